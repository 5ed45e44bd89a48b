#!/usr/bin/env bats
# Finding and mending damage: scrub on a mount, and fsck without one.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

DATA_OFFSET=8192 # of a replica, with blocks of 4 MiB

# spoil FILE OFFSET
spoil() {
    printf 'rotten bytes' | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

largest_in() {
    objects_in "$1" | xargs ls -S | head -n 1
}

one_hot_and_one_cold() {
    format_volume 3 6 "$@"
    mount_volume
    put dir/hot 1M
    put cold 4M
    tierfs demote "$MNT/cold"
    unmount_volume
}

spoil_one_copy_of_each() {
    spoil "$(largest_in das1)" $((DATA_OFFSET + 5000))
    rm "$(largest_in das2)"
    spoil "$(largest_in nas1)" 300000
    spoil "$(largest_in nas2)" 0
}

only_mended_copies_serve() {
    rm -rf "$SCRATCH"/{das3,nas3,nas4}
    mount_volume
    all_reads_back
}

@test "scrub rewrites bad replicas and shards, and exits with 0" {
    one_hot_and_one_cold
    spoil_one_copy_of_each
    mount_volume
    [ "$(tierfs scrub "$MNT" --json | jq -c '[.repairs, .damaged]')" = '[4,[]]' ]
    unmount_volume
    tierfs fsck "$VOLUME"
    only_mended_copies_serve
}

@test "a scrub runs by itself each scrub_interval" {
    one_hot_and_one_cold scrub_interval=1s
    spoil_one_copy_of_each
    mount_volume
    wait_until 60 status_is '.mover.repairs == 4'
}

@test "a scrub that is interrupted goes on by itself after a remount" {
    one_hot_and_one_cold
    sed -i 's/^block_size.*/&\nmover_bandwidth = 16K/' "$VOLUME"
    rm "$(largest_in das1)"
    spoil "$(largest_in nas1)" 300000
    mount_volume
    "$TIERFS" scrub "$MNT" 3>&- &
    # Writing that replica uses up a minute of the bandwidth, so the pack's turn does not come.
    wait_until 60 status_is '.mover.repairs == 1'
    kill "$!"
    unmount_volume
    sed -i '/^mover_bandwidth/d' "$VOLUME"
    mount_volume
    wait_until 60 status_is '.mover.repairs == 1'
}

@test "a read that meets a bad copy has it repaired" {
    format_volume 2 2
    mount_volume
    put hot 1M
    put cold 1M
    tierfs demote "$MNT/cold"
    unmount_volume
    # Each copy is bad in another place, so the read meets damage whichever it begins with.
    for i in 1 2; do
        spoil "$(largest_in "das$i")" $((i * 300000))
        spoil "$(largest_in "nas$i")" $((i * 300000))
    done
    mount_volume
    # One request for each: several could each go to the copy that is good for them.
    for name in hot cold; do
        dd if="$MNT/$name" iflag=direct bs=1M status=none | cmp - "$SCRATCH/expected/$name"
    done
    wait_until 60 status_is '.mover.repairs == 4'
    unmount_volume
    tierfs fsck "$VOLUME"
}

@test "fsck names bad copies and changes nothing, and --repair mends them" {
    one_hot_and_one_cold
    spoil_one_copy_of_each
    run -1 tierfs fsck "$VOLUME"
    [[ $output == *'/dir/hot: the replica of block 0 on store das1'* ]]
    [[ $output == *'on store nas2 is missing or damaged'* ]]
    run -1 tierfs fsck "$VOLUME"
    [[ $output == *'4 problems'* ]]
    tierfs fsck "$VOLUME" --repair
    only_mended_copies_serve
}

@test "fsck finds files that no record names, and --repair deletes them" {
    one_hot_and_one_cold
    stray=$(dirname "$(largest_in das1)")/fff
    echo stray >"$stray"
    run -1 tierfs fsck "$VOLUME"
    [[ $output == *'das1 has files that no record names: 1'* ]]
    tierfs fsck "$VOLUME" --repair
    [ ! -e "$stray" ]
}

@test "fsck refuses a mounted volume, and finds a crashed one clean" {
    format_volume 3 6
    mount_volume
    put synced 5M
    sync "$MNT/synced"
    put unsynced 5M
    run -1 --separate-stderr tierfs fsck "$VOLUME"
    says 'already mounted'
    kill_daemon
    tierfs fsck "$VOLUME"
}

@test "damage beyond repair is listed by path and range, and the rest of the file reads" {
    one_hot_and_one_cold
    for store in das1 das2 das3; do
        spoil "$(largest_in $store)" $((DATA_OFFSET + 3 * 4096))
    done
    mount_volume
    run -1 --separate-stderr tierfs scrub "$MNT" --json
    [ "$(jq -c .damaged <<<"$output")" = '[{"path":"/dir/hot","offset":12288,"length":4096}]' ]
    status_is '.health == "damaged"'
    cmp <(dd if="$MNT/dir/hot" iflag=direct bs=4K skip=4 status=none) \
        <(tail -c +16385 "$SCRATCH/expected/dir/hot")
    rm "$MNT/dir/hot"
    wait_until 30 status_is '.health == "ok"'
}

@test "a pack with too few good shards loses only the frames in the gap" {
    one_hot_and_one_cold
    for store in nas1 nas2 nas3; do spoil "$(largest_in $store)" 100000; done
    mount_volume
    run -1 --separate-stderr tierfs scrub "$MNT" --json
    jq -e '.damaged | all(.path == "/cold") and (map(.length) | add | . > 0 and . <= 786432)' \
        <<<"$output"
}

# The pack rots while the one replica serves every read.
promote_and_lose_the_pack() {
    one_hot_and_one_cold
    mount_volume
    tierfs promote "$MNT/cold"
    for store in nas1 nas2 nas3; do rm "$(largest_in $store)"; done
}

@test "scrub makes a new cold copy from the replica when the old one is lost" {
    promote_and_lose_the_pack
    tierfs scrub "$MNT"
    unmount_volume
    tierfs fsck "$VOLUME"
}

@test "demotion does not give up the last replica for a cold copy that is lost" {
    promote_and_lose_the_pack
    tierfs demote "$MNT/cold"
    remount_volume
    all_reads_back
}

@test "fsck gives no warning for replicas that a crash left differing in an open block" {
    format_volume 3 0
    mount_volume
    put file 1M
    remount_volume
    # An overwritten block stays open for half a minute.
    dd if=/dev/urandom of="$MNT/file" bs=4K count=3 conv=notrunc,fsync status=none
    kill_daemon
    for store in 1 2 3; do spoil "$(largest_in "das$store")" $((DATA_OFFSET + store * 4096)); done
    run -0 --separate-stderr tierfs fsck "$VOLUME"
    [ -z "$stderr" ]
}
