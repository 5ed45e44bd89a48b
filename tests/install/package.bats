#!/usr/bin/env bats
# The package and the image. The image's first stage runs `make deb` on a fresh clone of the last
# commit in a clean root, so one build serves both.
load roots

setup_file() {
    local builder
    rm -rf "$WORK/clone" "$WORK/package" "$WORK/journal"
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
    pod logs tierfs || true
    pod rm --force --ignore --time 10 tierfs
    [[ -z ${HOST:-} ]] || remove_tree "$HOST"
}

is_mounted_on_host() {
    findmnt --mountpoint "$HOST/mnt/data" >/dev/null
}

is_serving() {
    pod exec tierfs tierfs status /mnt/tierfs/data >/dev/null 2>&1
}

run_container() {
    pod run --detach --name tierfs --network none --ulimit nofile=20000:20000 --ulimit nproc=4096:4096 \
        --device /dev/fuse --cap-add SYS_ADMIN --security-opt apparmor=unconfined "$@"
}

boot() {
    mkdir -p "$WORK/journal"
    run_container --volume "$WORK/journal:/var/log/journal" --systemd always --rootfs "$ROOT" /lib/systemd/systemd
    wait_until 120 pod exec tierfs systemctl --quiet is-active tierfs@unit
    wait_until 120 pod exec tierfs systemctl --quiet is-active mnt-line.mount
}

# start_container SECCOMP_PROFILE   As docker/compose.yml does, but without a network.
start_container() {
    HOST=$WORK/host
    mkdir -p "$HOST/mnt" "$HOST/stores"
    mount --bind --make-rshared "$HOST/mnt" "$HOST/mnt"
    run_container --security-opt "seccomp=$1" --env 'TIERFS_SETTINGS=listen=0.0.0.0:9788 commit_interval=1h' \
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

@test "systemd-analyze accepts the unit" {
    install_in_root systemd man-db
    run -0 in_root systemd-analyze verify tierfs@data.service
    [ -z "$output" ]
}

# Each volume has one store on a disk that is slow to appear, and one on a share that never does.
@test "under a real systemd, a service and an fstab line wait for their stores, and stop before them" {
    local name
    install_in_root systemd
    in_root mkdir -p /srv/disk /slow-disk
    for name in unit line; do
        in_root tierfs format "/etc/tierfs/$name.ini" --das "/slow-disk/$name" --nas "/dead/$name"
        in_root mv "/slow-disk/$name" /srv/disk/
    done
    in_root rm -r /dead
    printf '[Service]\nType=oneshot\nExecStart=sleep 3\n' >"$ROOT/etc/systemd/system/spin-up.service"
    printf '%s\n' '/srv/disk /slow-disk none bind,nofail,x-systemd.requires=spin-up.service 0 0' \
        '/nowhere/share /dead none nofail 0 0' \
        '/etc/tierfs/line.ini /mnt/line tierfs nofail,_netdev 0 0' >"$ROOT/etc/fstab"
    in_root systemctl enable tierfs@unit

    boot
    for name in unit line; do pod exec tierfs cp /bin/bash "/mnt/$name/"; done
    pod exec tierfs journalctl --flush
    pod stop --time 120 tierfs
    journalctl --directory "$WORK/journal" -o cat | grep -E 'cleanly$|^Unmount.* slow.*disk' | tee "$BATS_TEST_TMPDIR/order"
    [ "$(head -n 2 "$BATS_TEST_TMPDIR/order" | grep -c cleanly)" = 2 ]

    pod rm tierfs
    boot
    pod exec tierfs systemctl kill --signal KILL tierfs@unit
    for name in unit line; do wait_until 120 pod exec tierfs cmp /bin/bash "/mnt/$name/bash"; done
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
    pod exec tierfs timeout 60 bash -c 'exec 3<>/dev/tcp/127.0.0.1/9788
        printf "GET /metrics HTTP/1.0\r\n\r\n" >&3; cat <&3' | grep -c '^tierfs_'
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
