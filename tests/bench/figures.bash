# shellcheck shell=bash
# Runs the parts of a benchmark, collects their figures, and prints their medians beside each other.

# record ROW COLUMN COMMAND...   The command prints one number. A failure shows in the table, and,
# unless it is a peer's, in the exit status.
record() {
    local value
    if ! value=$("${@:3}") || [[ ! $value =~ ^[0-9.]+$ ]]; then
        echo "FAILED: $1 on $2" >&2
        [[ $2 =~ ^(mergerfs|moosefs|glusterfs)$ ]] || touch "$SCRATCH/failed"
        value=0
    fi
    printf '%s\t%s\t%s\n' "$1" "$2" "$value" >>"$SCRATCH/figures"
}

# print_figures TITLE [COLUMN]   With COLUMN, the others also show its ratio to them. The medians
# are added to the file that BENCH_OUT names, if any.
print_figures() {
    echo
    echo "$1"
    jq -Rnr --arg title "$1" --arg ours "${2:-}" '
        def in_order(f): reduce (.[] | f) as $x ([]; if index([$x]) then . else . + [$x] end);
        def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;
        def short: if . >= 100 then round else . * 100 | round / 100 end;
        [inputs | split("\t")] as $all
        | ($all | in_order(.[1])) as $columns
        | ([""] + $columns | @tsv),
          (($all | in_order(.[0]))[] as $row
           | ($all | map(select(.[0] == $row)) | group_by(.[1])
              | map({key: .[0][1], value: (map(.[2] | tonumber) | median)}) | from_entries) as $of
           | [$row] + [$columns[] | $of[.] as $value
               | if $value == null then "-" elif $value == 0 then "failed"
                 elif . == $ours or $of[$ours] == null then "\($value | short)"
                 else "\($value | short) (\($of[$ours] / $value | short)x)" end]
           | @tsv)' "$SCRATCH/figures" | tee -a "${BENCH_OUT:-/dev/null}" |
        awk -F '\t' '{ printf "%-34s", $1; for (i = 2; i <= NF; i++) printf "%19s", $i; print "" }'
    rm "$SCRATCH/figures"
}

# seconds_of COMMAND...
seconds_of() {
    local start=$EPOCHREALTIME
    "$@" >/dev/null || return
    jq -n "$EPOCHREALTIME - $start"
}

# per_second COUNT COMMAND...
per_second() {
    local seconds
    seconds=$(seconds_of "${@:2}") && jq -n "$1 / $seconds"
}

# Both the mounts' caches and their stores'.
drop_caches() {
    sync
    echo 3 >/proc/sys/vm/drop_caches
}

# A virtual machine may hand its free memory back to the host, and then the first touch of a page
# costs several times the copy into it. Whoever ran after a pause would pay for the others.
touch_free_memory() {
    dd if=/dev/zero of=/dev/null bs=3G count=1 iflag=fullblock status=none
}

# run_parts [PART]...   Calls part_NAME and then end_part for each, by default for all of PARTS.
run_parts() {
    local part
    if ((EUID != 0)); then
        echo "The benchmark needs root, to mount filesystems and to drop the kernel's caches." >&2
        exit 1
    fi
    (($# > 0)) || set -- "${PARTS[@]}"
    for part; do
        [[ " ${PARTS[*]} " == *" $part "* ]] && continue
        echo "There is no part '$part'; use some of: ${PARTS[*]}." >&2
        exit 2
    done
    trap end_part EXIT
    trap 'exit 1' INT TERM HUP
    for part; do
        "part_$part"
        end_part
    done
}
