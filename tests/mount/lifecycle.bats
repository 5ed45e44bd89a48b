#!/usr/bin/env bats
# The ways in which a daemon starts and ends.
load helpers
load tiers

setup() {
    make_scratch
    CHILDREN=()
}

teardown() {
    ((${#CHILDREN[@]} == 0)) || kill -KILL "${CHILDREN[@]}" 2>/dev/null || true
    remove_scratch
}

kill_at_teardown() { CHILDREN+=("$1"); }

daemon_has_ended_well() {
    wait_until 60 daemon_is_gone
    wait "$DAEMON"
    DAEMON=
}

@test "mount returns when the mount is usable, and umount when the volume is free" {
    format_volume 3 6
    run -0 tierfs mount "$VOLUME" "$MNT"
    put file 5M
    run -0 tierfs umount "$MNT"
    run ! is_mounted
    flock -n "$SCRATCH/das1/lock" true
    mount_volume
    all_reads_back
}

@test "kill -9 loses nothing that was fsynced, and mount clears the dead mount away" {
    format_volume 3 6 commit_interval=1h
    mount_volume
    put cold 1M
    tierfs demote "$MNT/cold"
    put overwritten 1M
    remount_volume
    put dir/inline 100
    put dir/blocks 9M
    for root in "$MNT" "$SCRATCH/expected"; do
        printf changed | dd of="$root/overwritten" bs=1 seek=5000 conv=notrunc status=none
    done
    sync "$MNT/dir/inline" "$MNT/dir/blocks" "$MNT/overwritten"
    kill -KILL "$DAEMON"
    wait "$DAEMON" || true
    is_mounted
    run ! stat -f "$MNT"

    mount_volume
    [ "$(findmnt -rn --mountpoint "$MNT" | wc -l)" -eq 1 ]
    all_reads_back
    [ "$(status_of .health)" = ok ]
}

state_has_changed() {
    ! cmp -s "$SCRATCH/das1/state-b" "$SCRATCH/state"
}

@test "a stream is made durable as it goes, without waiting for commit_interval" {
    format_volume 1 0 commit_interval=1h
    mount_volume
    put file 1M
    sync "$MNT/file"
    cp "$SCRATCH/das1/state-b" "$SCRATCH/state"
    put stream 66M
    wait_until 30 state_has_changed # it follows each commit that no fsync asked for
    kill_daemon
    mount_volume
    (($(stat -c %s "$MNT/stream") >= 60 << 20))
}

@test "umount clears a dead mount away" {
    format_volume 1 0
    mount_volume
    kill -KILL "$DAEMON"
    wait "$DAEMON" || true
    run -0 --separate-stderr tierfs umount "$MNT"
    says 'does not answer'
    run ! is_mounted
}

@test "SIGTERM unmounts, and loses nothing that was not fsynced" {
    format_volume 3 6 commit_interval=1h
    mount_volume
    put inline 100
    put blocks 9M
    kill -TERM "$DAEMON"
    daemon_has_ended_well
    run ! is_mounted
    mount_volume
    all_reads_back
}

@test "SIGTERM after a lazy unmount saves what was written, and leaves the next mount alone" {
    format_volume 1 0
    mount_volume
    # Closing any descriptor of the file would write its pages back, so cat stays, and none reads it.
    mkfifo "$SCRATCH/input"
    exec {input}<>"$SCRATCH/input"
    cat <&"$input" >"$MNT/file" 3>&- &
    kill_at_teardown $!
    echo kept >&"$input"
    wait_until 60 test -s "$MNT/file"
    fusermount3 -uz "$MNT"
    tierfs format "$SCRATCH/other.ini" --das "$SCRATCH/other"
    tierfs mount "$SCRATCH/other.ini" "$MNT"
    kill -TERM "$DAEMON"
    daemon_has_ended_well
    tierfs umount "$MNT"
    mount_volume
    [ "$(cat "$MNT/file")" = kept ]
}

has_read_a_mib() {
    (($(awk '$1 == "rchar:" { print $2 }' "/proc/$1/io") > 1 << 20))
}

# Readers that ask at once leave threads waiting in the device itself, and no unmount wakes those.
@test "SIGTERM ends a busy mount that has just served a crowd" {
    local reader
    format_volume 3 0
    mount_volume
    put file 1M
    truncate -s 1T "$MNT/holes"
    for _ in {1..8}; do
        dd if="$MNT/holes" of=/dev/null iflag=direct bs=4k status=none 2>/dev/null 3>&- &
        kill_at_teardown $!
    done
    for reader in "${CHILDREN[@]}"; do wait_until 60 has_read_a_mib "$reader"; done
    kill -STOP "${CHILDREN[@]}"
    fusermount3 -uz "$MNT"
    kill -TERM "$DAEMON"
    daemon_has_ended_well
    mount_volume
    cmp "$MNT/file" "$SCRATCH/expected/file"
}

@test "a mount right after a plain umount waits for the first daemon, and loses nothing" {
    format_volume 3 6 commit_interval=1h
    mount_volume
    for round in 1 2 3; do
        put "file$round" 20M
        first=$DAEMON
        fusermount3 -u "$MNT"
        mount_volume
        wait "$first"
        all_reads_back
    done
}

@test "a mount that is stopped while it waits for the volume leaves no daemon behind" {
    format_volume 1 0
    mkfifo "$SCRATCH/messages"
    exec {lock}>>"$SCRATCH/das1/lock"
    flock -n "$lock"
    for options in -f -orw; do
        "$TIERFS" mount "$VOLUME" "$MNT" "$options" >"$SCRATCH/messages" 2>&1 3>&- {lock}>&- &
        kill_at_teardown $!
        exec {messages}<"$SCRATCH/messages"
        read -rt 30 -u "$messages" line
        [[ $line == *'waiting for the last daemon'* ]]
        kill -TERM $!
        timeout 30 cat <&"$messages" # ends when no process is left to write
        exec {messages}<&-
    done
    exec {lock}>&-
    run ! is_mounted
}

@test "umount of a mount in use fails, and leaves it working" {
    format_volume 1 0
    mount_volume
    cd "$MNT"
    run -1 --separate-stderr tierfs umount "$MNT"
    says 'close its files'
    put file 1M
    cd /
    remount_volume
    all_reads_back
}

@test "a read-only mount refuses writes and moves" {
    format_volume 3 6
    mount_volume
    put file 1M
    remount_volume -o ro
    run -1 --separate-stderr env LC_ALL=C touch "$MNT/new"
    says 'Read-only file system'
    run -1 --separate-stderr tierfs demote "$MNT/file"
    says read-only
    all_reads_back
}

@test "umount does not wait for ever on a mount that is held out of its sight" {
    format_volume 1 0
    mount_volume
    mkdir "$SCRATCH/hidden"
    as_root mount --bind "$MNT" "$SCRATCH/hidden"
    exec {held}<"$SCRATCH/hidden"
    as_root umount --lazy --internal-only "$SCRATCH/hidden"
    COMMAND_LIMIT=60 run -1 --separate-stderr tierfs umount "$MNT"
    says 'still in use elsewhere'
    exec {held}<&-
    wait_until 60 daemon_is_gone
    wait "$DAEMON"
}
