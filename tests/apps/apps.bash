# shellcheck shell=bash
# Runs a program on a mount whose data never stays put. Adds to tests/mount/helpers.bash.

# shellcheck source=tests/mount/helpers.bash
source "$BATS_TEST_DIRNAME/../mount/helpers.bash"

# mount_restless_volume [KEY=VALUE]...   Small blocks give even modest files several, and the
# policy moves them every second. Sets WORK, an empty directory on the mount.
mount_restless_volume() {
    format_volume 3 6 block_size=64K period=1s "$@"
    mount_volume
    WORK=$MNT/work
    mkdir "$WORK"
}

limited() {
    timeout -k 5 "${APP_LIMIT:-240}" "$@"
}

# forget_pages PATH   Otherwise the kernel would answer reads itself, whatever the stores hold.
forget_pages() {
    limited "$TIERFS_TOOLS/forget_pages" "$1"
}

move_until_stopped() {
    local command
    until [[ -e $SCRATCH/stop-moving ]]; do
        for command in demote promote; do
            tierfs "$command" "$1" >/dev/null || return
            forget_pages "$1" || return
            sleep 0.1 # leaves the program some time on each tier
        done
    done
}

# start_moving PATH   Demotes and promotes it, in turn, until stop_moving.
start_moving() {
    rm -f "$SCRATCH/stop-moving"
    move_until_stopped "$1" </dev/null >>"$SCRATCH/log" 2>&1 3>&- &
    MOVER=$!
}

# Fails if any move did.
stop_moving() {
    local mover=${MOVER:-}
    MOVER=
    touch "$SCRATCH/stop-moving"
    [[ -z $mover ]] || wait "$mover"
}

# served_from TIER   The bytes that its stores gave to readers since the mount.
served_from() {
    status_of "[.stores[] | select(.tier == \"$1\") | .read_bytes] | add"
}

data_has_moved_both_ways() {
    [[ $(status_of '.mover | .demoted_bytes > 0 and .promoted_bytes > 0') == true ]]
}

# A bad replica would be hidden from the program by the good ones, but not from these counts.
volume_saw_no_fault() {
    [[ $(status_of '[.health, .mover.repairs, ([.stores[].errors] | add)]') == '["ok",0,0]' ]]
}

remove_restless_volume() {
    local result=0
    stop_moving || result=1
    remove_scratch && return "$result"
}
