#!/usr/bin/env bats
# Moves amid use, tiers that fill, and a mount at rest. policy.bats has the backup that reads
# everything, and space.bats the writer that outruns the hot tier.
load helpers
load tiers

setup() {
    make_scratch
    MOVER=
}

teardown() {
    [[ -z $MOVER ]] || stop_moving || true
    remove_scratch
}

keep_moving() {
    while [[ ! -e $SCRATCH/stop ]]; do
        tierfs demote "$MNT" >/dev/null || return
        tierfs promote "$MNT" >/dev/null || return
        echo >>"$SCRATCH/rounds"
    done
}

start_moving() {
    : >"$SCRATCH/rounds"
    keep_moving 3>&- &
    MOVER=$!
}

stop_moving() {
    local mover=$MOVER
    MOVER=
    touch "$SCRATCH/stop"
    wait "$mover"
}

# amid_moves COMMAND...   Repeats it until everything has been to the NAS and back four times.
amid_moves() {
    local deadline=$((SECONDS + 120))
    start_moving
    while (($(wc -l <"$SCRATCH/rounds") < 4)); do
        "$@"
        ((SECONDS < deadline))
    done
    stop_moving
}

overwrite_a_range() {
    local page=$((RANDOM % 240)) file
    head -c $((4096 * (1 + RANDOM % 16))) /dev/urandom >"$SCRATCH/piece"
    for file in "$MNT/file" "$SCRATCH/expected/file"; do
        dd if="$SCRATCH/piece" of="$file" bs=64K seek=$((page * 4096)) oflag=seek_bytes \
            conv=notrunc,fsync status=none
    done
}

@test "ranges overwritten while the file moves hold their last write" {
    format_volume 3 3 block_size=64K
    mount_volume
    put file 1M
    amid_moves overwrite_a_range
    status_is '.mover.demoted_bytes > 0 and .mover.promoted_bytes > 0'
    remount_volume
    all_reads_back
}

times_and_numbers() {
    find "$MNT" -printf '%p %i %s %b %T@ %C@\n' | sort
}

archive_quietly() {
    "$TIERFS_TOOLS/forget_pages" "$MNT"
    tar -C "$MNT" -cf "$SCRATCH/tree.tar" . # exits with 1 if a file changed as it was read
    tar -C "$MNT" -df "$SCRATCH/tree.tar"
}

@test "tar sees no change with a replica offline, or during moves" {
    format_volume 4 3 block_size=64K
    mount_volume
    for name in {1..4}; do put "$name" 200K; done
    remount_volume
    before=$(times_and_numbers)
    mv "$SCRATCH/das1" "$SCRATCH/away"
    archive_quietly
    amid_moves archive_quietly
    mv "$SCRATCH/away" "$SCRATCH/das1"
    remount_volume
    [ "$(times_and_numbers)" = "$before" ]
    all_reads_back
}

hot_blocks_are() {
    [[ $(where_of "$MNT/image" '[.blocks[] | select(.das != []) | .index]') == "$1" ]]
}

# run_image BLOCK   A period in which only that block is read, through descriptor 5.
run_image() {
    for _ in 1 2 3 4 5 6; do
        "$TIERFS_TOOLS/read_at" $(($1 << 16)) 65536 <&5 >"$SCRATCH/block"
        cmp -n 65536 "$SCRATCH/block" "$SCRATCH/expected/image" 0 $(($1 << 16)) &>>"$SCRATCH/wrong"
    done
    tick_times 1
    hot_blocks_are "[$1]"
}

@test "an image that stays open has its idle blocks go cold and its busy ones come back" {
    format_volume 3 3 block_size=64K
    mount_volume
    put image 512K
    remount_volume
    {
        wait_until 60 run_image 2
        wait_until 60 run_image 6
        [ "$(where_of "$MNT/image" .by_block)" = true ]
    } 5<>"$MNT/image"
    [ ! -s "$SCRATCH/wrong" ]
    all_reads_back
}

@test "with the cold tier full the mover goes quiet, says why, and resumes when there is room" {
    tierfs format "$VOLUME" --das "$SCRATCH/das1" --nas "$SCRATCH/nas1,capacity=8M" \
        --set block_size=256K
    mount_volume
    put first 5M
    tierfs demote "$MNT/first"
    put second 3M
    tick_times 3
    wait_until 60 status_is '.mover.queued == 0 and (.mover.stalled | test("cold tier is full"))'
    [ "$(where_of "$MNT/second" .pending)" = demotion ]
    rm "$MNT/first" "$SCRATCH/expected/first"
    wait_until 60 has_gone_cold second
    wait_until 60 status_is '.mover.stalled == null'
    remount_volume
    all_reads_back
}

has_gone_cold() {
    tick_times 1
    is_cold "$1"
}

@test "when the smallest store fills, writes go on elsewhere for about what df showed" {
    tierfs format "$VOLUME" --das "$SCRATCH/das1,capacity=2M" --das "$SCRATCH/das2,capacity=16M" \
        --das "$SCRATCH/das3,capacity=16M" --set replicas=2 --set block_size=256K
    mount_volume
    free=$(df --output=avail -B1 "$MNT" | tail -n 1)
    ((free > 12 << 20))
    run ! dd if=/dev/urandom of="$MNT/filler" bs=256K count=100 oflag=direct
    [[ $output == *'No space left on device'* ]]
    (($(stat -c %s "$MNT/filler") >= free * 9 / 10))
    every_block filler '.das | length == 2'
}
