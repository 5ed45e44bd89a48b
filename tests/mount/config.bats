#!/usr/bin/env bats
# Settings that change while the volume is mounted, and the volume file that keeps them.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

setting() { tierfs config "$MNT" "$1"; }

@test "config shows, changes and saves settings, and keeps the owner's comments" {
    format_volume 2 1 period=2h
    sed -i 's/^period = 2h/# Mine.\n&  # twice a shift/' "$VOLUME"
    mount_volume
    tierfs config "$MNT" | grep -x 'min_age = 2h  *# default'
    [ "$(tierfs config "$MNT" Period=10m 'mover_bandwidth = 5 MB/s')" = \
        $'period = 10m\nmover_bandwidth = 5M' ]
    [ "$(tierfs config "$MNT" --json | jq -r '.min_age')" = 10m ]
    tierfs store add "$MNT" --das "$SCRATCH/das3"
    tierfs store remove "$MNT" das1
    grep -A 1 -x '# Mine.' "$VOLUME" | grep -x 'period = 10m  # twice a shift'

    tierfs config "$MNT" mover_bandwidth=default
    remount_volume
    [ "$(setting period) $(setting mover_bandwidth)" = "10m unlimited" ]
}

@test "a changed setting reaches the stores' copy of the volume file" {
    format_volume 1 1
    mount_volume
    tierfs config "$MNT" compression=zstd:9
    kill_daemon
    rm "$VOLUME"
    tierfs recover "$VOLUME" --from "$SCRATCH/nas1"
    grep -x 'compression = zstd:9' "$VOLUME"
}

# refuses WORDS CHANGE...
refuses() {
    run -1 --separate-stderr tierfs config "$MNT" "${@:2}"
    says "$1"
    [ "$(tierfs config "$MNT")" = "$before" ]
    cmp "$VOLUME" "$SCRATCH/before.ini"
}

@test "config refuses what is fixed or impossible, and then changes nothing" {
    format_volume 2 0
    mount_volume
    before=$(tierfs config "$MNT")
    echo precious >"$SCRATCH/other"
    sed -i 's/^# low_watermark.*/low_watermark = 80%/' "$VOLUME"
    cp "$VOLUME" "$SCRATCH/before.ini"
    refuses "fixed at format" period=1s block_size=1M
    refuses "the volume has 2" period=1s replicas=3
    refuses "no NAS store" erasure=2+1
    refuses "must be above low_watermark" high_watermark=50%
    refuses "has been edited since the mount" high_watermark=75%
    refuses "is not an access log" "access_log=$SCRATCH/other"
    refuses "inside the mount" "access_log=$MNT/log"
    refuses "No such file" "access_log=$SCRATCH/absent/log"
    [ "$(cat "$SCRATCH/other")" = precious ]
    run -2 --separate-stderr tierfs config "$MNT" replica=1
    says "did you mean 'replicas'?"
    run -2 --separate-stderr tierfs config "$MNT" min_age=1s period=soon
    says "period cannot be 'soon'"
    [ "$(tierfs config "$MNT")" = "$before" ]
    status_is '.nas.erasure == null'

    remount_volume -o ro
    before=$(tierfs config "$MNT")
    refuses "read-only" period=1s
}

@test "raising and lowering replicas reaches the data that is there" {
    format_volume 3 0 replicas=2 block_size=64K
    mount_volume
    put file 200K
    tierfs config "$MNT" replicas=3
    tick_times 1
    has_replicas file 3
    tierfs config "$MNT" replicas=1
    tick_times 1
    has_replicas file 1
    remount_volume
    all_reads_back
}

@test "workers that sleep on a long interval wake for a short one" {
    format_volume 1 1 period=30d commit_interval=30d
    mount_volume
    put file 100K
    sync "$MNT/file"
    tierfs config "$MNT" commit_interval=50ms
    mkdir "$MNT/never-synced"
    wait_until 60 grep -rqF never-synced "$SCRATCH/das1/meta"
    tierfs config "$MNT" period=50ms
    wait_until 60 is_cold file
}

@test "a setting can change while a store is being removed, and is still there afterwards" {
    format_volume 2 0 replicas=1 block_size=64K mover_bandwidth=1
    mount_volume
    put file 1M
    sync "$MNT/file"
    tierfs store remove "$MNT" das1 3>&- &
    removal=$!
    wait_until 60 status_is '.stores[0].state == "draining"'
    tierfs config "$MNT" mover_bandwidth=1G
    wait "$removal"
    remount_volume
    [ "$(setting mover_bandwidth) $(status_of '.stores | length')" = "1G 1" ]
    all_reads_back
}
