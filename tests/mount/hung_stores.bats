#!/usr/bin/env bats
# Stores that stop answering. Each is served through bindfs, whose process is then stopped.
load helpers
load tiers

setup() {
    make_scratch
    declare -gA SERVERS=()
}

teardown() {
    local server result=0
    for server in "${SERVERS[@]}"; do kill -CONT "$server"; done
    remove_scratch || result=1
    for server in "${SERVERS[@]}"; do kill -KILL "$server" 2>/dev/null || true; done
    return "$result"
}

# serve STORE...
serve() {
    local store
    for store; do
        mkdir "$SCRATCH/$store" "$SCRATCH/behind-$store"
        bindfs -f --no-allow-other -o attr_timeout=0,entry_timeout=0 "$SCRATCH/behind-$store" \
            "$SCRATCH/$store" </dev/null >/dev/null 2>&1 3>&- &
        SERVERS[$store]=$!
        wait_until 30 is_mounted "$SCRATCH/$store"
    done
}

# signal_servers SIGNAL STORE...
signal_servers() {
    local store
    for store in "${@:2}"; do kill "-$1" "${SERVERS[$store]}"; done
}

# reads_back NAME   Past the page cache, and in far less than the default store_timeout.
reads_back() {
    timeout -k 1 20 dd if="$MNT/$1" iflag=direct bs=1M status=none | cmp - "$SCRATCH/expected/$1"
}

hot_and_cold() {
    format_volume 3 6 "$@"
    mount_volume
    put hot 3M
    put cold 8M
    tierfs demote "$MNT/cold"
}

# Parity is on neighbouring stores, so one of these two holds data.
@test "while two NAS stores hang, cold reads come from parity and demotion goes round them" {
    serve nas1 nas4
    hot_and_cold store_timeout=10m
    signal_servers STOP nas1 nas4
    reads_back cold
    reads_back hot
    status_is '[.stores[] | select(.state != "ok") | .name] == ["nas1", "nas4"]'
    COMMAND_LIMIT=30 tierfs demote "$MNT/hot"
    reads_back hot
    signal_servers CONT nas1 nas4
    wait_until 60 status_is '.health == "ok" and (.stores | all(.state == "ok"))'
}

@test "while all of the NAS hangs, ls, hot files, status and umount work" {
    serve nas{1..6}
    hot_and_cold store_timeout=10m
    signal_servers STOP nas{1..6}
    cat "$MNT/hot" >/dev/null
    timeout 20 ls -l "$MNT"
    put new 3M
    timeout 20 sync "$MNT/new"
    reads_back new
    status_is '[.stores[] | select(.tier == "nas") | .state] | all(. == "slow")'
    COMMAND_LIMIT=30 run -0 --separate-stderr tierfs umount "$MNT"
    says 'no checkpoint went to the cold tier'
    signal_servers CONT nas{1..6}
    wait_until 60 daemon_is_gone
    mount_volume
    all_reads_back
}

@test "a read that hangs after many quick ones holds up no other request" {
    serve nas{1..6}
    hot_and_cold store_timeout=10m
    dd if="$MNT/hot" of=/dev/null iflag=direct bs=4k status=none
    signal_servers STOP nas{1..6}
    dd if="$MNT/cold" of="$SCRATCH/page" iflag=direct bs=4k count=1 status=none 3>&- &
    local reader=$!
    wait_until 30 grep -q 'is slow to answer' "$SCRATCH/log"
    timeout -k 1 20 mkdir "$MNT/directory"
    reads_back hot
    kill -0 "$reader"
    signal_servers CONT nas{1..6}
    wait "$reader"
    cmp -n 4096 "$SCRATCH/page" "$SCRATCH/expected/cold"
}

@test "a cold read gives EIO once the whole NAS has timed out, and works when it is back" {
    serve nas{1..6}
    hot_and_cold store_timeout=10m
    tierfs config "$MNT" store_timeout=3s
    signal_servers STOP nas{1..6}
    run -1 timeout 60 dd if="$MNT/cold" of=/dev/null iflag=direct bs=1M
    [[ $output == *'Input/output error'* ]]
    [ "$(stat -c %s "$MNT/cold")" = $((8 << 20)) ]
    signal_servers CONT nas{1..6}
    wait_until 60 status_is '.health == "ok"'
    reads_back cold
}

@test "reads and writes go on when a DAS store with a copy of the metadata hangs" {
    serve das1
    hot_and_cold store_timeout=10m
    tierfs config "$MNT" store_timeout=3s
    signal_servers STOP das1
    reads_back hot
    put new 3M
    timeout 60 sync "$MNT/new"
    reads_back new
    wait_until 60 status_is '.stores[0].state == "missing" and .metadata_copies == 2'
    signal_servers CONT das1
    wait_until 90 status_is '.health == "ok" and .metadata_copies == 3'
    unmount_volume
    rm -rf "$SCRATCH"/das[23]
    mount_volume
    all_reads_back
}
