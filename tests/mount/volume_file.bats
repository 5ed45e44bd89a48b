#!/usr/bin/env bats
# The volume file means the same however an editor saved it.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# mounts_after FILTER...   The store's name and the setting show that the file was understood.
mounts_after() {
    echo "after $*"
    "$@" <"$SCRATCH/original.ini" >"$VOLUME"
    run -1 cmp -s "$SCRATCH/original.ini" "$VOLUME"
    mount_volume
    [ "$(status_of '[.health, .das.replicas, .stores[].name] | join(" ")')" = \
        'ok 1 Süd das2 nas1' ]
    all_reads_back
    unmount_volume
}

make_original() {
    tierfs format "$VOLUME" --das "$SCRATCH/Süd" --das "$SCRATCH/das2" --nas "$SCRATCH/nas1" \
        --set replicas=1
    mount_volume
    put file 100K
    unmount_volume
    cp "$VOLUME" "$SCRATCH/original.ini"
}

with_mark() {
    printf '\xef\xbb\xbf'
    cat
}

as_notepad_saves() {
    with_mark | sed 's/$/\r/' | iconv -f UTF-8 -t "$1"
}

@test "CRLF, a byte-order mark and UTF-16 all mount" {
    make_original
    mounts_after sed 's/$/\r/'
    mounts_after with_mark
    mounts_after as_notepad_saves UTF-16LE
    mounts_after as_notepad_saves UTF-16BE
    mounts_after iconv -f UTF-8 -t UTF-16LE
}

@test "other letter case and stray spaces mount" {
    make_original
    mounts_after sed -E '/^(path|name)/!s/.*/\U&/; s/^(path|name)/\U&/'
    mounts_after sed -E 's/ = /\t=   /; s/^\[(.*)\]/[ \1 ]/; s/.*/  \t& \t/'
    mounts_after sed 's/ = /=/'
}

@test "stores with long paths and odd characters mount" {
    long=$SCRATCH
    for _ in {1..14}; do long+=/$(printf 'x%.0s' {1..250}); done
    odd="$SCRATCH/ a #b ;c =d \"e\" \\f "
    tierfs format "$VOLUME" --das "$long/das" --nas "$odd"
    mount_volume
    put hot 100K
    put cold 100K
    tierfs demote "$MNT/cold"
    remount_volume
    [ "$(status_of '.stores[].path')" = "$long/das"$'\n'"$odd" ]
    all_reads_back
}

@test "relative paths start from the volume file, so the whole directory can move" {
    mkdir "$SCRATCH/here"
    tierfs format "$SCRATCH/here/volume.ini" --das "$SCRATCH/here/das" --nas "$SCRATCH/here/nas"
    sed -i "s,$SCRATCH/here/,," "$SCRATCH/here/volume.ini"
    mv "$SCRATCH/here" "$SCRATCH/there"
    VOLUME=$SCRATCH/there/volume.ini mount_volume
    [ "$(status_of '[.health, .stores[0].path] | join(" ")')" = "ok $SCRATCH/there/das" ]
}
