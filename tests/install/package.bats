#!/usr/bin/env bats
# The package and the image. The image's first stage runs `make deb` on a fresh clone of the last
# commit in a clean root, so one build serves both.
load roots

setup_file() {
    local builder
    rm -rf "$WORK/clone" "$WORK/package"
    git -c safe.directory='*' clone -q "file://$TOP" "$WORK/clone"
    build_image "$WORK/clone" tierfs-build --target build
    build_image "$WORK/clone" tierfs
    builder=$(pod image mount tierfs-build)
    mkdir "$WORK/package"
    cp "$builder"/src/build/tierfs_*.deb "$WORK/package"
    pod image unmount tierfs-build
    make_root packaged
    cp "$WORK"/package/*.deb "$ROOT/tmp/tierfs.deb"
    install_in_root /tmp/tierfs.deb
}

teardown_file() { remove_tree "$WORK/packaged"; }

teardown() {
    [[ -z ${LISTENER:-} ]] || kill "$LISTENER"
    if [[ -n ${HOST:-} ]]; then
        pod logs tierfs || true
        pod rm --force --ignore --time 10 tierfs
        remove_tree "$HOST"
    fi
}

is_mounted_on_host() {
    findmnt --mountpoint "$HOST/mnt/data" >/dev/null
}

is_serving() {
    pod exec tierfs tierfs status /mnt/tierfs/data >/dev/null 2>&1
}

# start_container SECCOMP_PROFILE   As docker/compose.yml does, but without a network.
start_container() {
    HOST=$WORK/host
    mkdir -p "$HOST/mnt" "$HOST/stores"
    mount --bind --make-rshared "$HOST/mnt" "$HOST/mnt"
    pod run --detach --name tierfs --network none --ulimit nofile=20000:20000 --ulimit nproc=4096:4096 \
        --device /dev/fuse --cap-add SYS_ADMIN --security-opt apparmor=unconfined \
        --security-opt "seccomp=$1" --env 'TIERFS_SETTINGS=listen=0.0.0.0:9788 commit_interval=1h' \
        --volume "$HOST/stores:/var/lib/tierfs" --volume "$HOST/mnt:/mnt/tierfs:rshared" tierfs
    wait_until 120 is_serving
}

# Nothing is synced or committed before the stop, so only a clean unmount saves the last file.
data_survives_a_restart() {
    cp /bin/bash "$HOST/mnt/data/cold"
    pod exec tierfs tierfs demote /mnt/tierfs/data/cold
    cp /bin/bash "$HOST/mnt/data/hot"
    pod stop --time 120 tierfs
    [ "$(pod inspect --format '{{.State.ExitCode}}' tierfs)" = 0 ]
    run ! is_mounted_on_host
    pod start tierfs
    wait_until 120 is_serving
    cmp /bin/bash "$HOST/mnt/data/cold"
    cmp /bin/bash "$HOST/mnt/data/hot"
}

@test "lintian finds no error in the package, whose version is the program's" {
    lintian --fail-on error "$WORK"/package/tierfs_*.deb
    [ "$(in_root tierfs --version)" = "tierfs $(dpkg-deb --field "$WORK"/package/*.deb Version)" ]
}

@test "the package formats, mounts from fstab, tiers and unmounts, with no checkout or compiler" {
    [ ! -e "$ROOT/src" ]
    [ ! -e "$ROOT/usr/bin/gcc" ]
    use_volume_from_fstab
}

@test "a daemon in the background logs to syslog, where names stay text" {
    local log=$BATS_TEST_TMPDIR/syslog point=$'/mnt/a\n\e[31m\xff'
    "$TIERFS_TOOLS/datagrams" "$ROOT/dev/log" >"$log" 3>&- &
    LISTENER=$!
    wait_until 60 grep -q listening "$log"
    in_root mkdir "$point"
    in_root tierfs format /logged.ini --das /logged
    in_root mount -t tierfs /logged.ini "$point"
    in_root umount "$point"
    wait_until 60 grep -q unmounted "$log"
    grep -E '^<30>.* tierfs\[[0-9]+\]: mounted /logged.ini at /mnt/a\\x0a\\x1b\[31m\\xff$' "$log"
}

@test "systemd accepts the unit, and orders it and an fstab line after a store's mount" {
    install_in_root systemd man-db
    in_root tierfs format /etc/tierfs/boot.ini --das /srv/disk-1/t
    printf '%s\n' 'tmpfs /srv/disk-1 tmpfs nofail 0 0' \
        '/etc/tierfs/boot.ini /mnt/line tierfs nofail,_netdev 0 0' >>"$ROOT/etc/fstab"
    run -0 in_root systemd-analyze verify --generators tierfs@boot.service
    [ -z "$output" ]
    in_root systemctl enable tierfs@boot
    for unit in tierfs@boot.service mnt-line.mount; do
        in_root SYSTEMD_LOG_LEVEL=debug systemd-analyze verify --generators --man=no "$unit" 2>&1 |
            sed -n "/-> Unit $unit:/,/-> Unit /p" | grep -F 'After: srv-disk\x2d1.mount'
    done
}

@test "purging the package leaves the volumes and nothing else" {
    in_root tierfs format /etc/tierfs/kept.ini --das /kept
    in_root apt-get -qq purge -y tierfs
    [ -z "$(find "$ROOT/usr" -name '*tierfs*')" ]
    [ -s "$ROOT/etc/tierfs/kept.ini" ]
}

@test "a container passes its volume to the host, and keeps the data across a restart" {
    start_container unconfined
    data_survives_a_restart
    pod healthcheck run tierfs
}

@test "so it does with io_uring forbidden" {
    jq -n '{defaultAction: "SCMP_ACT_ALLOW",
        syscalls: [{names: ["io_uring_setup"], action: "SCMP_ACT_ERRNO"}]}' >"$BATS_TEST_TMPDIR/seccomp"
    start_container "$BATS_TEST_TMPDIR/seccomp"
    data_survives_a_restart
    pod logs tierfs 2>&1 | grep -F 'io_uring is not available'
}

@test "a killed container's dead mount is cleared away at the next start" {
    start_container unconfined
    cp /bin/bash "$HOST/mnt/data/file"
    sync "$HOST/mnt/data/file"
    pod kill tierfs
    pod wait tierfs
    run ! stat -f "$HOST/mnt/data"
    pod start tierfs
    wait_until 120 is_serving
    cmp /bin/bash "$HOST/mnt/data/file"
}

@test "Compose accepts the compose file" {
    docker-compose -f "$WORK/clone/docker/compose.yml" config | grep -F /mnt/tierfs:rshared
}
