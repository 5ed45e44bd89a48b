#!/bin/bash
# Runs test suites and ends with one line, "N passed, N failed". A skipped test, a suite that is
# empty or ends early, and a sanitizer report each count as a failure.
# Usage: scripts/test.sh BUILD_DIR SUITE...
set -uo pipefail
shopt -s nullglob

SUITES='unit, mount, model, apps, monitoring, install, power or fuzz'
if (($# < 2)); then
    echo "Usage: $0 BUILD_DIR SUITE...   ($SUITES)" >&2
    exit 2
fi
build=$(realpath "$1") || exit 1
shift
cd "$(dirname "$0")/.." || exit 1

scratch=$(mktemp -d) || exit 1
trap 'rm -rf "$scratch"' EXIT
passed=0
failed=0

# The daemon has no standard error, so reports go to files. Some tests run it as another user.
chmod 0711 "$scratch"
mkdir -m 1777 "$scratch/reports"
log="log_path='$scratch/reports/report'"
export ASAN_OPTIONS="${ASAN_OPTIONS:+$ASAN_OPTIONS:}$log"
export UBSAN_OPTIONS="print_stacktrace=1:${UBSAN_OPTIONS:+$UBSAN_OPTIONS:}$log"
export TSAN_OPTIONS="${TSAN_OPTIONS:+$TSAN_OPTIONS:}suppressions='$PWD/tests/tsan.supp':$log"

fail() {
    echo "FAILED: $1"
    failed=$((failed + 1))
}

# tally SUITE STATUS: adds up the TAP output that the suite's runner left.
tally() {
    local suite=$1 status=$2 planned good bad skipped
    touch "$scratch/$suite.tap"
    read -r planned good bad skipped < <(awk '
        /^1\.\.[0-9]+/               { planned = substr($1, 4) }
        /^not ok /                   { bad++ }
        /^ok / && tolower($0) ~ /# skip/ { skipped++; next }
        /^ok /                       { good++ }
        END { print planned + 0, good + 0, bad + 0, skipped + 0 }' "$scratch/$suite.tap")
    passed=$((passed + good))
    failed=$((failed + bad + skipped))

    local ran=$((good + bad + skipped))
    ((skipped == 0)) || echo "FAILED: $skipped $suite tests were skipped"
    if ((ran == 0)); then
        fail "no $suite test ran"
    elif ((ran != planned)); then
        fail "$ran of $planned $suite tests ran"
    elif ((status != 0 && bad == 0)); then
        fail "the runner of the $suite tests exited with status $status"
    fi
}

run_unit() {
    "$build/unit-tests" --tap="$scratch/unit.tap"
}

# run_bats SUITE PATH   Tests spend much of their time waiting, so several files run at once.
run_bats() {
    local jobs=${TEST_JOBS:-3} together=()
    ((jobs < 2)) || together=(--jobs "$jobs" --no-parallelize-within-files)
    scripts/fuse-device.sh || return
    TIERFS=$build/tierfs TIERFS_TOOLS=$build/tests/tools \
        BATS_TEST_TIMEOUT=${BATS_TEST_TIMEOUT:-300} \
        bats --tap --timing --print-output-on-failure "${together[@]}" "$2" | tee "$scratch/$1.tap"
}

for suite; do
    echo "Running the $suite tests"
    case $suite in
    unit) run_unit ;;
    mount) run_bats mount tests/mount ;;
    model) run_bats model tests/mount/model.bats ;;
    apps) run_bats apps tests/apps ;;
    power) run_bats power tests/power ;;
    monitoring) run_bats monitoring tests/monitoring ;;
    install) run_bats install tests/install ;;
    fuzz) run_bats fuzz tests/fuzz ;;
    *) echo "There is no suite '$suite'; use $SUITES." >&2 ;;
    esac
    tally "$suite" $?
done

for report in "$scratch"/reports/*; do
    cat "$report"
    fail "a sanitizer reported the above in process ${report##*.}"
done

echo "$passed passed, $failed failed"
((failed == 0))
