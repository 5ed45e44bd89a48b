#!/usr/bin/env bats
# What people see: top, progress, and a status that fits the screen.
load helpers
load tiers
load watching

setup() { make_scratch; }

teardown() {
    close_terminal
    remove_scratch
}

@test "top ranks the files, and prints plain reports off a terminal" {
    format_volume 1 1
    mount_volume
    put quiet 10K
    put dir/busy 1M
    read_often dir/busy 3
    sync "$MNT/quiet" "$MNT/dir/busy"
    run -0 tierfs top "$MNT" --json --interval 10ms
    [ "$(jq -c '[.health, .files[].path, .files[0].opens >= 3, .written_bytes_per_second]' <<<"$output")" = \
        '["ok","/dir/busy","/quiet",true,0]' ]

    run -0 tierfs top "$MNT" --interval 10ms --count 2
    is_plain_text <<<"$output"
    [ "$(grep -c ' /dir/busy$' <<<"$output")" = 2 ]
    run -2 --separate-stderr tierfs top "$MNT" --interval 0s
    says "use 10ms to 1h"
}

@test "top on a terminal is live, and leaves it as it was" {
    format_volume 1 1
    mount_volume
    put file 1M
    in_terminal top "$MNT" --interval 50ms
    wait_until 60 screen_shows 'HOTTEST FILES'
    wait_until 60 read_and_see '^Reads +[1-9][0-9.]* [KMG]iB/s: [1-9]'
    wait_until 60 read_and_see '^ +[1-9][0-9.]* [KMG]iB .* /file$'
    terminal send-keys q
    wait_until 60 screen_shows '^exit 0 echo'

    in_terminal top "$MNT"
    wait_until 60 screen_shows 'HOTTEST FILES'
    terminal send-keys C-c
    wait_until 60 screen_shows 'exit 130 echo'
}

# A read shows for one frame only, so the reading goes on during the look.
read_and_see() {
    local reader result=0
    (while dd if="$MNT/file" of=/dev/null iflag=direct bs=64K status=none &&
        [[ ! -e $SCRATCH/seen ]]; do :; done) 3>&- &
    reader=$!
    sleep 0.2
    screen_shows "$1" || result=1
    touch "$SCRATCH/seen"
    wait "$reader"
    rm "$SCRATCH/seen"
    return "$result"
}

top_shows_moves() {
    tierfs top "$MNT" --json --interval 200ms | jq -e '.mover | .queued > 0 and .io_bytes_per_second > 0'
}

@test "a long move shows its rate and time left, and Ctrl-C loses nothing" {
    format_volume 1 1 block_size=64K mover_bandwidth=1M
    mount_volume
    for i in {1..4}; do put "dir/$i" 8M; done
    in_terminal demote "$MNT/dir"
    wait_until 60 screen_shows '^moving: .* of 32(\.0)? MiB \([0-9]+%\), .*iB/s, 0:[0-9:]+ left'
    wait_until 60 top_shows_moves
    terminal send-keys C-c
    wait_until 60 screen_shows 'exit 130'
    remount_volume
    all_reads_back
}

@test "draining a store shows how much of it is left, also while the daemon does it by itself" {
    format_volume 2 0 replicas=1 block_size=64K mover_bandwidth=1M
    mount_volume
    put file 64M
    sync "$MNT/file"
    local store left
    store=$(status_of '.stores | max_by(.used_bytes).name')
    in_terminal store drain "$MNT" "$store"
    wait_until 60 screen_shows '^moving: .* of .*MiB \([0-9]+%\)'
    terminal send-keys C-c
    wait_until 60 screen_shows 'exit 130'

    left=$(status_of ".stores[] | select(.name == \"$store\").used_bytes")
    wait_until 60 status_is ".stores[] | select(.name == \"$store\").used_bytes < $left - 600000"
    in_terminal store drain "$MNT" "$store"
    wait_until 60 screen_shows '^moving: .* of .*MiB \([0-9]+%\)'
    all_reads_back
}

@test "status fits one screen with dozens of stores, and shows those in trouble" {
    format_volume 3 36
    mount_volume
    mv "$SCRATCH/nas30" "$SCRATCH/away"
    wait_until 60 status_is 'any(.stores[]; .state == "missing")'
    run -1 --keep-empty-lines tierfs status "$MNT"
    [ "${#lines[@]}" -le 24 ]
    grep -E '^nas30 +nas +missing' <<<"$output"
    grep -E '^and [0-9]+ more, .* --all lists them' <<<"$output"
    grep -E '^Next +Bring back' <<<"$output"
    run -1 tierfs status "$MNT" --all
    [ "$(grep -cE '^[dn]as[0-9]+ ' <<<"$output")" = 39 ]

    in_terminal status "$MNT"
    wait_until 60 screen_shows '^nas30 '
    wait_until 60 screen_shows '^exit 1'
    terminal capture-pane -p -S -1 | head -n 1 | grep '^Health'
    [ "$(terminal display-message -p '#{history_size}')" -le 1 ] # the line after the prompt's
}
