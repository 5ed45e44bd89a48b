#!/bin/bash
# Replays a scaled-down SWIM trace on a mount, under policy=tierfs and policy=hdfs, and prints the
# results beside the simulator's for the same set-up. docs/policies.md has the method.
# Usage, as root: TIERFS=BINARY TIERFS_TOOLS=DIR tests/bench/replay.sh [SWIM_TRACE]
# Without a trace it generates one. REPLAY_FILES (700) is about how many files it keeps.
set -euo pipefail
export LC_ALL=C
here=$(realpath "$(dirname "$0")")

bats_require_minimum_version() { :; } # the only part of bats that the helpers call
# shellcheck source=tests/mount/helpers.bash
source "$here/../mount/helpers.bash"
# shellcheck source=tests/bench/disks.bash
source "$here/disks.bash"

FILES=${REPLAY_FILES:-700}
HOURS=24
BURST_S=2 # each hour's jobs arrive within this time
BLOCK_BYTES=$((4 << 20))
FAST_MB=20 SLOW_MB=10 NAS_MB=10
SETTINGS=(--set "block_size=$BLOCK_BYTES" --set erasure=10+2)

# A day in SWIM's format: Zipf popularity, log-uniform sizes, and reads that follow a file's birth.
generate_trace() {
    awk -v files=$((2 * FILES)) 'BEGIN {
        srand(1)
        for (rank = 1; rank <= files; rank++) {
            bytes = 10 ^ (6 + 5.5 * rand())
            birth = 86400 * rand()
            for (reads = 100 / rank + 0.35 + 0.5 * rand(); reads >= 1; reads--) {
                time = (birth - 7200 * log(1 - rand())) % 86400
                printf "job\t%d\t0\t%.0f\t0\t0\tpath%d\n", time, bytes, rank
            }
        }
    }'
}

# scale_down TRACE   Lines of HOUR SECONDS NAME BYTES FILE_BYTES, in time order. Taking every nth
# file by its number of reads keeps both the popularity and each file's own pattern. The square
# root brings bytes to terabytes into a range that a small volume holds.
scale_down() {
    awk -F '\t' -v hours=$HOURS '
        { sub(/\r$/, "") }
        NF == 0 { next }
        $2 !~ /^[0-9.]+$/ || $4 !~ /^[0-9]+$/ {
            printf "%s:%d: not a line of a SWIM trace\n", FILENAME, FNR >"/dev/stderr"
            exit 1
        }
        $2 < hours * 3600 {
            path = $7 == "" ? "job " NR : $7
            if (!(path in id))
                id[path] = ++files
            print id[path], $2, $4
        }' "$1" >"$SCRATCH/reads"
    cut -d ' ' -f 1 "$SCRATCH/reads" | sort -n | uniq -c | sort -k 1,1nr -k 2,2n >"$SCRATCH/ranks"
    awk -v step=$((($(wc -l <"$SCRATCH/ranks") + FILES - 1) / FILES)) -v burst=$BURST_S '
        NR == FNR { kept[$2] = FNR % step == int(step / 2); next }
        kept[$1] {
            bytes = sqrt(1024 * $3)
            bytes = bytes < 2 ^ 17 ? 2 ^ 17 : bytes > 2 ^ 25 ? 2 ^ 25 : int(bytes / 4096) * 4096
            size[$1] = bytes > size[$1] ? bytes : size[$1]
            file[++jobs] = $1
            job[jobs] = sprintf("%d %.3f f%d %d", $2 / 3600, $2 % 3600 / 3600 * burst, $1, bytes)
        }
        END { for (i = 1; i <= jobs; i++) print job[i], size[file[i]] }' \
        "$SCRATCH/ranks" "$SCRATCH/reads" | sort -s -k 1,1n -k 2,2n
}

predict() {
    awk 'BEGIN { print "time_s,path,bytes,size" }
         { printf "%.3f,%s,%d,%d\n", $1 * 3600 + $2, $3, $4, $5 }' "$SCRATCH/jobs" |
        tierfs simulate --trace - --policy hdfs,tierfs --json "${SETTINGS[@]}" \
            --set scheduler=one-host --set slots=1 --set racks=6 --set machines_per_rack=1 \
            --set slow_share=50% --set slow_speed=$((100 * SLOW_MB / FAST_MB))% --set scale=1 \
            --set disk_bandwidth=${FAST_MB}000000 --set nas_bandwidth=${NAS_MB}000000 \
            --set read_overhead=4K --set das_capacity=2G
}

make_disks() {
    local i
    for i in 1 2 3; do
        make_disk "fast$i" 2G $FAST_MB
        make_disk "slow$i" 2G $SLOW_MB
    done
    make_disk nas 4G $NAS_MB
}

begin_volume() {
    local stores=() i
    for i in 1 2 3; do
        stores+=(--das "$SCRATCH/fast$i/store,name=fast$i,rack=fast$i,weight=$((FAST_MB / SLOW_MB))")
        stores+=(--das "$SCRATCH/slow$i/store,name=slow$i,rack=slow$i")
    done
    for i in {1..12}; do stores+=(--nas "$SCRATCH/nas/store$i"); done
    tierfs format "$VOLUME" "${stores[@]}" "${SETTINGS[@]}" --set "policy=$1" >/dev/null
    on_uncached_disks "$TIERFS" mount "$VOLUME" "$MNT"
}

