#!/usr/bin/env bats
# Bytes change on a store behind the daemon's back.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# flip OFFSET STORE...   Inverts that byte in each of their replicas or shards.
flip() {
    local offset=$1 store file byte
    for store in "${@:2}"; do
        [ -n "$(data_objects_in "$store")" ]
        for file in $(data_objects_in "$store"); do
            byte=$(od -An -tu1 -j "$offset" -N 1 "$file")
            printf '%b' "\\x$(printf %02x $((byte ^ 255)))" |
                dd of="$file" bs=1 seek="$offset" conv=notrunc status=none
        done
    done
}

# store_file hot|cold
store_file() {
    format_volume 3 6
    mount_volume
    put file 1M
    [[ $1 == hot ]] || tierfs demote "$MNT/file"
    unmount_volume
}

# cmp exits with 1 for a wrong byte, and with 2 for an error.
gives_eio() {
    run -2 --separate-stderr env LC_ALL=C cmp "$MNT/file" "$SCRATCH/expected/file"
    says 'Input/output error'
}

# A read-only mount repairs nothing, so that each case meets the damage that it made.
reads_back_despite() {
    echo "byte $1 of ${*:2}"
    flip "$@"
    mount_volume -o ro
    all_reads_back
    unmount_volume
    flip "$@"
}

@test "a read finds the one good replica, whichever it is" {
    store_file hot
    reads_back_despite 100000 das1 das2
    reads_back_despite 100000 das1 das3
    reads_back_despite 100000 das2 das3
}

@test "a replica with a damaged header or CRC table is passed over" {
    store_file hot
    for offset in 20 200; do
        reads_back_despite "$offset" das1 das2
        reads_back_despite "$offset" das2 das3
    done
}

@test "a page that is bad in every replica gives EIO, and the others still read" {
    store_file hot
    flip 100000 das1 das2 das3
    mount_volume
    gives_eio
    cmp -i 512K "$MNT/file" "$SCRATCH/expected/file"
}

@test "a promoted block whose replica is bad is read from its cold copy" {
    store_file cold
    mount_volume
    tierfs promote "$MNT/file"
    store=$(where_of "$MNT/file" '.blocks[0].das[0]')
    unmount_volume
    reads_back_despite 100000 "$store"
}

@test "a cold read rebuilds what two damaged shards held" {
    store_file cold
    reads_back_despite 100000 nas1 nas2
    reads_back_despite 100000 nas3 nas4
    reads_back_despite 100000 nas5 nas6
}

@test "a sector that is bad in three of six shards gives EIO" {
    store_file cold
    flip 100000 nas1 nas3 nas5
    mount_volume
    gives_eio
}

@test "demote refuses a block that has no good replica, and keeps the replicas" {
    store_file hot
    flip 100000 das1 das2 das3
    mount_volume
    run -1 --separate-stderr tierfs demote "$MNT/file"
    says 'not moved'
    has_replicas file 3
    gives_eio
}
