#!/usr/bin/env bats
# Random operations go to a mount and to a plain directory and are compared (tests/tools/model),
# while the data moves between the tiers, with a remount after each round.
# MODEL_SEED fixes the operations, though not their timing; MODEL_ROUNDS makes a run longer.
load helpers
load posix

THREADS=4

setup() {
    make_scratch
    MOVER=
    PLAIN=$SCRATCH/plain
    # Before Linux 6.6, tmpfs has no user xattrs.
    setfattr -n user.probe "$SCRATCH" 2>/dev/null || PLAIN=$BATS_TEST_TMPDIR/plain
    mkdir "$PLAIN"
}

teardown() {
    [[ -z $MOVER ]] || stop_moving || true
    remove_scratch
}

keep_moving() {
    while [[ ! -e $SCRATCH/stop ]]; do
        tierfs demote "$MNT" >/dev/null || return
        sleep 0.1
        tierfs promote "$MNT" >/dev/null || return
    done
}

stop_moving() {
    local mover=$MOVER
    MOVER=
    touch "$SCRATCH/stop"
    wait "$mover" || return
    rm "$SCRATCH/stop"
}

# What the plain directory cannot vouch for, but a remount must keep.
identities() {
    find "$MNT" -printf '%p inode=%i links=%n atime=%A@ mtime=%T@ ctime=%C@\n' | sort
}

# play_rounds ROUNDS STEPS BLOCK_BYTES FILE_BLOCKS
play_rounds() {
    local seed=${MODEL_SEED:-$SRANDOM} rounds=${MODEL_ROUNDS:-$1} round succeeded hot=0 cold=0
    echo "Seed $seed. To replay: MODEL_SEED=$seed MODEL_ROUNDS=$rounds make test-model"
    format_volume 3 4 "block_size=$3" period=1s commit_interval=1s
    mount_volume
    for ((round = 0; round < rounds; round++)); do
        keep_moving 3>&- &
        MOVER=$!
        succeeded=$(timeout -k 5 250 "$TIERFS_TOOLS/model" "$MNT" "$PLAIN" $((seed + round)) \
            "$THREADS" "${@:2}")
        stop_moving
        ((succeeded > THREADS * $2 / 3))
        hot=$((hot + $(sum_over das read_bytes)))
        cold=$((cold + $(sum_over nas read_bytes)))
        identities >"$SCRATCH/before"
        ((round % 2)) || tierfs demote "$MNT" >/dev/null
        remount_volume
        identities | diff "$SCRATCH/before" -
        cmp "$MNT/shared" "$PLAIN/shared"
    done
    timeout -k 5 250 "$TIERFS_TOOLS/model" "$MNT" "$PLAIN" 0 "$THREADS" 0 "${@:3}"
    ((hot > 0))
    ((cold > 0))
    [ "$(status_of .health)" = ok ]
}

@test "random operations match a plain directory while small blocks move" {
    play_rounds 3 2000 65536 6
}

@test "random operations match a plain directory while blocks of the default size move" {
    play_rounds 2 250 4194304 2
}
