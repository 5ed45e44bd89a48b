#!/bin/bash
# Mounts and unmounts a demo volume, which is created once and never deleted.
# Usage: scripts/demo.sh start|stop    DEMO is its directory, TIERFS the binary.
set -euo pipefail

scripts=$(dirname "$0")
tierfs=$(realpath -m "${TIERFS:-$scripts/../build/tierfs}")
demo=$(realpath -m "${DEMO:-$scripts/../demo}")
mnt=$demo/mnt

is_mounted() {
    findmnt --mountpoint "$mnt" >/dev/null
}

# A killed daemon leaves its mount behind. The kernel caches stat(), but always asks for statfs().
clear_dead_mount() {
    if is_mounted && [[ $(LC_ALL=C stat -f "$mnt" 2>&1) == *'not connected'* ]]; then
        echo "Clearing the dead mount at $mnt"
        fusermount3 -uz "$mnt"
    fi
}

create() {
    echo "Creating a volume of three DAS and six NAS directories in $demo"
    mkdir -p "$demo"
    (cd "$demo" && "$tierfs" format volume.ini --das das1 --das das2 --das das3 \
        --nas nas1 --nas nas2 --nas nas3 --nas nas4 --nas nas5 --nas nas6)
}

# A path as the user would type it from here.
typed() {
    local path=${1#"$(pwd -P)"/}
    [[ $path == */* ]] || path=./$path
    printf '%q' "$path"
}

suggest() {
    local command dir
    command=$(typed "$tierfs")
    dir=$(typed "$mnt")
    cat <<END

The demo volume is mounted at $mnt. Try:

  # Store a file, and see its replicas on the fast (DAS) stores
  cp /bin/bash $dir/
  $command where $dir/bash

  # Move it, compressed and erasure-coded, to the NAS stores, and back
  $command demote $dir/bash
  $command status $dir
  $command promote $dir/bash

  # Unmount; the data stays
  make stop${DEMO:+ DEMO=$(printf '%q' "$DEMO")}
END
}

start() {
    "$scripts/fuse-device.sh"
    clear_dead_mount
    if ! is_mounted; then
        [[ -e $demo/volume.ini ]] || create
        mkdir -p "$mnt"
        "$tierfs" mount "$demo/volume.ini" "$mnt"
    fi
    suggest
}

stop() {
    clear_dead_mount
    if ! is_mounted; then
        echo "Nothing is mounted at $mnt"
        return
    fi
    if [[ -x $tierfs ]]; then
        "$tierfs" umount "$mnt"
    else # after `make clean`
        fusermount3 -u "$mnt"
    fi
    echo "Unmounted $mnt; the data stays in $demo"
}

case ${1:-} in
start) start ;;
stop) stop ;;
*)
    echo "Usage: $0 start|stop" >&2
    exit 2
    ;;
esac
