#!/usr/bin/env bats
# Metadata that is older than the data, or has forked, costs no data.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# with_only STORE   Every other DAS store is away.
with_only() {
    mkdir -p "$SCRATCH/away"
    find "$SCRATCH" -maxdepth 1 -name 'das?' -exec mv -t "$SCRATCH/away" {} +
    mv "$SCRATCH/away/$1" "$SCRATCH/"
}

# swap_metadata SAVE_AS RESTORE_FROM
swap_metadata() {
    local store
    for store in das1 das2 das3; do
        mv "$SCRATCH/$store/meta" "$SCRATCH/$1-$store"
        cp -a "$SCRATCH/$2-$store" "$SCRATCH/$store/meta"
    done
}

# The old copy is that of a crash, so it has a sweep due. Sets `objects`.
go_back_to_old_metadata() {
    format_volume 3 6
    mount_volume
    put old 1M
    sync "$MNT/old"
    kill -STOP "$DAEMON"
    wait_until 30 daemon_is_stopped
    for store in das1 das2 das3; do cp -a "$SCRATCH/$store/meta" "$SCRATCH/old-$store"; done
    kill -CONT "$DAEMON"
    put newer/hot 1M
    put newer/cold 1M
    tierfs demote "$MNT/newer/cold"
    unmount_volume
    objects=$(objects_in '?as?')
    swap_metadata new old
}

daemon_is_stopped() {
    [[ $(cut -d ' ' -f 3 /proc/"$DAEMON"/task/*/stat | sort -u) == T ]]
}

no_object_was_deleted() {
    [ -z "$(comm -23 <(echo "$objects") <(objects_in '?as?'))" ]
}

@test "an old copy of the metadata mounts read-only, and sweeps nothing" {
    go_back_to_old_metadata
    mount_volume
    grep -F -- '-o force' "$SCRATCH/log"
    status_is '.read_only and .health == "degraded"'
    [ "$(ls "$MNT")" = old ]
    cmp "$MNT/old" "$SCRATCH/expected/old"
    run ! touch "$MNT/file"
    unmount_volume
    no_object_was_deleted

    swap_metadata used new
    mount_volume
    status_is '.health == "ok" and (.read_only | not)'
    all_reads_back
}

@test "-o force makes old metadata writable for good, and still sweeps nothing" {
    go_back_to_old_metadata
    rm -r "$SCRATCH/expected/newer"
    mount_volume -o force
    put forced 1M
    tierfs tick "$MNT"
    remount_volume
    put later 1M
    all_reads_back
    unmount_volume
    no_object_was_deleted
}

@test "a DAS store that missed a mount is read-only alone, as the NAS stores know better" {
    format_volume 3 6
    with_only das1
    mount_volume
    put file 1M
    unmount_volume
    with_only das2
    mount_volume
    status_is .read_only
    unmount_volume

    mv "$SCRATCH"/away/* "$SCRATCH/"
    mount_volume
    status_is '.metadata_copies == 3 and (.read_only | not)'
    all_reads_back
}

@test "a fork is reported and set aside, and its data is kept" {
    format_volume 2 0
    for store in das1 das2; do
        with_only "$store"
        mount_volume
        put "on-$store" 1M
        unmount_volume
    done
    mv "$SCRATCH"/away/* "$SCRATCH/"
    objects=$(objects_in '?as?')
    mount_volume
    status_is '.health == "degraded" and (.advice | contains("set-aside"))'
    grep -F 'has a history of its own' "$SCRATCH/log"
    winner=$(ls "$MNT")
    cmp "$MNT/$winner" "$SCRATCH/expected/$winner"
    tierfs tick "$MNT"
    unmount_volume
    no_object_was_deleted

    # Put back in its place, the copy that was set aside gives the other history.
    aside=$(echo "$SCRATCH"/das?/meta-set-aside-*)
    store=$(basename "$(dirname "$aside")")
    [ "on-$store" != "$winner" ]
    rm -r "$SCRATCH/$store/meta"
    mv "$aside" "$SCRATCH/$store/meta"
    with_only "$store"
    mount_volume
    cmp "$MNT/on-$store" "$SCRATCH/expected/on-$store"
}

state_is_newer_than() {
    [[ $SCRATCH/das1/state-b -nt $1 ]]
}

@test "a lone copy whose log has rotted mounts read-only after a crash, and sweeps nothing" {
    format_volume 1 0 commit_interval=100ms
    mount_volume
    for i in 1 2 3 4 5 6; do
        put "file$i" 1M
        sync "$MNT/file$i"
    done
    mkdir "$MNT/last"
    wait_until 30 state_is_newer_than "$MNT/last"
    kill_daemon
    before=$(objects_in das1)
    logs=("$SCRATCH"/das1/meta/*.log)
    printf 'rot' | dd of="${logs[-1]}" bs=1 seek=2000 conv=notrunc status=none
    mount_volume
    status_is .read_only
    unmount_volume
    [ "$(objects_in das1)" = "$before" ]
}
