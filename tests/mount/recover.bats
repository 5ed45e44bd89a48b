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
