#!/usr/bin/env bats
# POSIX and Linux behaviour that one user can see, and the limits in docs/posix.md.
load helpers
load posix

setup() {
    make_scratch
    format_volume 3 3
    mount_volume
}

teardown() { remove_scratch; }

@test "fallocate extends, punches and zeroes" {
    check fallocate-modes
}

@test "SEEK_DATA and SEEK_HOLE see pages that are still dirty" {
    check seek-dirty-pages
}

@test "st_blocks follows writes, punches and truncation" {
    check blocks-follow-data
}

@test "st_blocks counts what was written through a mapping after close" {
    check blocks-follow-mapping
}

@test "a file that is truncated to its leading hole holds nothing" {
    noise 4096 | dd of="$MNT/file" bs=4096 seek=100 status=none
    truncate -s 5000 "$MNT/file"
    remount_volume
    [ "$(stat -c '%s %b' "$MNT/file")" = "5000 0" ]
    head -c 5000 /dev/zero | cmp - "$MNT/file"
}

@test "copy_file_range makes a copy of its own" {
    check copy-range
}

@test "flock, POSIX and OFD locks exclude each other's holders" {
    check locks
}

@test "a directory offset keeps its place while entries come and go" {
    check stable-offsets
}

@test "a listing ends even if each entry is renamed as it is met" {
    check listing-ends
}

@test "a name or link target past its limit gives ENAMETOOLONG" {
    check name-limits
    remount_volume
    [ "$(readlink "$MNT/link" | tr -d '\n' | wc -c)" = 4095 ]
}

@test "the last byte of the largest file works, and growing it gives EFBIG" {
    check size-limit
    tierfs demote "$MNT/file"
    remount_volume
    [ "$(dd if="$MNT/file" bs=1 skip=9223372036854775805 count=2 status=none)" = ba ]
}

@test "the 65,001st link gives EMLINK" {
    check link-limit
}

@test "xattrs past their limits give E2BIG, ERANGE and ENOSPC" {
    check xattr-limits
}

@test "calls that tierfs lacks fail as documented, and change nothing" {
    check missing-calls
}

@test "xattrs belong to the inode, and outlast a move and a remount" {
    noise 100K >"$MNT/file"
    ln "$MNT/file" "$MNT/alias"
    setfattr -n user.binary -v 0x00ff00 "$MNT/file"
    setfattr -n user.empty "$MNT/file"
    setfattr -n user.gone -v 1 "$MNT/file"
    setfattr -x user.gone "$MNT/alias"
    rm "$MNT/file"
    tierfs demote "$MNT"
    remount_volume
    [ "$(getfattr -d -e hex --absolute-names "$MNT/alias" | tail -n +2 | xargs)" = \
        "user.binary=0x00ff00 user.empty=0x" ]
}

times_of() {
    TZ=UTC stat --cached=never -c '%n %i %x %y %z' "$MNT" "$MNT"/*
}

@test "times keep their nanoseconds, and no move or remount changes them" {
    local before
    noise 5M | tee "$MNT/set" >"$MNT/written"
    touch -a -d '1901-12-14 01:02:03.000000001 UTC' "$MNT/set"
    touch -m -d '2500-01-01 00:00:00.999999999 UTC' "$MNT/set"
    before=$(times_of)
    [[ $before == *'1901-12-14 01:02:03.000000001 +0000 2500-01-01 00:00:00.999999999 +0000'* ]]
    tierfs demote "$MNT"
    [ "$(times_of)" = "$before" ]
    remount_volume
    [ "$(times_of)" = "$before" ]
    tierfs promote "$MNT"
    remount_volume
    [ "$(times_of)" = "$before" ]
}

df_of() {
    df -B1 --output="$1" "$MNT" | tail -n 1 | xargs
}

df_is() {
    [ "$(df_of "$1")" = "$2" ]
}

@test "df and du count a file's bytes once, on either tier" {
    local inodes
    inodes=$(df_of iused)
    noise 12M >"$MNT/file"
    df_is used $((12 << 20))
    df_is iused $((inodes + 1))
    tierfs demote "$MNT/file"
    remount_volume
    df_is used $((12 << 20))
    [ "$(du -B1 "$MNT/file" | cut -f 1)" = $((12 << 20)) ]
    (($(df_of avail) > 0))
    rm "$MNT/file"
    wait_until 60 df_is used,iused "0 $inodes"
}

@test "a 1 TiB sparse file costs what it holds, on either tier" {
    local i before
    before=$(du -sB1 "$SCRATCH" -x | cut -f 1)
    truncate -s 1T "$MNT/sparse"
    noise 4096 >"$SCRATCH/page"
    for i in {0..15}; do
        dd if="$SCRATCH/page" of="$MNT/sparse" bs=4096 seek=$((i << 24 | 1000)) conv=notrunc \
            status=none
    done
    for move in demote promote; do
        (($(du -sB1 "$SCRATCH" -x | cut -f 1) - before < 4 << 20))
        tierfs "$move" "$MNT/sparse"
        [ "$(stat --cached=never -c '%s %b' "$MNT/sparse")" = "$((1 << 40)) 128" ]
        timeout 100 cp "$MNT/sparse" "$SCRATCH/copy"
        cmp -n 4096 "$SCRATCH/copy" "$SCRATCH/page" $(((15 << 24 | 1000) * 4096))
        rm "$SCRATCH/copy"
    done
    (($(du -sB1 "$SCRATCH" -x | cut -f 1) - before < 4 << 20))
}
