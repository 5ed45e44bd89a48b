#!/usr/bin/env bats
# Bad input gets a message that names the cause, and changes nothing.
load helpers
load tiers

setup() {
    make_scratch
    cd "$SCRATCH" || return
}

teardown() { remove_scratch; }

# refused STATUS CAUSE ARGUMENT...
refused() {
    local before
    before=$(snapshot)
    run "-$1" --separate-stderr tierfs "${@:3}"
    says "$2"
    [ -z "$output" ]
    diff <(echo "$before") <(snapshot)
}

set_in_volume_file() {
    sed -i "/^\[volume\]/a $1" "$VOLUME"
}

@test "format refuses a misspelt setting, and suggests the right one" {
    refused 2 "'replica'; did you mean 'replicas'" format v.ini --das a --set replica=1
    refused 2 "'wieght'; did you mean 'weight'" format v.ini --das a,wieght=2
    refused 2 "period cannot be 'soon'" format v.ini --das a --set period=soon
    refused 2 KEY=VALUE format v.ini --das a --set period
}

@test "format refuses an impossible code or replica count" {
    for code in 0+2 4+0 4 300+2 4+-1; do
        refused 2 "erasure cannot be '$code'" format v.ini --das a --nas b --set "erasure=$code"
    done
    refused 2 'no NAS store' format v.ini --das a --set erasure=4+2
    refused 2 'replicas is 3' format v.ini --das a --das b --set replicas=3
    refused 2 "replicas cannot be '0'" format v.ini --das a --set replicas=0
    refused 2 'no DAS store' format v.ini --nas a
}

@test "format refuses nested stores, also through a link" {
    refused 2 inside format v.ini --das a --nas a/b
    refused 2 inside format v.ini --das a/b --nas a
    refused 2 'listed twice' format v.ini --das a --das ./a/
    mkdir a
    ln -s a link
    refused 1 inside format v.ini --das a --nas link/b
}

@test "format refuses a directory of another volume, one with files, and an existing volume file" {
    format_volume 1 1
    refused 1 'nas1 is a store of another volume' format v.ini --das a --nas nas1
    mkdir used
    touch used/thesis
    refused 1 'not empty (it holds thesis)' format v.ini --das a --das used
    refused 1 'exists already' format "$VOLUME" --das a
}

@test "a format that fails halfway takes back what it made" {
    ln -s nowhere/at/all dangling
    refused 1 dangling format v.ini --das a --das b/c --nas dangling
}

@test "mount refuses a misspelt setting, and names its line" {
    format_volume 1 1
    set_in_volume_file 'perod = 1s'
    line=$(grep -n perod "$VOLUME" | cut -d : -f 1)
    refused 1 "volume.ini:$line: unknown setting 'perod'; did you mean 'period'" mount "$VOLUME" mnt
}

@test "mount refuses an impossible code or replica count" {
    format_volume 2 3
    cp "$VOLUME" good.ini
    set_in_volume_file 'replicas = 3'
    refused 1 'replicas is 3' mount "$VOLUME" mnt
    cp good.ini "$VOLUME"
    set_in_volume_file 'erasure = 0+3'
    refused 1 "erasure cannot be '0+3'" mount "$VOLUME" mnt
}

@test "mount refuses nested stores" {
    format_volume 1 1
    mv nas1 das1/
    sed -i '/^path/s,nas1,das1/nas1,' "$VOLUME"
    refused 1 inside mount "$VOLUME" mnt
}

@test "mount refuses a store inside the mount point, and a mount point inside a store" {
    tierfs format "$VOLUME" --das das1 --nas mnt/nas1
    ln -s mnt link
    refused 1 'is inside the mount point' mount "$VOLUME" mnt
    refused 1 'is inside the mount point' mount "$VOLUME" link
    refused 1 'is inside the mount point' mount "$VOLUME" das1
    refused 1 'holds the mount point' mount "$VOLUME" das1/data
}

@test "mount refuses a directory of another volume, and stores that changed places" {
    format_volume 2 1
    tierfs format other.ini --das other-das --nas other-nas
    mv nas1 ours
    mv other-nas nas1
    refused 1 'nas1 belongs to another volume' mount "$VOLUME" mnt
    rm -r nas1
    mv das2 nas1
    mv ours das2
    refused 1 'the volume file calls it store' mount "$VOLUME" mnt
}

@test "mount refuses a missing volume file or mount point, and a misspelt option" {
    format_volume 1 0
    refused 1 'tierfs format' mount absent.ini mnt
    refused 1 'does not exist' mount "$VOLUME" absent
    refused 1 'not a directory' mount "$VOLUME" "$VOLUME"
    refused 2 "did you mean 'force'" mount "$VOLUME" mnt -o forse
}

@test "a second mount of one volume is refused, and the first goes on" {
    format_volume 3 6
    mount_volume
    put before 1M
    mkdir second
    cp "$VOLUME" copy.ini
    for arguments in "volume.ini second" "copy.ini second" "volume.ini second -o ro" \
        "volume.ini mnt"; do
        # shellcheck disable=SC2086
        run -1 --separate-stderr tierfs mount $arguments
        says "already mounted at $MNT"
    done
    run ! is_mounted "$SCRATCH/second"
    put after 1M
    remount_volume
    all_reads_back
}

@test "mount refuses another block size than the volume was formatted with" {
    format_volume 1 1
    mount_volume
    put file 5M
    unmount_volume
    sed -i 's/^block_size = .*/block_size = 1M/' "$VOLUME"
    run -1 --separate-stderr tierfs mount "$VOLUME" mnt
    says 'block_size is fixed at format: set it back to 4M'
    sed -i 's/^block_size = .*/block_size = 4M/' "$VOLUME"
    mount_volume
    all_reads_back
}
