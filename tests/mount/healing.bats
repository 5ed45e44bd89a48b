#!/usr/bin/env bats
# Stores that die, return, join and leave while the volume is mounted.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

put_hot_and_cold() {
    put hot 3M
    put cold 3M
    put promoted 1M
    put small 100
    tierfs demote "$MNT/cold" "$MNT/promoted"
    tierfs promote "$MNT/promoted"
}

destroy() {
    local store
    for store; do mv "$SCRATCH/$store" "$SCRATCH/gone-$store"; done
    for store; do rm -rf "$SCRATCH/gone-$store"; done
}

holds_nothing() {
    status_is ".stores[] | select(.name == \"$1\") | .used_bytes == 0 and (.metadata | not)"
}

@test "with spare stores health returns to ok by itself, and two more of each tier can die" {
    format_volume 5 8 block_size=256K erasure=4+2 repair_delay=1s
    mount_volume
    put_hot_and_cold
    destroy das1 das2 nas1 nas2
    put written_meanwhile 1M
    wait_until 90 status_is '.health == "ok" and .metadata_copies == 3'
    holds_nothing das1
    holds_nothing nas2
    unmount_volume
    destroy das3 das4 nas3 nas4
    mount_volume
    all_reads_back
}

@test "without a spare NAS store, packs are encoded anew to survive two more" {
    format_volume 3 6 repair_delay=1s
    mount_volume
    put_hot_and_cold
    destroy nas1
    wait_until 90 holds_nothing nas1
    unmount_volume
    destroy nas2 nas3
    mount_volume
    all_reads_back
}

@test "nothing is rebuilt before repair_delay" {
    format_volume 4 0 block_size=256K
    mount_volume
    put file 3M
    sync "$MNT/file"
    destroy das1
    tierfs tick "$MNT"
    status_is '.health == "degraded" and .mover.repairs == 0 and .stores[0].used_bytes > 0'
}

@test "a store that returns catches up, and then serves the volume alone" {
    format_volume 3 0 block_size=256K
    mount_volume
    put file 1M
    sync "$MNT/file"
    mv "$SCRATCH/das1" "$SCRATCH/away"
    wait_until 30 status_is '.stores[0].state == "missing"'
    dd if=/dev/urandom of="$SCRATCH/expected/file" bs=300K count=1 conv=notrunc iflag=fullblock
    dd if="$SCRATCH/expected/file" of="$MNT/file" bs=300K count=1 conv=notrunc,fsync
    put new 1M
    sync "$MNT/new"
    status_is '.health == "degraded"'
    mv "$SCRATCH/away" "$SCRATCH/das1"
    wait_until 90 status_is '.health == "ok" and .metadata_copies == 3'
    unmount_volume
    destroy das2 das3
    mount_volume
    all_reads_back
}

@test "a store that is added takes over from one that is removed, in both tiers" {
    format_volume 3 6
    mount_volume
    put_hot_and_cold
    (cd "$SCRATCH" && tierfs store add "$MNT" --das das4)
    tierfs store add "$MNT" --nas "$SCRATCH/nas7,name=newest"
    tierfs store remove "$MNT" das1
    tierfs store remove "$MNT" nas1
    [ "$(status_of '[.health, .stores[].name] | join(" ")')" = \
        "ok das2 das3 nas2 nas3 nas4 nas5 nas6 das4 newest" ]
    has_no_objects das1
    has_no_objects nas1
    unmount_volume
    tierfs fsck "$VOLUME"
    destroy das1 nas1 das2 das3 nas2 nas3
    mount_volume
    all_reads_back
}

@test "a drained store is empty, and takes no new data after a remount" {
    format_volume 4 0 block_size=256K
    mount_volume
    put file 3M
    tierfs store drain "$MNT" das2
    has_no_objects das2
    remount_volume
    put more 3M
    wait_until 30 holds_nothing das2
    has_no_objects das2
    status_is '.stores[1].state == "draining" and .health == "ok"'
    all_reads_back
}

@test "a drain that would leave too few replicas is refused, and changes nothing" {
    format_volume 3 0 replicas=3
    mount_volume
    put file 1M
    run -1 --separate-stderr tierfs store drain "$MNT" das1
    says 'add one first'
    run -1 --separate-stderr tierfs store remove "$MNT" das1
    says 'replicas is 3'
    run -1 --separate-stderr tierfs store remove "$MNT" das9
    says 'no store das9'
    run -1 --separate-stderr tierfs store add "$MNT" --das "$MNT/inside"
    says 'inside the mount point'
    run -2 --separate-stderr tierfs store add "$MNT" --das "$SCRATCH/new,weight=heavy"
    says heavy
    run -2 --separate-stderr tierfs recover "$VOLUME" --from "$SCRATCH/das1" --das new,weight=heavy
    says heavy
    status_is '.health == "ok" and (.stores | length == 3 and all(.state == "ok"))'
}

@test "removing a dead store rebuilds its data at once" {
    format_volume 4 6 block_size=256K
    mount_volume
    put_hot_and_cold
    destroy das1 nas1
    tierfs store remove "$MNT" das1
    tierfs store remove "$MNT" nas1
    status_is '.health == "ok" and .das.survives_lost_stores == 2 and .nas.survives_lost_stores == 2'
    remount_volume
    all_reads_back
}

@test "a dead store that holds the only copy of a block cannot be removed" {
    format_volume 3 1 replicas=1 block_size=256K
    mount_volume
    put file 2M
    sync "$MNT/file"
    mv "$SCRATCH/das2" "$SCRATCH/away"
    run -1 --separate-stderr tierfs store remove "$MNT" das2
    says 'cannot be emptied'
    mv "$SCRATCH/away" "$SCRATCH/das2"
    wait_until 60 status_is '.health == "ok"'
    remount_volume
    all_reads_back
}

@test "the first NAS store of a volume can be added later" {
    format_volume 1 0
    mount_volume
    put file 1M
    tierfs store add "$MNT" --nas "$SCRATCH/nas1"
    tick_times 3
    is_cold file
    remount_volume
    all_reads_back
}

@test "a store that takes the id of a removed one keeps its copy of the metadata" {
    format_volume 2 0
    mount_volume
    tierfs store remove "$MNT" das2
    tierfs store add "$MNT" --das "$SCRATCH/new"
    tick_times 2
    status_is '.metadata_copies == 2'
    [ "$(grep -c 'out of use' "$SCRATCH/log")" = 1 ]
}
