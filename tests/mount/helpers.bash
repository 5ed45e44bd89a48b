# shellcheck shell=bash
# What every test on a real mount uses. A test file loads this and calls make_scratch in its
# setup, and remove_scratch in its teardown. Every wait has a limit.

bats_require_minimum_version 1.5.0

# Memory is much quicker than a disk that is synced all the time; TIERFS_SCRATCH chooses otherwise.
scratch_parent() {
    if [[ -n ${TIERFS_SCRATCH:-} ]]; then
        echo "$TIERFS_SCRATCH"
    elif [[ -w /dev/shm ]] && (($(df --output=avail -BG /dev/shm | tr -dc 0-9) >= 10)); then
        echo /dev/shm
    else
        echo "${TMPDIR:-/tmp}"
    fi
}

# Sets SCRATCH, VOLUME and MNT.
make_scratch() {
    SCRATCH=$(mktemp -d "$(scratch_parent)/tierfs-test.XXXXXX")
    chmod 755 "$SCRATCH"
    VOLUME=$SCRATCH/volume.ini
    MNT=$SCRATCH/mnt
    DAEMON=
    mkdir "$MNT"
}

tierfs() {
    timeout -k 5 "${COMMAND_LIMIT:-200}" "$TIERFS" "$@"
}

# format_volume DAS_COUNT NAS_COUNT [KEY=VALUE]...   The stores are das1, das2... and nas1...
format_volume() {
    local arguments=() i setting
    for ((i = 1; i <= $1; i++)); do arguments+=(--das "$SCRATCH/das$i"); done
    for ((i = 1; i <= $2; i++)); do arguments+=(--nas "$SCRATCH/nas$i"); done
    for setting in "${@:3}"; do arguments+=(--set "$setting"); done
    tierfs format "$VOLUME" "${arguments[@]}" >/dev/null
}

# wait_until SECONDS COMMAND...
wait_until() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        if ((SECONDS > deadline)); then
            echo "still not so after $1 s: ${*:2}" >&2
            return 1
        fi
        sleep 0.05
    done
}

# shellcheck disable=SC2120 # the tests pass other mount points
is_mounted() {
    findmnt --mountpoint "${1:-$MNT}" >/dev/null
}

daemon_is_gone() {
    [[ ! -e /proc/$DAEMON ]] || [[ $(cut -d ' ' -f 3 "/proc/$DAEMON/stat" 2>/dev/null) == Z ]]
}

is_serving_or_gone() {
    daemon_is_gone || [[ -n $(tierfs status "$MNT" 2>/dev/null) ]]
}

# mount_volume [ARGUMENT]...   In the foreground, so that DAEMON is its id and its log is kept.
mount_volume() {
    "$TIERFS" mount -f "$VOLUME" "$MNT" "$@" </dev/null >>"$SCRATCH/log" 2>&1 3>&- &
    DAEMON=$!
    wait_until 60 is_serving_or_gone && is_mounted
}

# Fails unless the daemon ends well.
unmount_volume() {
    tierfs umount "$MNT" && wait_until 60 daemon_is_gone && wait "$DAEMON" && DAEMON=
}

remount_volume() {
    unmount_volume && mount_volume "$@"
}

# A crash. The stores' page cache survives it, so it is no power cut.
kill_daemon() {
    kill -KILL "$DAEMON"
    fusermount3 -uz "$MNT"
    wait_until 30 daemon_is_gone
    wait "$DAEMON" 2>/dev/null || true
    DAEMON=
}

# status_of FILTER, where_of PATH FILTER   Both print what jq makes of the JSON.
status_of() {
    { tierfs status "$MNT" --json || true; } | jq -rc "$1"
}

where_of() {
    tierfs where "$1" --json | jq -rc "$2"
}

# Aborting the connection frees whatever is stuck on a FUSE mount.
force_unmount() {
    local minor
    minor=$(findmnt -rn -o MAJ:MIN --mountpoint "$1" | cut -d : -f 2 | tail -n 1)
    { echo 1 >"/sys/fs/fuse/connections/$minor/abort"; } 2>/dev/null || true
    umount -f -l "$1" 2>/dev/null || fusermount3 -uz "$1" 2>/dev/null || true
}

remove_scratch() {
    local point result=0
    cd /
    if [[ -n $DAEMON ]] && ! daemon_is_gone && is_mounted; then
        COMMAND_LIMIT=60 unmount_volume || result=1
    fi
    if [[ -n $DAEMON ]] && ! daemon_is_gone; then
        kill -KILL "$DAEMON" || true
    fi
    while read -r point; do
        force_unmount "$(printf '%b' "$point")"
    done < <(findmnt -rn -o TARGET | grep -F "$SCRATCH/" | sort -r)
    [[ ! -s $SCRATCH/log ]] || tail -n 40 "$SCRATCH/log" # bats shows this only for a failure
    chmod -R u+rwX "$SCRATCH" 2>/dev/null || true
    rm -rf --one-file-system "$SCRATCH"
    return "$result"
}
