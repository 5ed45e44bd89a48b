#!/usr/bin/env bats
# Real power cuts: the stores are on ext4 in loop devices, which are shut down under load, dropping
# all that was not synced. POWER_CUTS says how many.
load ../mount/helpers
load ../mount/tiers

DISKS=(disk1 disk2 disk3)

setup() {
    make_scratch
    WRITERS=()
}

teardown() {
    local disk
    ((${#WRITERS[@]} == 0)) || kill -KILL "${WRITERS[@]}" 2>/dev/null || true
    if [[ -n $DAEMON ]] && ! daemon_is_gone; then kill_daemon; fi
    for disk in "${DISKS[@]}"; do as_root umount -l "$SCRATCH/$disk" 2>/dev/null || true; done
    remove_scratch
}

power_on() {
    local disk
    for disk in "${DISKS[@]}"; do as_root mount -o loop "$SCRATCH/$disk.img" "$SCRATCH/$disk"; done
}

is_detached() {
    [[ -z $(as_root losetup --associated "$SCRATCH/$1.img") ]]
}

# A mount namespace made meanwhile keeps the filesystem, still shut down, and the next mount would
# get that one. Removing the mount point unmounts it there too.
unplug() {
    wait_until 30 as_root umount "$SCRATCH/$1"
    rmdir "$SCRATCH/$1"
    mkdir "$SCRATCH/$1"
    wait_until 30 is_detached "$1"
}

stop_writers() {
    ((${#WRITERS[@]} > 0)) || return 0
    kill -KILL "${WRITERS[@]}" 2>/dev/null || true
    wait "${WRITERS[@]}" 2>/dev/null || true
    WRITERS=()
}

# The daemon is frozen first, since it would go on without the first disks to stop.
power_off() {
    local disk
    kill -STOP "$DAEMON"
    as_root "$TIERFS_TOOLS/cut_power" "${DISKS[@]/#/$SCRATCH/}"
    kill_daemon
    stop_writers
    for disk in "${DISKS[@]}"; do unplug "$disk"; done
}

make_volume() {
    local disk arguments=()
    for disk in "${DISKS[@]}"; do
        mkdir "$SCRATCH/$disk"
        truncate -s 1G "$SCRATCH/$disk.img"
        /sbin/mkfs.ext4 -q -E "root_owner=$(id -u):$(id -g)" "$SCRATCH/$disk.img"
        arguments+=(--das "$SCRATCH/$disk/das" --nas "$SCRATCH/$disk/nas-a" --nas "$SCRATCH/$disk/nas-b")
    done
    power_on
    tierfs format "$VOLUME" "${arguments[@]}" --set block_size=256K --set period=50ms \
        --set commit_interval=200ms >/dev/null
}

keep_moving() {
    while "$TIERFS" demote "$MNT" && "$TIERFS" promote "$MNT"; do :; done
}

has_progressed() {
    (($(stat -c %s "$SCRATCH/acknowledged") > $1))
}

@test "power cuts under load lose no acknowledged byte, tear no renamed file and leave fsck clean" {
    make_volume
    touch "$SCRATCH/acknowledged"
    for ((cut = 1; cut <= ${POWER_CUTS:-20}; cut++)); do
        echo "cut $cut"
        mount_volume
        timeout 60 "$TIERFS_TOOLS/ledger" check "$MNT" "$SCRATCH/acknowledged"
        before=$(stat -c %s "$SCRATCH/acknowledged")
        "$TIERFS_TOOLS/ledger" write "$MNT" "$SCRATCH/acknowledged" 2>>"$SCRATCH/writers" 3>&- &
        WRITERS+=($!)
        keep_moving >/dev/null 2>&1 3>&- &
        WRITERS+=($!)
        wait_until 60 has_progressed "$before"
        sleep "0.$((RANDOM % 5))$((RANDOM % 10))"
        power_off
        power_on
        tierfs fsck "$VOLUME" >"$SCRATCH/fsck" || { cat "$SCRATCH/fsck" && false; }
    done
    mount_volume
    "$TIERFS_TOOLS/ledger" check "$MNT" "$SCRATCH/acknowledged"
    unmount_volume
}

@test "the disks come back although a container that started meanwhile has them mounted" {
    make_volume
    mount_volume
    echo kept | dd of="$MNT/file" conv=fsync status=none
    touch "$SCRATCH/container-runs"
    # shellcheck disable=SC2016 # the inner shell expands it
    as_root timeout 120 unshare --mount sh -c \
        'touch "$1-now"; while [ -e "$1" ]; do sleep 0.1; done' - "$SCRATCH/container-runs" 3>&- &
    wait_until 30 test -e "$SCRATCH/container-runs-now"
    power_off
    power_on
    mount_volume
    [ "$(cat "$MNT/file")" = kept ]
}
