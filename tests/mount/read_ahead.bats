#!/usr/bin/env bats
# The daemon's own read-ahead. The reads are direct, so the kernel's plays no part.
load helpers
load tiers

setup() {
    make_scratch
    format_volume 3 1 # with more NAS stores, a late read would be repeated on the others
    mount_volume
    put file 48M
}

teardown() { remove_scratch; }

fetched_from_nas_at_least() {
    status_is "[.stores[] | select(.tier == \"nas\") | .read_bytes] | add >= $1 * 1024 * 1024"
}

# read_mib FIRST COUNT
read_mib() {
    dd if="$MNT/file" iflag=direct bs=1M skip="$1" count="$2" status=none |
        cmp - <(dd if="$SCRATCH/expected/file" bs=1M skip="$1" count="$2" status=none)
}

@test "cold data is fetched ahead of a sequential reader, and each byte once" {
    tierfs demote "$MNT/file"
    read_mib 0 8
    wait_until 60 fetched_from_nas_at_least 16
    read_mib 8 40
    run ! fetched_from_nas_at_least 49
}

@test "nothing is fetched ahead of scattered reads" {
    tierfs demote "$MNT/file"
    for place in 30 2 41 17 9 24 36; do read_mib "$place" 1; done
    run ! fetched_from_nas_at_least 8
}

@test "what was fetched ahead and then overwritten is not served" {
    tierfs demote "$MNT/file"
    read_mib 0 8
    wait_until 60 fetched_from_nas_at_least 16
    for copy in "$MNT" "$SCRATCH/expected"; do
        printf changed | dd of="$copy/file" bs=1M seek=9 conv=notrunc,fsync status=none
    done
    tierfs demote "$MNT/file"
    read_mib 8 40
}
