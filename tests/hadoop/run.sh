#!/bin/bash
# Runs Hadoop on a scratch mount, with the core-site.xml printed in docs/hadoop.md: first its
# filesystem contract tests, then a TeraSort of cold input. Ends with "N passed, N failed".
# Usage: TIERFS=BINARY tests/hadoop/run.sh    TERASORT_ROWS changes the size, at 100 bytes a row.
# shellcheck disable=SC2119 # remount_volume needs no arguments here
set -uo pipefail
export LC_ALL=C.UTF-8

here=$(realpath "$(dirname "$0")")
rows=${TERASORT_ROWS:-10000000}
baseline_passes_min=400
passed=0
failed=0

bats_require_minimum_version() { :; } # the only part of bats that the helpers call
# shellcheck source=tests/mount/helpers.bash
source "$here/../mount/helpers.bash"
# shellcheck source=tests/hadoop/hadoop.bash
source "$here/hadoop.bash"

# check DESCRIPTION COMMAND...
check() {
    local start=$SECONDS
    if "${@:2}"; then
        echo "ok: $1 ($((SECONDS - start)) s)"
        passed=$((passed + 1))
    else
        echo "FAILED: $1"
        failed=$((failed + 1))
        return 1
    fi
}

# declare_contract NAME OPTION...   Turns on each option in contract/NAME.xml.
declare_contract() {
    mkdir -p "$SCRATCH/conf/contract" && {
        echo '<configuration>'
        printf '<property><name>fs.contract.%s</name><value>true</value></property>\n' "${@:2}"
        echo '</configuration>'
    } >"$SCRATCH/conf/contract/$1.xml"
}

# The tests read from these files what each of Hadoop's two local filesystems promises, and skip
# what it does not. The published jar of tests leaves them out.
declare_contracts() {
    local shared=(is-case-sensitive rename-{creates-dest-dirs,overwrites-dest}
        rename-remove-dest-if-empty-dir supports-atomic-{rename,directory-delete}
        supports-{getfilestatus,seek,seek-on-closed-file,settimes,unix-permissions})
    declare_contract localfs "${shared[@]}" rejects-seek-past-eof vector-io-early-eof-check &&
        declare_contract rawlocal "${shared[@]}" supports-{append,content-check,hflush,hsync} \
            metadata_updated_on_hsync vector-io-overlapping-ranges
}

prepare() {
    configure_hadoop && declare_contracts && fetch_hadoop &&
        format_volume 3 6 replicas=2 && mount_volume
}

contract_classes() {
    local names='contract/(localfs|rawlocal)/Test\w+|TestRawLocalFileSystemContract'
    jar --list --file "$(tr : '\n' <"$SCRATCH/jars" | grep '/hadoop-common-.*-tests\.jar$')" |
        grep -xE "org/apache/hadoop/fs/($names)\.class" | sed 's/\.class$//; s,/,.,g' | sort
}

# run_contracts NAME DIRECTORY   Leaves the outcomes in NAME.tsv. Some tests use relative paths.
run_contracts() {
    local classes
    mapfile -t classes < <(contract_classes)
    mkdir -p "$2/contracts" || return
    TIERFS_MOUNT=$2 logged "$1" env --chdir "$2/contracts" java -ea -XX:TieredStopAtLevel=1 \
        -Dtest.build.data="$2/contracts/data" "$here/Outcomes.java" "$SCRATCH/$1.tsv" \
        "${classes[@]}"
}

# A broken set-up fails most tests in both places, and the comparison would then prove nothing.
run_baseline() {
    run_contracts plain "$SCRATCH/plain" || return
    (($(grep -c 'passed$' "$SCRATCH/plain.tsv") >= baseline_passes_min)) && return
    grep -A 1 '^Failure of ' "$SCRATCH/plain.log" | head -n 40
    return 1
}

# What Hadoop skips or fails on a plain directory says nothing about tierfs, and is not counted.
compare_contracts() {
    local name outcome same=0 expected=0
    while IFS=$'\t' read -r name outcome; do
        [[ $outcome == passed ]] || continue
        expected=$((expected + 1))
        if grep -qxF "$name"$'\t'passed "$SCRATCH/mount.tsv"; then
            same=$((same + 1))
        else
            echo "FAILED: $name passes on a plain directory, but not on the mount"
            grep -xF -A 12 "Failure of $name" "$SCRATCH/mount.log"
        fi
    done <"$SCRATCH/plain.tsv"
    echo "Contract tests: $same of the $expected that pass on a plain directory pass on the mount" \
        "(there, $(grep -c 'skipped$' "$SCRATCH/plain.tsv") are skipped and" \
        "$(grep -c 'failed$' "$SCRATCH/plain.tsv") fail)"
    passed=$((passed + same))
    failed=$((failed + expected - same))
}

contracts() {
    check "the contract tests run on a plain directory" run_baseline &&
        check "the contract tests run on the mount" run_contracts mount "$MNT" &&
        compare_contracts
}

# total_size DIRECTORY
total_size() {
    stat -c %s "$1"/part-* | awk '{ total += $1 } END { printf "%.0f\n", total }'
}

generate() {
    terasort_job "$MNT" TeraGen "$rows" "$MNT/input" && (($(total_size "$MNT/input") == rows * 100))
}

# The remount empties the kernel's cache, which would otherwise serve the whole sort.
demote_input() {
    tierfs demote "$MNT/input" >/dev/null && remount_volume &&
        [[ $(where_of "$MNT/input" ".das_bytes == 0 and .nas_bytes >= $rows * 100") == true ]]
}

# With several reducers, TeraValidate checks the order between files as well as within them.
sort_input() {
    terasort_job "$MNT" TeraSort -Dmapreduce.job.reduces=4 "$MNT/input" "$MNT/sorted" &&
        (($(total_size "$MNT/sorted") == rows * 100))
}

input_came_from_nas() {
    (($(status_of '[.stores[] | select(.tier == "nas") | .read_bytes] | add') > 0))
}

# TeraValidate exits with 0 whatever it finds. A sound report has one line, the checksum, and that
# must be the one that TeraGen counted, or rows were lost or changed.
validate() {
    local counted expected report
    remount_volume && terasort_job "$MNT" TeraValidate "$MNT/sorted" "$MNT/report" || return
    counted=$(sed -n 's/^\s*CHECKSUM=//p' "$SCRATCH/TeraGen.log" | tail -n 1)
    expected=$(printf 'checksum\t%x' "$counted")
    report=$(cat "$MNT/report"/part-*)
    [[ -n $counted && $report == "$expected" ]] && return
    printf 'Expected the report:\n%s\nbut it is:\n%s\n' "$expected" "$report"
    return 1
}

terasort() {
    check "TeraGen writes $rows rows" generate &&
        check "the input is demoted" demote_input &&
        check "TeraSort sorts it" sort_input &&
        check "TeraSort read from the cold tier" input_came_from_nas &&
        check "TeraValidate finds no misorder, and TeraGen's checksum" validate &&
        check "hadoop.tmp.dir was on the mount" test -d "$MNT/tmp/hadoop-$(id -un)"
}

finish() {
    ((failed > 0)) || rm -f "$SCRATCH/log" # remove_scratch would show it
    remove_scratch
    echo "$passed passed, $failed failed"
    exit $((failed > 0))
}

make_scratch
[[ -d $SCRATCH ]] || exit 1
trap finish EXIT
trap 'failed=$((failed + 1)); exit' INT TERM HUP

if check "Hadoop is fetched and a volume mounted" prepare; then
    contracts
    terasort
    check "the volume unmounts cleanly" unmount_volume
fi
