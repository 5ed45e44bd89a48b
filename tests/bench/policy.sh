#!/bin/bash
# What placement and replica counts are worth, on disks of known speed. docs/placement.md has the
# method. The tables give medians, and the ratio of tierfs's defaults to each other column.
# Usage, as root: TIERFS=BINARY tests/bench/policy.sh [weights | popular]...
# BENCH_ROUNDS (3) changes the rounds.
set -euo pipefail
export LC_ALL=C
here=$(realpath "$(dirname "$0")")

bats_require_minimum_version() { :; } # the only part of bats that the helpers call
# shellcheck source=tests/mount/helpers.bash
source "$here/../mount/helpers.bash"
# shellcheck source=tests/bench/figures.bash
source "$here/figures.bash"
# shellcheck source=tests/bench/disks.bash
source "$here/disks.bash"

ROUNDS=${BENCH_ROUNDS:-3}
PARTS=(weights popular)
LARGE_MIB=1440
READERS=16

# begin_volume NAME FORMAT_ARGUMENT...   Formats on the throttled disks, for --measure to see.
begin_volume() {
    VOLUME=$SCRATCH/$1.ini
    throttle_disks
    on_disks "$TIERFS" format "$VOLUME" "${@:2}" | sed -n '/^The disk/p'
    unthrottle_disks
}

# measure_reading ROW COLUMN FIO_ARGUMENT...   What the disks delivered meanwhile shows that no cache
# served the readers.
measure_reading() {
    local before result=$SCRATCH/fio.json
    before=$(disks_read_bytes)
    run_fio "${@:3}" >"$result"
    record "$1, MB/s" "$2" jq '.jobs[0].read.bw_bytes / 1e6' "$result"
    record "$1, disk bytes a byte" "$2" \
        jq "($(disks_read_bytes) - $before) / .jobs[0].read.io_bytes" "$result"
}

run_fio() {
    timeout -k 5 300 fio --name=bench --readonly --group_reporting --output-format=json "$@"
}

# write_large_file COLUMN FAST_DISKS_SPEC [FORMAT_ARGUMENT]...
write_large_file() {
    local arguments=() i
    for i in 1 2 3; do
        arguments+=(--das "$SCRATCH/fast$i/$1,name=fast$i$2" --das "$SCRATCH/slow$i/$1,name=slow$i")
    done
    begin_volume "$1" "${arguments[@]}" --set replicas=1 "${@:3}"
    on_disks "$TIERFS" mount "$VOLUME" "$MNT"
    head -c "${LARGE_MIB}M" /dev/urandom >"$MNT/large"
    tierfs umount "$MNT"
}

# The volumes take turns, so that whatever else the machine does falls on all of them.
part_weights() {
    local i round column
    make_scratch
    for i in 1 2 3; do
        make_disk "fast$i" 1536M 100
        make_disk "slow$i" 768M 20
    done
    write_large_file weighted ,weight=5
    write_large_file measured '' --measure
    write_large_file equal ''
    throttle_disks
    for ((round = 0; round < ROUNDS; round++)); do
        for column in weighted measured equal; do
            on_disks "$TIERFS" mount "$SCRATCH/$column.ini" "$MNT"
            drop_disk_caches
            measure_reading 'one reader' "$column" --filename="$MNT/large" --rw=read --bs=1M
            tierfs umount "$MNT"
        done
    done
    print_figures "A file of $LARGE_MIB MiB on three 100 MB/s and three 20 MB/s disks" weighted
}

# crowd_reads FILE COLUMN FIO_ARGUMENT   The first run is the policy's time to react.
crowd_reads() {
    local round readers=(--filename="$MNT/$1" --rw=read --bs=1M --direct=1 --numjobs="$READERS" "$3")
    head -c 4M /dev/urandom >"$MNT/$1"
    sync "$MNT/$1"
    run_fio "${readers[@]}" --runtime=10 >/dev/null
    for ((round = 0; round < ROUNDS; round++)); do
        measure_reading "$1" "$2" "${readers[@]}" --runtime=6
        record "$1, replicas" "$2" where_of "$MNT/$1" '.blocks[0].das | length'
    done
}

# read_popular_file COLUMN [FORMAT_ARGUMENT]...
read_popular_file() {
    local arguments=() i
    for i in {1..8}; do arguments+=(--das "$SCRATCH/disk$i/$1,name=disk$i"); done
    begin_volume "$1" "${arguments[@]}" --set period=3s "${@:2}"
    throttle_disks
    on_uncached_disks "$TIERFS" mount "$VOLUME" "$MNT"
    crowd_reads kept-open "$1" --time_based
    crowd_reads reopened "$1" --loops=1000000
    tierfs umount "$MNT"
}

part_popular() {
    local i
    make_scratch
    for i in {1..8}; do make_disk "disk$i" 256M 20; done
    read_popular_file tierfs
    read_popular_file three-copies --set max_replicas=3
    print_figures "$READERS readers of a file of 4 MiB on eight 20 MB/s disks" tierfs
}

end_part() {
    [[ -d ${SCRATCH:-} ]] || return 0
    local result=0
    [[ ! -e $SCRATCH/failed ]] || result=1
    if is_mounted; then tierfs umount "$MNT" || force_unmount "$MNT"; fi
    remove_disks
    remove_scratch || result=1
    return "$result"
}

run_parts "$@"
