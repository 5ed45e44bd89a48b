#!/usr/bin/env bats
# The simulate command. It needs no mount.
load helpers
load tiers

SMALL=(--set racks=2 --set machines_per_rack=3)

setup() {
    make_scratch
    cd "$SCRATCH" || return
    printf 'time,path,bytes\n5,/a,2G\n4000,/b,1G\n9000,/a,1G\n20000,/b,1G\n' >reads.csv
}

teardown() { remove_scratch; }

@test "without a trace it compares all policies on a generated workload" {
    run -0 tierfs simulate "${SMALL[@]}" --zipf jobs=200,size=100M
    [ "$(grep -cE '^[a-z-]+ .*%.*x.*B$' <<<"$output")" = 11 ]
    tierfs simulate "${SMALL[@]}" --zipf jobs=200,size=100M --json | jq -e '
        .trace.jobs == 200 and (.policies | length == 11) and
        .policies.hdfs.throughput_ratio == 1 and .policies.idle.storage_ratio < 1 and
        all(.policies[]; [.storage_ratio, .throughput_ratio, .nas_job_share, .local_task_share,
            .moved_bytes] | all(type == "number"))'
}

@test "a policy has the same figures alone as among others, from a file or a pipe" {
    alone=$(gzip <reads.csv | tierfs simulate "${SMALL[@]}" --trace - --policy idle --json)
    among=$(tierfs simulate "${SMALL[@]}" --trace reads.csv --policy 'Tierfs, idle,hdfs,idle' --json)
    [ "$(jq -c .policies <<<"$alone")" = "$(jq -c '.policies | {idle}' <<<"$among")" ]
    [ "$(jq -c '.policies | keys_unsorted' <<<"$among")" = '["tierfs","idle","hdfs"]' ]
}

@test "--set overrules the cluster file, whose bad lines are named" {
    printf '\xef\xbb\xbf[cluster]\r\nracks = 2 # small\r\nmachines_per_rack = 9\r\n' >cluster.ini
    tierfs simulate --trace reads.csv --policy hdfs --set machines_per_rack=4 --cluster cluster.ini |
        grep '2 racks of 4 machines'
    echo 'rack = 3' >>cluster.ini
    run -1 --separate-stderr tierfs simulate --cluster cluster.ini
    says "cluster.ini:4: "
}

@test "the report is one page, on which a file name is only text" {
    cp reads.csv $'<script>\xff.csv'
    tierfs simulate "${SMALL[@]}" --trace $'<script>\xff.csv' --report out.html --plot out.svg --json |
        jq -e '.trace.name == "<script>\\xff.csv"'
    [ "$(grep -c '<svg' out.html) $(grep -c '<circle' out.svg)" = "16 11" ]
    grep -F '&#60;script&#62;\xff.csv' out.html
    run -1 grep -E '<script|src=|href="[^d]|url\(|\b(nan|inf)\b' out.html out.svg
}

@test "a trace of one empty read gives figures and plots all the same" {
    printf 'time,path,bytes\n0,/a,0\n' >reads.csv
    tierfs simulate "${SMALL[@]}" --trace reads.csv --report out.html >table
    run -1 grep -E '\b(nan|inf)\b' out.html table
}

@test "files of unknown size are pointed out" {
    printf 'time,path\n1,/a\n2,/b\n' >reads.csv
    echo '5 /a' >sizes
    run -0 --separate-stderr tierfs simulate "${SMALL[@]}" --trace reads.csv --listing sizes
    says "1 of 2 files have no known size"
}

# fails STATUS WORDS ARGUMENT...
fails() {
    run "-$1" --separate-stderr tierfs simulate "${@:3}"
    says "$2"
}

@test "mistakes are refused before any work, with the cause" {
    cp reads.csv before
    fails 2 "did you mean 'aurora'?" --policy arora
    fails 2 "write KEY=VALUE" --set racks
    fails 2 "name a trace with --trace" reads.csv
    fails 2 "leave out" --trace reads.csv --zipf skew=2
    fails 1 "cannot open absent" --trace absent
    fails 1 "Is a directory" --trace .
    fails 1 "cannot write absent/out.html" --report absent/out.html
    fails 1 "is an input too" --trace reads.csv --report ./reads.csv
    cmp reads.csv before
    echo '30000,/c,many' >>reads.csv
    fails 1 "reads.csv:6: the byte count is 'many'" --trace reads.csv
    fails 1 "blocks" --zipf jobs=500,size=1P,spread=0
}
