#!/usr/bin/env bats
# What mount(8) and systemd run and hear. Nothing here touches the system's own fstab or units.
load helpers
load tiers

setup() {
    make_scratch
    for name in mount.tierfs umount.fuse.tierfs tierfs-generator; do ln -s "$TIERFS" "$SCRATCH/$name"; done
}

teardown() {
    [[ -z ${LISTENER:-} ]] || kill "$LISTENER"
    remove_scratch
}

helper() {
    timeout -k 5 200 "$SCRATCH/$1" "${@:2}" 3>&-
}

@test "the helpers take mount's and umount's flags, and wait for the daemon" {
    format_volume 1 0
    helper mount.tierfs "$VOLUME" "$MNT" -n -v -s -o rw,nofail,strange,noexec,_netdev -t tierfs
    [[ $(findmnt -no OPTIONS "$MNT") == *noexec* ]]
    put file 1M
    helper umount.fuse.tierfs "$MNT" -n -v -t fuse.tierfs
    run ! is_mounted
    flock -n "$SCRATCH/das1/lock" true
}

@test "the helper's -f mounts nothing, and its failures have mount's exit status" {
    format_volume 1 0
    helper mount.tierfs "$VOLUME" "$MNT" -f
    run ! is_mounted
    run -32 --separate-stderr helper mount.tierfs "$VOLUME" "$MNT" -o nofial
    says nofail
    run -32 --separate-stderr helper mount.tierfs "$VOLUME" "$MNT" -s -o remount,ro
    says 'cannot be remounted'
    run -32 helper mount.tierfs "$SCRATCH/none.ini" "$MNT" -f
    run -32 helper umount.fuse.tierfs "$MNT"
}

@test "systemd hears READY once the mount is usable, and STOPPING after SIGTERM" {
    format_volume 1 0
    "$TIERFS_TOOLS/datagrams" "@$SCRATCH" >"$SCRATCH/heard" 3>&- &
    LISTENER=$!
    wait_until 60 grep -q listening "$SCRATCH/heard"
    NOTIFY_SOCKET=@$SCRATCH run -1 tierfs mount -f "$VOLUME" "$SCRATCH/none"
    NOTIFY_SOCKET=@$SCRATCH "$TIERFS" mount -f "$VOLUME" "$MNT" >>"$SCRATCH/log" 2>&1 3>&- &
    DAEMON=$!
    wait_until 60 grep -q READY "$SCRATCH/heard"
    is_mounted
    kill -TERM "$DAEMON"
    wait_until 60 grep -q STOPPING "$SCRATCH/heard"
    wait_until 60 daemon_is_gone
    wait "$DAEMON"
    [ "$(xargs <"$SCRATCH/heard")" = 'listening READY=1 STOPPING=1' ]
}

@test "lines for the journal carry a priority, and a name cannot forge another" {
    format_volume 1 0
    MNT=$SCRATCH/$'a\n<0>b'
    mkdir "$MNT"
    touch "$SCRATCH/log"
    JOURNAL_STREAM=$(stat -c %d:%i "$SCRATCH/log") mount_volume
    unmount_volume
    grep -Fx "<6>unmounted $SCRATCH/a\\x0a<0>b cleanly" "$SCRATCH/log"
    run ! grep '^<0>' "$SCRATCH/log"
}

@test "the generator orders services and fstab lines after every mount that may hold a store" {
    local out=$SCRATCH/units
    mkdir "$out"
    format_volume 1 1
    sed -i "s|$SCRATCH/das1|/.a-b/c d|; s|$SCRATCH/nas1|/filer|" "$VOLUME"
    echo nonsense >"$SCRATCH/bad.ini"
    printf "$VOLUME %s\n" '/mnt/my\040data/ tierfs _netdev' '/early tierfs defaults' '/other ext4 nofail' >"$SCRATCH/fstab"
    TIERFS_CONFIG_DIR=$SCRATCH SYSTEMD_FSTAB=$SCRATCH/fstab \
        run -0 --separate-stderr helper tierfs-generator "$out" "$out" "$out"
    says 'tierfs@bad.service will not wait'
    says '/early will not wait'
    [ "$(ls "$out")" = 'mnt-my\x20data.mount.d'$'\n''tierfs@volume.service.d' ]
    for kind in After Wants; do
        [ "$(sed -n "s/^$kind=//p" "$out/tierfs@volume.service.d/stores.conf" | paste -sd ' ')" = \
            '\x2ea\x2db.mount \x2ea\x2db-c\x20d.mount filer.mount' ]
    done
    cmp "$out"/*/stores.conf
}
