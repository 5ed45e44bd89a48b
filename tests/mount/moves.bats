#!/usr/bin/env bats
# Data goes to the cold tier and back unchanged, and takes the room that it should.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

@test "/usr/include is equal after a remount, after demote and after promote" {
    format_volume 3 6
    mount_volume
    cp -a /usr/include "$MNT/"
    remount_volume
    diff -r --no-dereference /usr/include "$MNT/include"

    tierfs demote "$MNT/include"
    has_no_objects 'das*'
    status_is '.nas.used_bytes > 0 and .nas.used_bytes < .nas.data_bytes'
    remount_volume
    diff -r --no-dereference /usr/include "$MNT/include"

    tierfs promote "$MNT/include"
    remount_volume
    diff -r --no-dereference /usr/include "$MNT/include"
    status_is '[.stores[] | select(.tier == "nas") | .read_bytes] | add == 0'
}

@test "1 GiB is equal after a remount, demote and promote, and cold takes at most 1.55 GiB" {
    format_volume 3 6
    mount_volume
    put big 1G
    remount_volume
    has_replicas big 3
    all_reads_back

    tierfs demote "$MNT/big"
    is_cold big
    has_no_objects 'das*'
    [ "$(status_of .nas.erasure)" = 4+2 ]
    [ "$(disk_bytes_of nas{1..6})" -le $((155 * 2 ** 30 / 100)) ]
    remount_volume
    all_reads_back

    tierfs promote "$MNT/big"
    is_hot big
    remount_volume
    all_reads_back
    status_is '[.stores[] | select(.tier == "nas") | .read_bytes] | add == 0'
}

@test "files that end around a page, a frame or a block keep their last byte" {
    format_volume 3 6 block_size=256K
    mount_volume
    put empty 0
    for edge in 4096 131072 262144 524288; do
        for size in $((edge - 1)) "$edge" $((edge + 1)); do put "$size" "$size"; done
    done
    for move in demote promote demote; do
        tierfs "$move" "$MNT"
        remount_volume
        all_reads_back
    done
}

@test "moves change no inode number, time or open descriptor" {
    format_volume 3 6
    mount_volume
    put file 1M
    remount_volume
    before=$(stat -c '%i %s %x %y %z' "$MNT/file")
    # shellcheck disable=SC2094
    {
        tierfs demote "$MNT/file"
        cmp - "$SCRATCH/expected/file"
    } <"$MNT/file"
    tierfs promote "$MNT/file"
    remount_volume
    [ "$(stat -c '%i %s %x %y %z' "$MNT/file")" = "$before" ]
}

@test "a promoted block keeps its cold copy until it is written" {
    format_volume 3 6 block_size=64K
    mount_volume
    put file 128K
    tierfs demote "$MNT/file"
    shards=$(data_objects_in 'nas*')
    tierfs promote "$MNT/file"
    every_block file '.nas and (.das | length == 1)'
    tierfs demote "$MNT/file"
    is_cold file
    [ "$(data_objects_in 'nas*')" = "$shards" ]

    tierfs promote "$MNT/file"
    for root in "$MNT" "$SCRATCH/expected"; do
        printf changed | dd of="$root/file" bs=1 seek=70000 conv=notrunc status=none
    done
    remount_volume
    [ "$(where_of "$MNT/file" '[.blocks[] | [(.das | length), .nas]]')" = '[[1,true],[3,false]]' ]
    all_reads_back
}

@test "a small read of a cold file fetches about a frame" {
    format_volume 3 6
    mount_volume
    put file 8M
    tierfs demote "$MNT/file"
    remount_volume
    cmp <(dd if="$MNT/file" bs=4K skip=777 count=1 iflag=direct status=none) \
        <(dd if="$SCRATCH/expected/file" bs=4K skip=777 count=1 status=none)
    status_is '[.stores[].read_bytes] | add | . > 0 and . <= 256 * 1024'
}

@test "a pack is deleted with the last of its files, and not before" {
    format_volume 3 6
    mount_volume
    put first 1M
    put second 1M
    tierfs demote "$MNT"
    rm "$MNT/first" "$SCRATCH/expected/first"
    remount_volume
    all_reads_back
    rm "$MNT/second"
    tierfs tick "$MNT"
    wait_until 60 status_is '.nas.data_bytes == 0'
    wait_until 60 has_no_data_objects 'nas*'
}

@test "a pack is deleted when its data is overwritten or cut off" {
    format_volume 3 6 block_size=64K commit_interval=100ms
    mount_volume
    put overwritten 1M
    put cut 1M
    tierfs demote "$MNT"
    dd if=/dev/urandom of="$MNT/overwritten" bs=64K count=16 conv=notrunc status=none
    truncate -s 0 "$MNT/cut"
    tierfs tick "$MNT"
    wait_until 60 has_no_data_objects 'nas*'
}

@test "the replicas of a deleted file are deleted" {
    format_volume 3 0 commit_interval=100ms
    mount_volume
    put file 5M
    sync "$MNT/file"
    [ "$(objects_in 'das*' | wc -l)" -eq 6 ]
    rm "$MNT/file"
    wait_until 60 has_no_objects 'das*'
}
