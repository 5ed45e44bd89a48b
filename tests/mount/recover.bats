#!/usr/bin/env bats
# Checkpoints, and what recover makes of them.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

attributes() {
    (cd "$MNT" && find . -printf '%p %y %m %U %n %i %T@ %l\n' | sort)
}

lose_hot_tier() {
    rm -rf "$SCRATCH"/das? "$VOLUME"
}

@test "with every DAS store and the volume file gone, all that was cold comes back" {
    format_volume 3 6
    mount_volume
    put dir/cold 5M
    put dir/small 100
    ln "$MNT/dir/cold" "$MNT/dir/link"
    ln "$SCRATCH/expected/dir/cold" "$SCRATCH/expected/dir/link"
    chmod 640 "$MNT/dir/cold"
    head -c 5M /dev/urandom >"$MNT/hot"
    before=$(attributes)
    tierfs demote "$MNT/dir"
    kill_daemon
    lose_hot_tier
    rm -rf "$SCRATCH"/nas[12]

    run -0 --separate-stderr tierfs recover "$VOLUME" --from "$SCRATCH/nas4" --json \
        --das "$SCRATCH/new1" --das "$SCRATCH/new2" --das "$SCRATCH/new3"
    [ "$(jq -c .lost <<<"$output")" = '[{"path":"/hot","offset":0,"length":5242880}]' ]
    mount_volume
    [ "$(attributes)" = "$before" ]
    run ! cat "$MNT/hot"
    [[ $output == *'Input/output error' ]]
    rm "$MNT/hot"
    put new 1M
    remount_volume
    all_reads_back
    status_is '.metadata_copies == 3 and .damaged_blocks == 0'
}

@test "a checkpoint keeps the packs that it names until the next one" {
    format_volume 3 6
    mount_volume
    put cold 1M
    tierfs demote "$MNT/cold"
    # With no checkpoint possible, the deletion must not take the shards.
    for store in nas1 nas2 nas3 nas4; do mv "$SCRATCH/$store" "$SCRATCH/away-$store"; done
    rm "$MNT/cold"
    tierfs tick "$MNT"
    run -0 --separate-stderr tierfs umount "$MNT"
    says 'no checkpoint went to the cold tier'
    wait_until 60 daemon_is_gone
    for store in nas1 nas2 nas3 nas4; do mv "$SCRATCH/away-$store" "$SCRATCH/$store"; done
    lose_hot_tier
    rm -rf "$SCRATCH"/nas[12]
    tierfs recover "$VOLUME" --from "$SCRATCH/nas5"
    mount_volume
    all_reads_back
}

@test "an unmount takes a checkpoint, and the recovered volume passes fsck" {
    format_volume 1 3
    mount_volume
    put small 1000
    unmount_volume
    lose_hot_tier
    tierfs recover "$VOLUME" --from "$SCRATCH/nas1"
    tierfs fsck "$VOLUME"
    mount_volume
    all_reads_back
}

manifest_is_newer_than() {
    [[ $SCRATCH/nas1/checkpoint-b -nt $1 ]]
}

@test "a checkpoint is taken each checkpoint_interval, with no command" {
    format_volume 1 1 checkpoint_interval=1s
    mount_volume
    put small 1000
    # One may have been under way during the write; the next one was not.
    for _ in 1 2; do
        touch "$SCRATCH/mark"
        chmod 644 "$MNT/small"
        wait_until 30 manifest_is_newer_than "$SCRATCH/mark"
    done
    kill_daemon
    lose_hot_tier
    tierfs recover "$VOLUME" --from "$SCRATCH/nas1"
    mount_volume
    all_reads_back
}

@test "a lost volume file is rebuilt from any store, with its settings" {
    format_volume 3 2 period=7m
    mount_volume
    put hot 1M
    unmount_volume
    mv "$VOLUME" "$SCRATCH/original.ini"
    tierfs recover "$VOLUME" --from "$SCRATCH/das2"
    cmp "$VOLUME" "$SCRATCH/original.ini"
    mount_volume
    all_reads_back
}

@test "recover refuses what is no store, and overwrites no other file" {
    format_volume 1 1
    run -1 --separate-stderr tierfs recover "$SCRATCH/new.ini" --from "$MNT"
    says 'no readable tierfs store'
    echo precious >"$SCRATCH/other"
    run -1 --separate-stderr tierfs recover "$SCRATCH/other" --from "$SCRATCH/nas1"
    says 'does not describe this volume'
    [ "$(cat "$SCRATCH/other")" = precious ]
}

@test "fsck --repair replaces a checkpoint that is lost" {
    format_volume 1 1
    mount_volume
    put small 100
    unmount_volume
    objects_in nas1 | xargs rm
    run -1 tierfs fsck "$VOLUME"
    tierfs fsck "$VOLUME" --repair
    lose_hot_tier
    tierfs recover "$VOLUME" --from "$SCRATCH/nas1"
    mount_volume
    all_reads_back
}

@test "recover prefers a checkpoint to an older copy of the metadata" {
    format_volume 2 1
    mv "$SCRATCH/das2" "$SCRATCH/away"
    mount_volume
    put cold 1M
    tierfs demote "$MNT/cold"
    unmount_volume
    rm -rf "$SCRATCH/das1"
    mv "$SCRATCH/away" "$SCRATCH/das2"
    tierfs recover "$VOLUME" --from "$SCRATCH/nas1" --das "$SCRATCH/new"
    mount_volume
    status_is '.read_only | not'
    all_reads_back
}

@test "recover deletes no replica from a DAS store that has lost only its metadata" {
    format_volume 1 1
    mount_volume
    put cold 1M
    put open 1M
    remount_volume
    printf x | dd of="$MNT/open" conv=notrunc,fsync status=none
    tierfs demote "$MNT/cold"
    kill_daemon
    replicas=$(objects_in das1)
    rm -r "$SCRATCH/das1/meta"
    run -0 tierfs recover "$VOLUME" --from "$SCRATCH/nas1"
    [[ $output == *'/open: bytes 0 to 1048575 are lost'* ]]
    [ "$(objects_in das1)" = "$replicas" ]
}
