#!/usr/bin/env bats
# Stores die under a program that verifies what it reads.
load apps

setup() {
    make_scratch
    FIO=
}

teardown() {
    touch "$SCRATCH/stop-fio"
    [[ -z $FIO ]] || wait "$FIO" || true
    remove_restless_volume
}

run_fio() {
    limited fio --directory="$WORK" --size=8M --aux-path="$SCRATCH" --section=psync-direct \
        --section=libaio-buffered "$@" "$BATS_TEST_DIRNAME/../../docs/fio/verify.fio"
}

keep_verifying() {
    until [[ -e $SCRATCH/stop-fio ]]; do
        run_fio >"$SCRATCH/fio.out" 2>&1 || { cat "$SCRATCH/fio.out" && return 1; }
        # A move may meet a store as it dies, and fail; the program must not.
        tierfs demote "$WORK" >/dev/null || true
        run_fio --verify_only >"$SCRATCH/fio.out" 2>&1 || { cat "$SCRATCH/fio.out" && return 1; }
        echo >>"$SCRATCH/rounds"
    done
}

rounds_exceed() {
    (($(wc -l <"$SCRATCH/rounds") > $1))
}

await_a_whole_round() {
    wait_until 120 rounds_exceed $(($(wc -l <"$SCRATCH/rounds") + 1))
}

# Replicas and shards are emptied too, since the daemon may have them open.
kill_stores() {
    local store
    for store; do
        mv "$SCRATCH/$store" "$SCRATCH/dead-$store"
        find "$SCRATCH/dead-$store/data" -type f -exec truncate -c -s 0 {} +
    done
}

has_healed() {
    [[ $(status_of '.health == "ok" and .metadata_copies == 3') == true ]]
}

@test "two DAS and two NAS stores die under fio, health returns, and two more of each die" {
    format_volume 5 8 block_size=1M erasure=4+2 repair_delay=1s
    mount_volume
    WORK=$MNT/work
    mkdir "$WORK"
    touch "$SCRATCH/rounds"
    keep_verifying </dev/null >>"$SCRATCH/log" 2>&1 3>&- &
    FIO=$!
    await_a_whole_round
    kill_stores das1 das2 nas1 nas2
    await_a_whole_round
    wait_until 120 has_healed
    kill_stores das3 das4 nas3 nas4
    await_a_whole_round
    touch "$SCRATCH/stop-fio"
    wait "$FIO"
    FIO=
    remount_volume
    run_fio --verify_only
}
