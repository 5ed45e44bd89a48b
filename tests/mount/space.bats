#!/usr/bin/env bats
# Tiers that fill up, and room that comes back.
load helpers
load tiers

setup() { make_scratch; }

teardown() {
    if is_mounted "$SCRATCH/disk"; then
        [[ -z $DAEMON ]] || kill_daemon
        as_root umount -l "$SCRATCH/disk"
    fi
    remove_scratch
}

# format_limited DAS_CAPACITY NAS_CAPACITY [--set KEY=VALUE]...   Three DAS and six NAS stores.
format_limited() {
    local arguments=() i
    for i in 1 2 3; do arguments+=(--das "$SCRATCH/das$i,capacity=$1"); done
    for i in 1 2 3 4 5 6; do arguments+=(--nas "$SCRATCH/nas$i,capacity=$2"); done
    tierfs format "$VOLUME" "${arguments[@]}" --set block_size=1M "${@:3}" >/dev/null
}

nas_holds_at_most() {
    (($(disk_bytes_of nas{1..6}) <= $1))
}

@test "five times the hot tier is written without an error, in many files and in one" {
    format_limited 16M 1G
    mount_volume
    for i in {1..20}; do put "part$i" 4M; done
    put whole 80M
    remount_volume
    all_reads_back
}

@test "a full volume gives ENOSPC about when df said, and takes data again after a deletion" {
    format_limited 16M 48M
    mount_volume
    put kept 4M
    free=$(df --output=avail -B1 "$MNT" | tail -n 1)
    run ! dd if=/dev/urandom of="$MNT/filler" bs=1M count=400 oflag=direct
    [[ $output == *'No space left on device'* ]]
    (($(stat -c %s "$MNT/filler") >= free * 8 / 10))
    status_is '.mover.stalled | test("cold tier is full")'
    rm "$MNT/filler"
    tierfs tick "$MNT"
    put later 30M
    remount_volume
    all_reads_back
}

@test "after nine in ten cold files are deleted, the NAS holds at most 1.3 times the need" {
    format_volume 3 6
    mount_volume
    for i in {0..99}; do put "file$i" 512K; done
    tierfs demote "$MNT"
    rm "$MNT"/file*[1-9] "$SCRATCH"/expected/file*[1-9]
    wait_until 90 nas_holds_at_most $((10 * 512 * 1024 * 3 * 13 / (2 * 10)))
    remount_volume
    all_reads_back
}

@test "a file that cannot be read does not stop others from making room" {
    format_limited 16M 1G
    mount_volume
    head -c 8M /dev/urandom >"$MNT/broken"
    unmount_volume
    for store in das1 das2 das3; do objects_in $store | xargs truncate -s 10000; done
    mount_volume
    for i in {1..20}; do put "part$i" 2M; done
    rm "$MNT/broken"
    remount_volume
    all_reads_back
}

@test "a file that is overwritten all the time does not stop others from making room" {
    local writer result=0
    format_limited 16M 1G
    mount_volume
    head -c 8M /dev/urandom >"$MNT/busy"
    "$TIERFS_TOOLS/overwrite" "$MNT/busy" "$SCRATCH/enough" 3>&- &
    writer=$!
    for i in {1..20}; do put "part$i" 2M || result=1; done
    touch "$SCRATCH/enough"
    wait "$writer"
    ((result == 0))
}

@test "new names wait for demotion when data is in the way of the metadata" {
    mkdir "$SCRATCH/disk"
    as_root mount -t tmpfs -o "size=128M,uid=$(id -u)" tmpfs "$SCRATCH/disk"
    tierfs format "$VOLUME" --das "$SCRATCH/disk/das" --das "$SCRATCH/das2" --nas "$SCRATCH/nas1"
    mount_volume
    put file 40M
    sync "$MNT/file"
    head -c $(($(df --output=avail -B1 "$SCRATCH/disk" | tail -n 1) - (20 << 20))) /dev/zero \
        >"$SCRATCH/disk/others"
    mkdir "$MNT/directory" "$SCRATCH/expected/directory"
    remount_volume
    all_reads_back
}

@test "a popular file that the hot tier cannot hold is not moved back and forth" {
    format_limited 16M 1G
    mount_volume
    put big 40M
    tierfs demote "$MNT/big"
    for _ in 1 2 3; do
        read_often big 3
        [ "$(tierfs tick "$MNT" --json | jq .moved_bytes)" = 0 ]
    done
}

@test "files that cooled while demotion was off go cold once it is on" {
    format_volume 3 6 demote_when=full
    mount_volume
    put file 1M
    tick_times 5
    unmount_volume
    sed -i 's/^demote_when.*/demote_when = unpopular/' "$VOLUME"
    mount_volume
    tick_times 2
    is_cold file
}

# fill_with NAME SIZE   Files of that size, until there is no room for another.
fill_with() {
    mkdir "$MNT/$1"
    [[ $(timeout 200 split -a 6 -b "$2" /dev/urandom "$MNT/$1/" 2>&1) == *'No space left'* ]]
}

@test "a disk that is really full, of data or of small files, stays mounted and can be emptied" {
    mkdir "$SCRATCH/disk"
    as_root mount -t tmpfs -o "size=96M,uid=$(id -u)" tmpfs "$SCRATCH/disk"
    tierfs format "$VOLUME" --das "$SCRATCH/disk/das"
    mount_volume
    put kept 1M
    fill_with large 1M
    rm -r "$MNT/large"
    tierfs tick "$MNT"
    fill_with small 4000
    remount_volume
    rm -r "$MNT/small"
    remount_volume
    all_reads_back
    status_is '.health == "ok"'
}