end_volume() {
    tierfs umount "$MNT"
    rm -r "$VOLUME" "$SCRATCH"/{fast,slow}[123]/store "$SCRATCH"/nas/store*
}

# replay_hour HOUR   As in the simulator, a file costs nothing to create. Prints a line for each job.
replay_hour() {
    local name size created=()
    while read -r name size; do
        head -c "$size" /dev/urandom >"$MNT/$name"
        created+=("$MNT/$name")
    done < <(awk -v hour="$1" '!seen[$3]++ && $1 == hour { print $3, $5 }' "$SCRATCH/jobs")
    ((${#created[@]} == 0)) || sync "${created[@]}"
    throttle_disks
    awk -v hour="$1" -v mount="$MNT" '!($3 in born) { born[$3] = $1 }
        $1 == hour { print $2, $4, born[$3] < hour, mount "/" $3 }' "$SCRATCH/jobs" |
        timeout -k 5 120 "$TIERFS_TOOLS/replay_jobs" $BLOCK_BYTES
    unthrottle_disks
}

# replay POLICY   Leaves its figures in $SCRATCH/POLICY.json, under the simulator's names.
replay() {
    local hour last stored=0 three_copies=0
    last=$(tail -n 1 "$SCRATCH/jobs" | cut -d ' ' -f 1)
    begin_volume "$1"
    for ((hour = 0; hour <= last; hour++)); do
        replay_hour $hour
        ((hour < last || last == 0)) || break
        stored=$((stored + $(status_of '.das.used_bytes + .nas.used_bytes')))
        three_copies=$((three_copies + $(awk -v hour=$hour '$1 <= hour && !seen[$3]++ { sum += $5 }
            END { printf "%.0f", 3 * sum }' "$SCRATCH/jobs")))
        tierfs tick "$MNT" >/dev/null
    done >"$SCRATCH/times"
    jq -Rn --argjson stored $stored --argjson three_copies $three_copies \
        --argjson nas_bytes "$(status_of .reads.nas_share)" '
        def mean: add / length;
        [inputs | split(" ") | map(tonumber)] | {
            storage_ratio: ($stored / $three_copies), nas_byte_share: $nas_bytes,
            nas_job_share: map(.[1]) | mean, mean_job_time_seconds: map(.[0]) | mean,
            job_time_seconds: map(.[0] | log) | mean | exp}' "$SCRATCH/times" >"$SCRATCH/$1.json"
    end_volume
}

print_results() {
    awk '!seen[$3]++ { files++; stored += $5 } { read += $4 }
        END { printf "\n%d jobs read %.0f MiB of %d files, which hold %.0f MiB\n",
                  NR, read / 2 ^ 20, files, stored / 2 ^ 20 }' "$SCRATCH/jobs"
    jq -rs '
        [.[0], .[2].policies.tierfs, .[1], .[2].policies.hdfs] as $runs
        | def row($name; f): [$name] + ($runs | map(f * 10000 | round / 10000));
        def against_hdfs($name; f):
            [$name] + ([0, 1] | map(($runs[.] | f) / ($runs[. + 2] | f) * 1000 | round / 1000));
        ["", "tierfs", "predicted", "hdfs", "predicted"],
        row("Storage against three copies"; .storage_ratio),
        row("Share of jobs that read the NAS"; .nas_job_share),
        row("Share of bytes from the NAS"; .nas_byte_share),
        row("Job time, mean, s"; .mean_job_time_seconds),
        against_hdfs("  against hdfs"; .mean_job_time_seconds),
        row("Job time, geometric mean, s"; .job_time_seconds),
        against_hdfs("  against hdfs"; .job_time_seconds)
        | @tsv' "$SCRATCH"/{tierfs,hdfs,predicted}.json |
        awk -F '\t' '{ printf "%-34s", $1; for (i = 2; i <= NF; i++) printf "%11s", $i; print "" }'
}

clean_up() {
    if is_mounted; then tierfs umount "$MNT" || force_unmount "$MNT"; fi
    remove_disks
    remove_scratch
}

if (($# > 1)) || [[ $# == 1 && ! -r $1 || ! $FILES =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: [REPLAY_FILES=COUNT] $0 [SWIM_TRACE], with a trace that can be read." >&2
    exit 2
fi
if ((EUID != 0)); then
    echo "The benchmark needs root, to make and throttle its disks." >&2
    exit 1
fi
make_scratch
trap clean_up EXIT
trap 'exit 1' INT TERM HUP
(($# == 1)) || generate_trace >"$SCRATCH/trace"
scale_down "${1:-$SCRATCH/trace}" >"$SCRATCH/jobs"
if [[ ! -s $SCRATCH/jobs ]]; then
    echo "The trace has no job in its first $HOURS hours." >&2
    exit 1
fi
predict >"$SCRATCH/predicted.json"
make_disks
replay tierfs
replay hdfs
print_results
