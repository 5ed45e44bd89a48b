#!/bin/bash
# Mounts $TIERFS_VOLUME at $TIERFS_MOUNT until the container is stopped. If the default file does
# not exist, first creates a volume beside it, with the KEY=VALUE words of $TIERFS_SETTINGS.
# With arguments, runs them instead.
set -euo pipefail

(($# == 0)) || exec "$@"

if [[ ! -c /dev/fuse ]]; then
    echo "tierfs: start the container with --device /dev/fuse --cap-add SYS_ADMIN" >&2
    exit 1
fi

if [[ ! -e $TIERFS_VOLUME ]]; then
    home=/var/lib/tierfs
    # A mistyped path or bind must not give a volume that goes with the container.
    if [[ $TIERFS_VOLUME != "$home/volume.ini" ]]; then
        echo "tierfs: $TIERFS_VOLUME does not exist: bind the directory that holds it" >&2
        exit 1
    fi
    read -ra settings <<<"${TIERFS_SETTINGS:-}"
    arguments=()
    for store in das{1..3} nas{1..6}; do arguments+=("--${store::3}" "$home/$store"); done
    for setting in "${settings[@]}"; do arguments+=(--set "$setting"); done
    tierfs format "$TIERFS_VOLUME" "${arguments[@]}"
fi

# A killed container leaves a dead mount, which mkdir fails on and tierfs clears away.
findmnt --mountpoint "$TIERFS_MOUNT" >/dev/null || mkdir -p "$TIERFS_MOUNT"

# As the container's first process, the daemon gets the SIGTERM that stops it, and unmounts.
exec tierfs mount -f -o "${TIERFS_OPTIONS:-defaults}" "$TIERFS_VOLUME" "$TIERFS_MOUNT"
