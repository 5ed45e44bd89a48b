#!/usr/bin/env bats
# FSX_OPERATIONS lengthens the run, and FSX_SEED replays one.
load apps

setup() { make_scratch; }
teardown() { remove_restless_volume; }

# fsx 0.3.2 never unmaps what mapread maps, so on any filesystem it slows down with each one, and
# would run into vm.max_map_count. The longer the run, the rarer they are: 7,000 at most.
configure_fsx() {
    cat "$BATS_TEST_DIRNAME/fsx.toml"
    awk -v n="$1" 'BEGIN { printf "mapread = %f\n", n < 30000 ? 10 : 300000 / n }'
}

run_fsx() {
    local seed=${FSX_SEED:-$SRANDOM} operations=${FSX_OPERATIONS:-5000}
    echo "FSX_SEED=$seed"
    configure_fsx "$operations" >"$SCRATCH/fsx.toml"
    limited "$FSX" -f "$SCRATCH/fsx.toml" -N "$operations" -S "$seed" -P "$SCRATCH" "$WORK/file"
}

has_met_both_tiers() {
    data_has_moved_both_ways && (($(served_from das) > 0 && $(served_from nas) > 0))
}

@test "fsx reads what it wrote, mapped and punched in a file that keeps changing tier" {
    mount_restless_volume
    start_moving "$WORK"
    # fsx may rewrite every cold block before the next promotion, so one run is not always enough.
    for _ in {1..20}; do
        run_fsx
        if has_met_both_tiers; then break; fi
    done
    stop_moving
    echo "# $(status_of '.mover | {demoted_bytes, promoted_bytes}')," \
        "$(served_from das) bytes read hot, $(served_from nas) cold" >&3
    has_met_both_tiers
    volume_saw_no_fault

    cp "$WORK/file" "$SCRATCH/expected"
    remount_volume
    cmp "$SCRATCH/expected" "$WORK/file"
}
