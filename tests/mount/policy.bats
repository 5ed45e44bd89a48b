#!/usr/bin/env bats
# The policy moves files with no command. Where time is not the point, tick ends the periods.
load helpers
load tiers

setup() {
    make_scratch
    READER=
}

teardown() {
    stop_reading
    remove_scratch
}

# keep_reading NAME   In the background, so that a slow command of the test leaves no gap.
keep_reading() {
    until [[ -e $SCRATCH/enough ]]; do
        : <"$MNT/$1"
        sleep 0.02
    done
}

stop_reading() {
    touch "$SCRATCH/enough"
    [[ -z $READER ]] || wait "$READER"
    READER=
}

# reading NAME COMMAND...   For wait_until: keeps a file in demand meanwhile.
reading() {
    read_often "$1" 3 && "${@:2}"
}

is_popular_and_hot() {
    was_never_demoted "$1" && [[ $(where_of "$MNT/$1" '.popularity > 16') == true ]]
}

@test "with period=1s, unread goes cold, read stays hot, and cold but popular comes back" {
    format_volume 3 6
    mount_volume
    put read 1M
    put unread 1M
    put revived 1M
    keep_reading read 3>&- &
    READER=$!
    tierfs config "$MNT" period=1s
    wait_until 90 is_cold unread
    wait_until 90 is_cold revived
    wait_until 90 reading revived is_hot revived
    was_never_demoted read
    stop_reading
    is_cold unread
    remount_volume
    all_reads_back
}

@test "tierfs builds its own source tree on a mount with period=1s" {
    format_volume 3 6 period=1s
    mount_volume
    (cd "$BATS_TEST_DIRNAME/../.." && cp -r Makefile scripts base meta tier fs mount-tools "$MNT/")
    wait_until 90 is_cold Makefile
    # A clean environment keeps the switches of the make that runs the tests out of this one.
    timeout 280 env -i PATH="$PATH" make -s -C "$MNT" SKIP_DEPS=1 CFLAGS=-O0 >/dev/null
    status_is '.mover.promoted_bytes > 0 and .health == "ok"'
    remount_volume
    run -0 "$MNT/build/tierfs" where "$MNT/Makefile"
    [[ $output == *popularity* ]]
}

@test "tick demotes an unread file, and has done so when it returns" {
    format_volume 3 6
    mount_volume
    put file 1M
    was_never_demoted file
    tick_times 3
    is_cold file
    has_no_objects 'das*'
}

@test "min_age keeps written data hot" {
    format_volume 3 6 period=1h min_age=6h
    mount_volume
    put file 1M
    tick_times 5
    is_hot file
    tick_times 4
    is_cold file
}

@test "a popular file gains replicas, and loses them as it cools" {
    format_volume 5 6 demote_when=full
    mount_volume
    put popular 1M
    put plain 1M
    read_often popular 40
    tick_times 1
    has_replicas popular 5
    has_replicas plain 3
    tick_times 16
    has_replicas popular 3
    [ "$(objects_in 'das*' | wc -l)" -eq 6 ]
    remount_volume
    all_reads_back
}

@test "max_replicas and replica_budget limit the extra replicas" {
    for limit in max_replicas=4:4 replica_budget=0%:3; do
        format_volume 5 0 "${limit%:*}"
        mount_volume
        put popular 1M
        read_often popular 40
        tick_times 1
        has_replicas popular "${limit#*:}"
        unmount_volume
        rm -r "$VOLUME" "$SCRATCH"/das?
    done
}

@test "a backup that reads everything once leaves cold data cold and the hot set hot" {
    format_volume 3 6
    mount_volume
    for name in cold/{1..5} busy; do put "$name" 300K; done
    for _ in 1 2 3; do
        read_often busy 10
        tick_times 1
    done
    remount_volume
    all_reads_back
    tick_times 2
    status_is '.mover.promoted_bytes == 0'
    for name in cold/{1..5}; do is_cold "$name"; done
    is_popular_and_hot busy
}

@test "popularity survives a remount, and asking for it is no access" {
    format_volume 3 6
    mount_volume
    put popular 1M
    put plain 1M
    tick_times 1
    read_often popular 5
    before=$(where_of "$MNT/popular" .popularity)
    [ "$(where_of "$MNT/plain" ".popularity < $before")" = true ]
    remount_volume
    [ "$(where_of "$MNT/popular" .popularity)" = "$before" ]
    tick_times 1
    [ "$(where_of "$MNT/popular" ".popularity < $before")" = true ]
}

@test "demote_when=full demotes nothing until the high watermark, then the unpopular first" {
    tierfs format "$VOLUME" --das "$SCRATCH/das1,capacity=200M" --nas "$SCRATCH/nas1" \
        --set demote_when=full --set high_watermark=30% --set low_watermark=20%
    mount_volume
    put popular 8M
    put old 8M
    tick_times 6
    was_never_demoted old

    read_often popular 20
    for name in {1..7}; do put "$name" 8M; done
    tick_times 1
    status_is '.mover.demoted_bytes > 0 and .das.used_bytes <= 0.3 * 200 * 1024 * 1024'
    is_cold old
    was_never_demoted popular
    remount_volume
    all_reads_back
}

@test "a volume without NAS stores keeps everything hot, and says why it cannot demote" {
    format_volume 3 0
    mount_volume
    put file 1M
    tick_times 6
    run -1 --separate-stderr tierfs demote "$MNT/file"
    says 'no NAS store'
    remount_volume
    has_replicas file 3
    all_reads_back
    [ "$(status_of .health)" = ok ]
}
