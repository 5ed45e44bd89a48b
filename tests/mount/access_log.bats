#!/usr/bin/env bats
# The log of accesses, and its replay in the simulator.
load helpers
load tiers

setup() {
    make_scratch
    LOG=$SCRATCH/reads.csv
    FROZEN=
}

teardown() {
    [[ -z $FROZEN ]] || kill -CONT "$FROZEN"
    remove_scratch
}

# replay FILTER
replay() {
    tierfs simulate --trace "$LOG" --policy tierfs --set racks=2 --set machines_per_rack=2 --json |
        jq -rc "$1"
}

# open_often NAME COUNT   In a shell of its own, which bats does not slow down.
# shellcheck disable=SC2016 # the variables are that shell's
open_often() {
    timeout 200 bash -c 'for ((i = 0; i < $2; i++)); do : <"$1"; done' - "$MNT/$1" "$2"
}

@test "the log of a mount replays in the simulator, whatever the files are called" {
    local odd=$'a,"b"\n\xff\e[2J;\r=1 '
    format_volume 1 0 "access_log=$LOG"
    mount_volume
    put "$odd" 300K
    put small 10
    read_often "$odd" 2
    mv "$MNT/$odd" "$MNT/Total"
    read_often Total 1
    read_often small 1
    rm "$MNT/small"
    unmount_volume
    [ "$(wc -l <"$LOG") $(stat -c %a "$LOG")" = "5 600" ]
    [ "$(replay '.trace | [.format, .jobs, .files, .stored_bytes, .read_bytes]')" = \
        '["csv",4,2,307210,921610]' ]

    printf '2024-01-01T00:0' >>"$LOG" # as a crash may leave it
    mount_volume
    mv "$MNT/Total" "$MNT/$odd"
    read_often "$odd" 1
    tierfs config "$MNT" access_log=off
    read_often "$odd" 1
    unmount_volume
    [ "$(replay '.trace | [.jobs, .files]')" = '[5,2]' ]
    tail -n 1 "$LOG" | grep -F ',"/a,""b""\x0a\xff\x1b[2J;\x0d=1 ",307200,0,307200'
}

@test "the log keeps its newest lines within its size" {
    format_volume 1 0
    mount_volume
    local long
    long=$(printf 'x%.0s' {1..250})
    put "$long" 10
    put last 10
    (cd "$SCRATCH" && tierfs config "$MNT" access_log=reads.csv access_log_size=64K)
    for written in 200 400 600; do
        open_often "$long" 200
        wait_until 60 status_is ".access_log.written == $written"
        (($(stat -c %s "$LOG") <= 65536))
    done
    read_often last 1
    unmount_volume
    (($(stat -c %s "$LOG") > 32000))
    tail -n 1 "$LOG" | grep -F '"/last"'
    [ "$(replay .trace.jobs)" = $(($(wc -l <"$LOG") - 1)) ]
}

@test "a log whose disk fails is reported, and goes on when the disk is back" {
    mkdir "$SCRATCH/logs"
    LOG=$SCRATCH/logs/reads.csv
    format_volume 1 0 "access_log=$LOG"
    mount_volume
    put file 10
    mv "$SCRATCH/logs" "$SCRATCH/away"
    read_often file 1
    wait_until 60 status_is '.access_log.dropped == 1 and .health == "ok"'
    tierfs status "$MNT" | grep -F "held up: cannot write $LOG"
    mv "$SCRATCH/away" "$SCRATCH/logs"
    read_often file 1
    wait_until 60 status_is '.access_log | .written == 1 and .problem == null'
}

overflows() {
    open_often file 7000
    status_is '.access_log.dropped > 0'
}

@test "a log whose disk hangs holds up neither requests nor the unmount" {
    mkdir "$SCRATCH/disk" "$SCRATCH/logs"
    bindfs -f --no-allow-other "$SCRATCH/disk" "$SCRATCH/logs" </dev/null >/dev/null 2>&1 3>&- &
    FROZEN=$!
    wait_until 60 is_mounted "$SCRATCH/logs"
    format_volume 1 0
    mount_volume
    put file 100K
    tierfs config "$MNT" "access_log=$SCRATCH/logs/reads.csv"
    kill -STOP "$FROZEN"
    wait_until 200 overflows
    all_reads_back
    status_is '.access_log.problem != null and .health == "ok"'
    tierfs umount "$MNT"
    kill -CONT "$FROZEN"
    wait_until 60 daemon_is_gone
    wait "$DAEMON"
    DAEMON=
}
