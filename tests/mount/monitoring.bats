#!/usr/bin/env bats
# The port that `listen` opens. tests/monitoring shows it to Prometheus and to a browser.
load helpers
load tiers
load watching

setup() { make_scratch; }
teardown() { remove_scratch; }

listening_volume() {
    format_volume 1 1 listen=0 "$@"
    mount_volume
    find_address
}

socket_count() {
    find "/proc/$DAEMON/fd" -lname 'socket:*' -printf '%l\n' | tr -dc '0-9\n' |
        grep -cwFf - <(cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | awk '$4 == "0A" { print $10 }') || true
}

@test "nothing listens until config says so, and a bare port is loopback" {
    format_volume 1 1
    mount_volume
    [ "$(status_of .listen) $(socket_count)" = "null 0" ]
    run ! grep -x sampler "/proc/$DAEMON"/task/*/comm

    tierfs config "$MNT" listen=0
    find_address
    [[ $ADDRESS == 127.0.0.1:[1-9]* ]]
    tierfs status "$MNT" | grep -F "http://$ADDRESS/"
    [ "$(metric 'tierfs_health{state="ok"}') $(socket_count)" = "1 1" ]

    run -1 tierfs config "$MNT" "listen=$ADDRESS" replicas=9
    [ "$(metric tierfs_tier_stores'{tier="das"}')" = 1 ]
    tierfs config "$MNT" "listen=localhost:${ADDRESS#*:}"
    [ "$(metric tierfs_inodes) $(socket_count)" = "1 1" ]

    tierfs config "$MNT" listen=off
    [ "$(status_of .listen) $(socket_count)" = "null 0" ]
}

@test "a port that is taken is refused by mount and by config, which then changes nothing" {
    listening_volume
    local other=$SCRATCH/other
    mkdir "$other"
    tierfs format "$other.ini" --das "$other.das" --set "listen=$ADDRESS"
    run -1 --separate-stderr tierfs mount "$other.ini" "$other"
    says "cannot listen on $ADDRESS: another program has that port; change \`listen\` in $other.ini"
    run ! is_mounted "$other"

    sed -i 's/^listen = .*/listen = 0/' "$other.ini"
    tierfs mount "$other.ini" "$other" 3>&-
    local taken
    taken=$(MNT=$other status_of .listen)
    run -1 --separate-stderr tierfs config "$MNT" period=5m "listen=$taken"
    tierfs umount "$other"
    says "another program has that port"
    [ "$(tierfs config "$MNT" period) $(metric tierfs_inodes)" = "1h 1" ]
}

@test "the metrics follow writes, moves, reads, a lost store and failed reads" {
    listening_volume compression=none
    put file 1M
    tierfs demote "$MNT/file"
    [ "$(metric tierfs_written_bytes_total)" -ge 1048576 ]
    [ "$(metric 'tierfs_moved_bytes_total{kind="demote"}')" -ge 1048576 ]
    [ "$(metric 'tierfs_tier_data_bytes{tier="nas"}')" = 1048576 ]
    [ "$(metric 'tierfs_store_used_bytes{store="nas1",tier="nas"}')" -gt 1048576 ]
    [ "$(metric 'tierfs_request_duration_seconds_bucket{operation="write",le="+Inf"}')" -gt 0 ]
    [ "$(metric 'tierfs_request_duration_seconds_count{operation="rename"}')" = 0 ]
    dd if="$MNT/file" of=/dev/null iflag=direct bs=64K count=1
    [ "$(metric 'tierfs_tier_read_bytes_total{tier="nas"}')" -ge 65536 ]

    tierfs demote "$MNT/file" # the read may have brought it back
    remount_volume
    find_address
    mv "$SCRATCH/nas1" "$SCRATCH/away"
    run ! cat "$MNT/file"
    [ "$(metric 'tierfs_request_errors_total{error="io"}')" -gt 0 ]
    wait_until 60 status_is '.stores[1].state == "missing"'
    run -1 tierfs status "$MNT"
    [[ $output == *"Next "*"Bring the stores back"* ]]
    [ "$(metric 'tierfs_store_state{store="nas1",tier="nas",state="missing"}')" = 1 ]
    [ "$(metric 'tierfs_health{state="damaged"}') $(metric 'tierfs_health{state="ok"}')" = "1 0" ]
    mv "$SCRATCH/away" "$SCRATCH/nas1"
}

scrape_overlooks_a_lost_store() {
    local is_ok
    status_is '.stores[1].state == "ok"' || return
    mv "$SCRATCH/nas1" "$SCRATCH/away"
    fetch / >/dev/null
    is_ok=$(metric 'tierfs_store_state{store="nas1",tier="nas",state="ok"}')
    mv "$SCRATCH/away" "$SCRATCH/nas1"
    [[ $is_ok == 1 ]]
}

@test "a scrape does not probe the stores" {
    listening_volume
    wait_until 20 scrape_overlooks_a_lost_store # the daemon's own work may come upon it first
}

@test "no file is named unless show_file_names is on" {
    listening_volume
    put secret 100K
    sync "$MNT/secret"
    tierfs config "$MNT" show_file_names=on
    wait_until 60 page_has /secret
    run ! grep secret <(fetch /metrics)
    tierfs config "$MNT" show_file_names=off
    page_has "Hidden, since"
    run ! page_has secret
}

@test "slow, huge and malformed requests change nothing, and keep nobody out" {
    listening_volume
    local port=/dev/tcp/${ADDRESS/://} request silent fd code=(--output /dev/null --write-out '%{http_code}')
    for _ in {1..16}; do
        exec {silent}<>"$port"
        printf 'GET /metrics HTTP/1.1\r\nHost' >&"$silent"
    done
    for request in '\xff\x00\r\n\r\n' 'GET\r\n\r\n' 'GET / HTTP/9\r\n\r\n' 'GET /%00%ff%  HTTP/1.0\r\n\r\n' \
        'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: -1\r\n\r\n'; do
        exec {fd}<>"$port"
        printf '%b' "$request" >&"$fd"
        exec {fd}>&-
    done
    exec {fd}<>"$port"
    timeout 60 head -c 1G /dev/zero >&"$fd" || touch "$SCRATCH/cut"
    [ -e "$SCRATCH/cut" ]
    [ "$(fetch /../../etc/passwd --path-as-is "${code[@]}")" = 404 ]
    [ "$(fetch /metrics --request DELETE "${code[@]}")" = 405 ]
    [ "$(fetch / --header "Big: $(printf '%060000d' 0)" "${code[@]}")" != 200 ]
    [ "$(fetch / --head "${code[@]}")" = 200 ]
    put file 100K
    all_reads_back
    [ "$(metric tierfs_inodes)" = 2 ]
    unmount_volume # with the silent ones still there
}
