#!/usr/bin/env bats
# A seeded run of each libFuzzer target. FUZZ_RUNS and FUZZ_SEED make it longer, or another.
load ../mount/helpers

setup() { make_scratch; }
teardown() { remove_scratch; }

# A target with a .seeds file starts from its lines. The input that crashed it is in the output.
fuzz() {
    local seeds=$BATS_TEST_DIRNAME/$1.seeds
    cd "$SCRATCH" || return
    mkdir corpus
    [[ ! -e $seeds ]] || split -l 1 "$seeds" corpus/
    "$TIERFS_TOOLS/../fuzz/$1" -seed="${FUZZ_SEED:-1}" -runs="${FUZZ_RUNS:-20000}" -max_len=1024 \
        -timeout=30 corpus 2>"$SCRATCH/log"
    grep -q '^Done [0-9]* runs' "$SCRATCH/log"
}

@test "a damaged replica gives the right bytes or EIO" { fuzz block; }
@test "damaged shards give the right bytes or EIO" { fuzz shard; }
@test "no metadata record crashes its decoder" { fuzz record; }
@test "no label, manifest or checkpoint crashes its decoder" { fuzz checkpoint; }
@test "no control message crashes the daemon" { fuzz control; }
@test "a trace is refused, or keeps its promises" { FUZZ_RUNS=${FUZZ_RUNS:-5000} fuzz trace; }
