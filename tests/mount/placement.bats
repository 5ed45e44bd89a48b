#!/usr/bin/env bats
# Which stores get the replicas, and how the balancer moves them.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# format_das SPEC... [KEY=VALUE]...   A SPEC begins with a slash, and is under the scratch directory.
format_das() {
    local arguments=() word
    for word; do
        if [[ $word == /* ]]; then arguments+=(--das "$SCRATCH$word"); else arguments+=(--set "$word"); fi
    done
    tierfs format "$VOLUME" "${arguments[@]}" --set block_size=64K >/dev/null
}

# put_blocks NAME COUNT   One after another: blocks that are placed at once may end a store apart.
put_blocks() {
    mkdir -p "$SCRATCH/expected"
    head -c "$(($2 * 64))K" /dev/urandom >"$SCRATCH/expected/$1"
    dd if="$SCRATCH/expected/$1" of="$MNT/$1" bs=64K oflag=direct conv=fsync status=none
}

# spread_of NAME...   How many replicas of these files each store has that has any, by name.
spread_of() {
    local name
    for name; do where_of "$MNT/$name" '.blocks[].das[]'; done | sort | uniq -c |
        awk '{ print $1 }' | xargs
}

# A store's rack is the first letter of its name.
spans_racks() { every_block "$1" '.das | map(.[0:1]) | unique | length >= 2'; }

moved_by() { tierfs "$1" "$MNT" --json | jq .moved_bytes; }

# holds_within STORE LEAST MOST   In blocks of 64 KiB, with their headers.
holds_within() {
    status_is ".stores[] | select(.name == \"$1\") | .used_bytes / 69632 | . >= $2 and . <= $3"
}

@test "35 blocks on racks of 5, 3 and 7 stores give each 7 replicas, and each block two racks" {
    specs=(/a{1..5}",rack=a" /b{1..3}",rack=b" /c{1..7}",rack=c")
    format_das "${specs[@]}"
    mount_volume
    put_blocks file 35
    [[ $(spread_of file) == '7 7 7 7 7 7 7 7 7 7 7 7 7 7 7' ]]
    spans_racks file
    has_replicas file 3
    [[ $(moved_by balance) == 0 ]]
}

@test "stores weighted 2:1 fill 2:1, with one file and with many" {
    format_das /a,weight=2 /b /c,weight=2 /d replicas=2
    mount_volume
    put_blocks large 30
    [[ $(spread_of large) == '20 10 20 10' ]]
    for i in {1..30}; do head -c 64K /dev/urandom >"$MNT/small$i"; done
    sync "$MNT"/small*
    holds_within a 39 41
    holds_within b 19 21
    holds_within c 39 41
}

@test "a new store fills by itself, to its share by weight, and then nothing moves" {
    format_das /a /b replicas=1
    mount_volume
    put_blocks old 40
    put_blocks new 40
    tierfs store add "$MNT" --das "$SCRATCH/c,weight=2"
    wait_until 60 holds_within c 39 41
    tick_times 1
    for name in old new; do # of each file, not of the first alone
        [[ $(where_of "$MNT/$name" '[.blocks[] | select(.das == ["c"])] | length >= 12') == true ]]
    done
    [[ $(moved_by tick) == 0 ]]
    remount_volume
    all_reads_back
}

@test "balance works under a policy that has no balancer, and keeps blocks on two racks" {
    format_das /a1,rack=a /b1,rack=b replicas=2 policy=idpm
    mount_volume
    put_blocks file 30
    tierfs store add "$MNT" --das "$SCRATCH/b2,rack=b"
    tierfs store add "$MNT" --das "$SCRATCH/b3,rack=b"
    [[ $(moved_by tick) == 0 ]]
    before=$(stat -c '%i %y %z' "$MNT/file")
    run -0 tierfs balance "$MNT"
    [[ $output == *'moved; the DAS stores hold '*' above their shares' ]]
    [[ $(spread_of file) == '30 10 10 10' ]]
    spans_racks file
    [[ $(moved_by balance) == 0 ]]
    remount_volume
    all_reads_back
    [[ $(stat -c '%i %y %z' "$MNT/file") == "$before" ]]
    unmount_volume
    tierfs fsck "$VOLUME"
}

@test "a slow balance can be interrupted, and does not hold up an unmount" {
    format_das /a replicas=1 policy=idpm mover_bandwidth=64K
    mount_volume
    put_blocks file 200
    tierfs store add "$MNT" --das "$SCRATCH/b"
    "$TIERFS" balance "$MNT" >/dev/null 2>&1 3>&- &
    wait_until 60 holds_within b 1 80
    kill "$!"
    wait_until 60 status_is '.mover.queued == 0'
    holds_within b 1 80

    tierfs config "$MNT" policy=tierfs
    "$TIERFS" tick "$MNT" >/dev/null 2>&1 3>&- &
    wait_until 60 status_is '.mover.queued > 10'
    kill "$!"
    wait "$!" || true
    COMMAND_LIMIT=60 remount_volume
    holds_within b 1 90
    all_reads_back
}

@test "blocks that are overwritten while they are balanced hold their last writes" {
    format_das /a /b replicas=2 policy=idpm
    mount_volume
    put_blocks file 48
    tierfs store add "$MNT" --das "$SCRATCH/c,weight=2"
    tierfs config "$MNT" mover_bandwidth=4M
    tierfs balance "$MNT" >/dev/null 3>&- &
    for i in {0..47}; do
        head -c 4K /dev/urandom >"$SCRATCH/page"
        for root in "$SCRATCH/expected" "$MNT"; do
            dd if="$SCRATCH/page" of="$root/file" bs=4K seek=$((i * 16 + 3)) conv=notrunc status=none
        done
    done
    wait "$!"
    tierfs balance "$MNT"
    holds_within c 46 48
    remount_volume
    all_reads_back
}

@test "popular files on one store are spread, and a steady workload then moves nothing" {
    format_das /a /b /c replicas=1 max_replicas=1
    mount_volume
    popular=()
    for i in {1..9}; do
        put_blocks "file$i" 1
        if every_block "file$i" '.das == ["a"]'; then popular+=("file$i"); fi
    done
    [[ $(spread_of "${popular[@]}") == 3 ]]
    for period in 1 2 3 4; do
        for name in "${popular[@]}"; do read_often "$name" 4; done
        moved=$(moved_by tick)
        [[ $(spread_of "${popular[@]}") == '1 1 1' ]]
        ((period == 1 || moved == 0))
    done
    remount_volume
    all_reads_back
}

@test "a file that is read over and over through one descriptor gets a replica on every store" {
    format_das /{a..h}
    mount_volume
    put_blocks file 1
    tick_times 1
    for _ in {1..48}; do
        "$TIERFS_TOOLS/read_at" 0 65536 >/dev/null
    done <"$MNT/file"
    tick_times 1
    has_replicas file 8
}

@test "format --measure weighs stores on one disk alike, and leaves no file behind" {
    run -0 tierfs format "$VOLUME" --das "$SCRATCH/deep/a" --das "$SCRATCH/b" --measure
    [[ ${lines[0]} == 'The disk of a reads '*'/s: weight = 1' ]]
    [[ ${lines[1]} == 'The disk of b reads '*'/s: weight = 1' ]]
    [[ -z $(find "$SCRATCH" -name '.tierfs-speed*') ]]
}

@test "format --measure refuses a weight of the owner's, and a path that it cannot use" {
    run -2 --separate-stderr tierfs format "$VOLUME" --das "$SCRATCH/a,weight=2" --measure
    says 'the weight of a'
    touch "$SCRATCH/file"
    run -1 --separate-stderr tierfs format "$VOLUME" --das "$SCRATCH/file/a" --measure
    says "cannot measure the disk under $SCRATCH/file/a"
    [[ ! -e $VOLUME ]]
}
