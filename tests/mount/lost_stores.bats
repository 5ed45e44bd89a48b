#!/usr/bin/env bats
# Whole stores are deleted, or not mounted.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

fill_with_every_kind() {
    mount_volume
    put inline 100
    put hot 1000K
    put cold/large 3000K
    put cold/small 5000
    put promoted 1000K
    tierfs demote "$MNT/cold" "$MNT/promoted"
    tierfs promote "$MNT/promoted"
    unmount_volume
    mkdir "$SCRATCH/whole"
    cp -a "$SCRATCH"/[dn]as? "$SCRATCH/whole/"
}

# survives_losing STORE...   Starts from the volume as fill_with_every_kind left it.
survives_losing() {
    echo "without $*"
    rm -rf "$SCRATCH"/[dn]as?
    cp -a "$SCRATCH"/whole/* "$SCRATCH/"
    (cd "$SCRATCH" && rm -r "$@")
    mount_volume
    all_reads_back
    [ "$(status_of '[.health, .read_only, (.stores[] | select(.state == "missing") | .name)] |
        join(" ")')" = "degraded false $*" ]
    unmount_volume
}

@test "every byte reads back without any two of three DAS and any two of six NAS stores" {
    format_volume 3 6 block_size=64K
    fill_with_every_kind
    das_pairs=(12 13 23)
    turn=0
    for nas in 12 13 14 15 16 23 24 25 26 34 35 36 45 46 56; do
        das=${das_pairs[turn++ % 3]}
        survives_losing "das${das:0:1}" "das${das:1}" "nas${nas:0:1}" "nas${nas:1}"
    done
}

@test "every byte reads back without any two of five DAS stores, and two NAS stores" {
    format_volume 5 6 block_size=64K
    fill_with_every_kind
    for pair in 12 13 14 15 23 24 25 34 35 45; do
        survives_losing "das${pair:0:1}" "das${pair:1}" "nas${pair:0:1}" "nas$((${pair:1} + 1))"
    done
}

@test "a volume without two DAS and two NAS stores takes writes and demotes" {
    format_volume 3 6
    fill_with_every_kind
    rm -r "$SCRATCH"/{das1,das3,nas2,nas5}
    mount_volume
    put new 1M
    tierfs demote "$MNT/new" "$MNT/hot"
    put newer 1M
    remount_volume
    is_cold new
    all_reads_back
}

@test "every byte reads back when the stores are deleted under the mount" {
    format_volume 3 6 block_size=64K
    fill_with_every_kind
    mount_volume
    rm -r "$SCRATCH"/{das1,das2,nas1,nas4}
    all_reads_back
    wait_until 60 status_is '.health == "degraded"'
    put new 1M
    remount_volume
    all_reads_back
}

@test "without three of six NAS stores, cold files keep their names and give EIO" {
    format_volume 3 6
    fill_with_every_kind
    mkdir "$SCRATCH/away"
    mv "$SCRATCH"/nas[123] "$SCRATCH/away/"
    mount_volume
    [ "$(status_of .health)" = damaged ]
    [ "$(stat -c %s "$MNT/cold/large")" -eq $((3000 * 1024)) ]
    run -2 --separate-stderr env LC_ALL=C cmp "$MNT/cold/large" "$SCRATCH/expected/cold/large"
    says 'Input/output error'
    cmp "$MNT/promoted" "$SCRATCH/expected/promoted"

    mv "$SCRATCH"/away/* "$SCRATCH/"
    wait_until 60 status_is '.health == "ok"'
    all_reads_back
}

@test "an empty store directory is missing, and stays empty" {
    format_volume 3 6
    for store in das1 nas1; do
        mv "$SCRATCH/$store" "$SCRATCH/unmounted-$store"
        mkdir "$SCRATCH/$store"
    done
    mount_volume
    [ "$(status_of '[.stores[] | select(.state == "missing") | .name]')" = '["das1","nas1"]' ]
    put hot 1M
    put cold 1M
    tierfs demote "$MNT/cold"
    tierfs tick "$MNT"
    remount_volume
    all_reads_back
    unmount_volume
    [ -z "$(find "$SCRATCH/das1" "$SCRATCH/nas1" -mindepth 1)" ]
}

@test "a store that missed writes never serves its old bytes" {
    format_volume 3 0
    mount_volume
    put file 1M
    unmount_volume
    mv "$SCRATCH/das1" "$SCRATCH/away"
    mount_volume
    head -c 1M /dev/urandom | tee "$SCRATCH/expected/file" |
        dd of="$MNT/file" bs=64K conv=notrunc status=none
    unmount_volume
    mv "$SCRATCH/away" "$SCRATCH/das1"
    mount_volume
    all_reads_back
    tierfs tick "$MNT"
    has_replicas file 3
    unmount_volume
    rm -r "$SCRATCH"/das[23]
    mount_volume
    all_reads_back
}

@test "a volume whose only disk has turned read-only can still be read" {
    format_volume 1 0
    mount_volume
    put file 1M
    unmount_volume
    as_root mount --bind -o ro "$SCRATCH/das1" "$SCRATCH/das1"
    run mount_then_compare -o ro
    as_root umount -l "$SCRATCH/das1"
    [ "$status" = 0 ]
}

mount_then_compare() {
    mount_volume "$@" || return
    all_reads_back && unmount_volume
}

# Writes through descriptor 6, loses the store, and prints what fsync says on 5 and then on 6.
lose_and_sync_twice() {
    local store fd
    head -c 100K /dev/urandom >&6
    store=$(where_of "$MNT/file" '.blocks[0].das[0]')
    mv "$SCRATCH/$store/identity" "$SCRATCH/$store/away"
    wait_until 60 status_is '.stores | any(.state == "missing")'
    for fd in 5 6; do LC_ALL=C dd conv=fsync status=none </dev/null 2>&1 1>&"$fd" | grep fsync; done
    mv "$SCRATCH/$store/away" "$SCRATCH/$store/identity"
}

with_two_writers() {
    ("$@") 5>>"$MNT/file" 6>>"$MNT/file"
}

@test "every writer's fsync fails for bytes that no store could keep" {
    format_volume 2 0 replicas=1 commit_interval=1h
    mount_volume
    run with_two_writers lose_and_sync_twice
    [ "$(grep -c 'fsync failed.*Input/output error' <<<"$output")" = 2 ]
    rm "$MNT/file"
    unmount_volume
}
