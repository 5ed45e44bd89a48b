#!/usr/bin/env bats
# The mover copies with io_uring, and without it where that is turned off or forbidden.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# moves_with ENGINE USED_COUNTER IDLE_COUNTER
moves_with() {
    put file 9M
    tierfs demote "$MNT/file"
    is_cold file
    demoted=$(status_of ".mover.$2")
    [ "$demoted" -ge $((9 * 2 ** 20 * 3 / 2)) ]
    tierfs promote "$MNT/file"
    is_hot file
    [ "$(status_of ".mover.$2")" -ge $((demoted + 9 * 2 ** 20)) ]
    [ "$(status_of ".mover | [.engine, .$3] | join(\" \")")" = "$1 0" ]
    status_is '.mover | .demoted_bytes == 9 * 1024 * 1024 and .promoted_bytes == .demoted_bytes'

    tierfs umount "$MNT"
    [[ -z $DAEMON ]] || wait "$DAEMON"
    mount_volume
    all_reads_back
    tierfs demote "$MNT/file"
    remount_volume
    all_reads_back
}

@test "the mover uses io_uring by default" {
    format_volume 3 6
    mount_volume
    moves_with io_uring io_uring_bytes fallback_bytes
}

@test "the mover uses pread and pwrite with io_uring = off" {
    format_volume 3 6 io_uring=off
    mount_volume
    moves_with pread fallback_bytes io_uring_bytes
}

@test "the mover falls back to pread and pwrite when seccomp forbids io_uring" {
    format_volume 3 6
    # Root installs the filter, and the daemon then runs as this user again.
    as_root env ASAN_OPTIONS="${ASAN_OPTIONS:-}" UBSAN_OPTIONS="${UBSAN_OPTIONS:-}" \
        "$TIERFS_TOOLS/without_io_uring" setpriv --reuid "$EUID" --regid "$(id -g)" --init-groups \
        timeout 60 "$TIERFS" mount "$VOLUME" "$MNT" 2>"$SCRATCH/log"
    grep -F 'io_uring is not available' "$SCRATCH/log"
    moves_with pread fallback_bytes io_uring_bytes
}
