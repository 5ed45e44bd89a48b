# shellcheck shell=bash
# What the tests of POSIX behaviour share. Load it after helpers.

# shellcheck source=../../scripts/root.sh
source "$BATS_TEST_DIRNAME/../../scripts/root.sh"

# check NAME   Runs one of the checks in tests/tools/posix on the mount.
check() {
    timeout -k 5 250 "$TIERFS_TOOLS/posix" "$MNT" "$1"
}

# noise BYTES
noise() {
    head -c "$1" /dev/urandom
}

# sum_over TIER FIELD
sum_over() {
    status_of "[.stores[] | select(.tier == \"$1\") | .$2] | add"
}

# privileged COMMAND...   sudo would drop the sanitizers' settings.
privileged() {
    as_root env "ASAN_OPTIONS=${ASAN_OPTIONS:-}" "UBSAN_OPTIONS=${UBSAN_OPTIONS:-}" \
        "TSAN_OPTIONS=${TSAN_OPTIONS:-}" timeout -k 5 250 "$@" 3>&-
}

# as_user UID[:GROUP] COMMAND...   The user needs no account. GROUP is a supplementary one.
as_user() {
    local uid=${1%:*}
    as_root setpriv --reuid "$uid" --regid "$uid" --groups "${1#*:}" "${@:2}"
}

# A volume that root owns and mounts, as a machine with many users has.
format_as_root() {
    privileged "$TIERFS" format "$VOLUME" --das "$SCRATCH/das1" --das "$SCRATCH/das2" \
        --nas "$SCRATCH/nas1" >/dev/null
}

mount_as_root() {
    privileged "$TIERFS" mount "$VOLUME" "$MNT" "$@"
}

remount_as_root() {
    privileged "$TIERFS" umount "$MNT" && mount_as_root "$@"
}

remove_roots_scratch() {
    local result=0
    cd /
    if is_mounted && ! privileged "$TIERFS" umount "$MNT"; then
        as_root umount -f -l "$MNT"
        result=1
    fi
    as_root chown -R "$EUID" "$SCRATCH"
    remove_scratch && return "$result"
}
