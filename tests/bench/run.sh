#!/bin/bash
# Measures tierfs, with its default settings, beside its peers and beside the filesystem under them.
# Each round runs every workload on each in turn; the tables give medians, and tierfs's ratio.
# Usage, as root: TIERFS=BINARY TIERFS_TOOLS=DIR tests/bench/run.sh [PART]...
# BENCH_ROUNDS (5) and BENCH_DISK (/var/tmp) change the rounds and the directory on a disk.
# BENCH_PEERS narrows the peers, and BENCH_ONLY, a pattern, the workloads.
set -euo pipefail
export LC_ALL=C
BENCH=$(realpath "$(dirname "$0")")

bats_require_minimum_version() { :; } # the only part of bats that the helpers call
# shellcheck source=tests/mount/helpers.bash
source "$BENCH/../mount/helpers.bash"
# shellcheck source=tests/bench/figures.bash
source "$BENCH/figures.bash"
# shellcheck source=tests/bench/workloads.bash
source "$BENCH/workloads.bash"
# shellcheck source=tests/bench/peers.bash
source "$BENCH/peers.bash"
# shellcheck source=tests/bench/disks.bash
source "$BENCH/disks.bash"
# shellcheck source=tests/bench/tiers.bash
source "$BENCH/tiers.bash"
# shellcheck source=tests/bench/scale.bash
source "$BENCH/scale.bash"
# shellcheck source=tests/hadoop/hadoop.bash
source "$BENCH/../hadoop/hadoop.bash"

ROUNDS=${BENCH_ROUNDS:-5}
DISK=${BENCH_DISK:-/var/tmp}
MEMORY=/dev/shm
read -ra PEERS <<<"${BENCH_PEERS-mergerfs moosefs glusterfs}"
PARTS=(memory disk stripe cold mover scale directory stream terasort)

# against_peers PLACE TITLE
against_peers() {
    local round peer target workload
    begin_part "$1"
    format_volume 3 6
    mount_volume
    mkdir "$SCRATCH/native"
    ln -s mnt "$SCRATCH/tierfs"
    for peer in "${PEERS[@]}"; do
        if [[ $peer == glusterfs ]]; then mount_glusterfs 3 replica 3; else "mount_$peer"; fi
    done
    for ((round = 0; round < ROUNDS; round++)); do
        for target in tierfs native "${PEERS[@]}"; do
            for workload in "${WORKLOADS[@]}"; do
                [[ ${workload%%:*} =~ ${BENCH_ONLY:-.} ]] || continue
                drop_caches
                record "${workload#*:}" "$target" "${workload%%:*}" "$SCRATCH/$target"
            done
            rm -rf "$SCRATCH/$target"/{large,tree}
        done
    done
    print_figures "$2" tierfs
}

part_memory() { against_peers "$MEMORY" 'On tmpfs'; }
part_disk() { against_peers "$DISK" 'On one disk'; }

begin_part() {
    TIERFS_SCRATCH=$1 make_scratch
}

end_part() {
    [[ -d ${SCRATCH:-} ]] || return 0
    local result=0
    [[ ! -e $SCRATCH/failed ]] || result=1
    stop_peers
    if [[ -n $DAEMON ]] && is_mounted "$MNT"; then unmount_volume || result=1; fi
    remove_disks
    ((result != 0)) || rm -f "$SCRATCH/log" # remove_scratch would show it
    remove_scratch || result=1
    return "$result"
}

run_parts "$@"
