# shellcheck shell=bash
# Disks of a chosen speed, for benchmarks: ext4 on loop devices, throttled through a cgroup of their
# own. Needs root. The images lie under $SCRATCH, which is best in memory. Call remove_disks on exit,
# once the daemons have ended.
#
#   make_disk NAME SIZE MB_PER_SECOND    mounts it at $SCRATCH/NAME, at full speed for now
#   throttle_disks, unthrottle_disks     the limits apply to reads and to direct writes
#   on_disks COMMAND...                  runs a daemon under the limits
#   on_uncached_disks COMMAND...         the same, and its replica and shard reads skip the cache
#   drop_disk_caches                     enough where each byte is read once
#   disks_read_bytes                     what all the disks have delivered so far

DISKS_SOURCE=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
DISKS_CGROUP=
DISK_NAMES=()
declare -gA DISK_DEVICE DISK_SPEED

make_disks_cgroup() {
    local root own
    root=$(findmnt -rn -t cgroup -O blkio -o TARGET | head -n 1)
    if [[ -n $root ]]; then
        own=$(sed -n 's/^[0-9]*:[^:]*blkio[^:]*://p' /proc/self/cgroup)
    else # version 2 gives no controller to the children of a group that has processes
        root=$(findmnt -rn -t cgroup2 -o TARGET | head -n 1)
        own=$(dirname "$(sed -n 's/^0:://p' /proc/self/cgroup)")
        if [[ -z $root ]] || ! echo +io >"$root$own/cgroup.subtree_control"; then
            echo "Throttling disks needs root, and the blkio or io controller of cgroups." >&2
            return 1
        fi
    fi
    mkdir "$root$own/tierfs-bench-$$" && DISKS_CGROUP=$root$own/tierfs-bench-$$
}

make_disk() {
    local name=$1 image=$SCRATCH/$1.img
    [[ -n $DISKS_CGROUP ]] || make_disks_cgroup || return
    truncate -s "$2" "$image" &&
        mkfs.ext4 -q -m 0 -E lazy_itable_init=0 "$image" &&
        mkdir "$SCRATCH/$name" &&
        mount -o loop,noatime "$image" "$SCRATCH/$name" || return
    DISK_NAMES+=("$name")
    DISK_DEVICE[$name]=$(mountpoint -d "$SCRATCH/$name")
    DISK_SPEED[$name]=$(($3 * 1000 * 1000))
}

# limit_disk NAME BYTES_PER_SECOND   0 is no limit.
limit_disk() {
    local device=${DISK_DEVICE[$1]} limit=$2
    if [[ -e $DISKS_CGROUP/io.max ]]; then
        ((limit > 0)) || limit=max
        echo "$device rbps=$limit wbps=$limit" >"$DISKS_CGROUP/io.max"
    else
        echo "$device $limit" >"$DISKS_CGROUP/blkio.throttle.read_bps_device" &&
            echo "$device $limit" >"$DISKS_CGROUP/blkio.throttle.write_bps_device"
    fi
}

throttle_disks() {
    local name
    for name in "${DISK_NAMES[@]}"; do limit_disk "$name" "${DISK_SPEED[$name]}" || return; done
}

unthrottle_disks() {
    local name
    for name in "${DISK_NAMES[@]}"; do limit_disk "$name" 0 || return; done
}

on_disks() {
    (echo "$BASHPID" >"$DISKS_CGROUP/cgroup.procs" && exec "$@")
}

on_uncached_disks() {
    local library=$SCRATCH/uncached.so
    [[ -e $library ]] ||
        "${CC:-cc}" -O2 -D_GNU_SOURCE -shared -fPIC -o "$library" "$DISKS_SOURCE/uncached.c" ||
        return
    on_disks env LD_PRELOAD="$library" "$@"
}

# Only these disks' pages go, so the rest of the machine is not disturbed.
drop_disk_caches() {
    local name
    for name in "${DISK_NAMES[@]}"; do
        sync -f "$SCRATCH/$name"
        find "$SCRATCH/$name" -type f -path '*/data/*' -print0 |
            xargs -0 -r -I{} dd if={} iflag=nocache count=0 status=none
    done
}

disks_read_bytes() {
    local name sectors total=0
    for name in "${DISK_NAMES[@]}"; do
        read -r _ _ sectors _ <"/sys/dev/block/${DISK_DEVICE[$name]}/stat"
        total=$((total + 512 * sectors))
    done
    echo "$total"
}

remove_disks() {
    local name tries
    for name in "${DISK_NAMES[@]}"; do
        umount "$SCRATCH/$name" 2>/dev/null || umount -l "$SCRATCH/$name"
        rmdir "$SCRATCH/$name"
        rm -f "$SCRATCH/$name.img"
    done
    DISK_NAMES=()
    for ((tries = 0; tries < 50; tries++)); do # a daemon takes a moment to exit
        [[ -d $DISKS_CGROUP ]] || break
        rmdir "$DISKS_CGROUP" 2>/dev/null || sleep 0.1
    done
    [[ ! -d $DISKS_CGROUP ]] || echo "The cgroup $DISKS_CGROUP is still in use." >&2
    DISKS_CGROUP=
}
