#!/usr/bin/env bats
# pin, unpin, schedule and rules, and what where says about them.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

rules_of() {
    tierfs rules "$1" --json | jq -rc "$2"
}

@test "a pin reaches what is made, moved or linked under it, and survives a rename and a crash" {
    format_volume 4 3 commit_interval=100ms
    mount_volume
    for name in keep/old keep/archive/old moved linked; do put "$name" 64K; done
    tierfs demote "$MNT"
    tierfs pin "$MNT/keep/archive" --tier nas
    tierfs pin "$MNT/keep" --tier das --replicas 4
    kill_daemon
    mount_volume
    has_replicas keep/old 4
    is_cold keep/archive/old

    mv "$MNT/moved" "$MNT/keep/"
    ln "$MNT/linked" "$MNT/keep/"
    wait_until 60 has_replicas keep/moved 4
    wait_until 60 has_replicas linked 4
    put keep/new 64K
    put keep/archive/new 64K
    mv "$MNT/keep" "$MNT/kept"
    mv "$MNT/kept/moved" "$MNT/"
    rm "$MNT/kept/linked"
    tick_times 3
    has_replicas kept/new 4
    for name in kept/archive/new moved linked; do is_cold "$name"; done
    [ "$(rules_of "$MNT" '[.pins[] | [.path, .tier, .replicas]]')" = \
        '[["/kept","das",4],["/kept/archive","nas",null]]' ]

    rm -r "$MNT/kept/archive"
    [ "$(rules_of "$MNT" '[.pins[].path]')" = '["/kept"]' ]
    unmount_volume
    tierfs fsck "$VOLUME"
}

@test "demote, promote and unpin say which pin is in their way" {
    format_volume 3 3
    mount_volume
    for name in hot/file cold/file loose; do put "$name" 64K; done
    tierfs pin "$MNT/hot" --tier das
    tierfs pin "$MNT/cold" --tier nas
    run -1 --separate-stderr tierfs demote "$MNT"
    says '1 of 3 files were not moved: /hot/file is pinned to DAS by the pin on /hot'
    was_never_demoted hot/file
    is_cold loose
    run -1 --separate-stderr tierfs promote "$MNT/cold/file"
    says 'pinned to the NAS'
    run -1 --separate-stderr tierfs unpin "$MNT/hot/file"
    says 'inherits that of /hot'
    tierfs unpin "$MNT/hot"
    tierfs demote "$MNT/hot"
    is_cold hot/file
}

@test "a pin that cannot fit is refused with the numbers, and leaves no rule" {
    tierfs format "$VOLUME" --das "$SCRATCH/das1,capacity=4M" --nas "$SCRATCH/nas1" \
        --set block_size=256K
    mount_volume
    put large 6M
    run -1 --separate-stderr tierfs pin "$MNT/large" --tier das
    says '6.0 MiB of data needs 6.1 MiB on DAS, other pins need 0 B, and the hot tier holds 3.4 MiB'
    run -1 --separate-stderr tierfs pin "$MNT/large" --tier das --replicas 2
    says 'the volume has 1'
    [ "$(rules_of "$MNT" .)" = '{"pins":[],"schedules":[]}' ]
}

@test "a schedule brings data back when its lead begins, with no period ending" {
    format_volume 3 3
    mount_volume
    for name in soon/file later now; do put "$name" 64K; done
    tierfs demote "$MNT"
    tierfs schedule "$MNT/later" --at +30d
    tierfs schedule "$MNT/now" --cron '* * * * *'
    is_hot now
    tierfs schedule "$MNT/soon" --at +1h2s --lead 1h
    remount_volume
    wait_until 60 is_hot soon/file
    tick_times 3
    is_hot soon/file
    is_cold later
    [ "$(where_of "$MNT/soon/file" '[.cause, .schedule.path, .schedule.open]')" = \
        '["scheduled","/soon",true]' ]
    run -0 tierfs rules "$MNT"
    [[ $output == *"schedule on $MNT/now: '* * * * *', next at "*'from 15m before until 1h after'* ]]
    (($(date -d "$(where_of "$MNT/now" '.schedule.jobs[0].next')" +%s) > EPOCHSECONDS - 600))

    tierfs schedule "$MNT/soon" --clear
    tick_times 1
    is_cold soon/file
    [ "$(rules_of "$MNT" '[.schedules[].path] | sort')" = '["/later","/now"]' ]
}

@test "where says why a file is where it is" {
    format_volume 4 3
    mount_volume
    put tiny 100
    for name in popular unread demoted $'odd\e/pinned'; do put "$name" 64K; done
    [ "$(where_of "$MNT/unread" .cause)" = new ]
    tierfs demote "$MNT/demoted"
    tierfs pin "$MNT/"odd? --tier das
    for _ in 1 2 3; do
        read_often popular 8
        tick_times 1
    done
    for expected in tiny:inline popular:popular unread:unpopular demoted:command 'odd?/pinned:pinned'; do
        # shellcheck disable=SC2086 # one name is a pattern
        [ "$(where_of "$MNT"/${expected%:*} .cause)" = "${expected#*:}" ]
    done
    run -0 tierfs where "$MNT/popular"
    [[ $output == *'why: '*'1 extra replica'* ]]
    run -0 tierfs where "$MNT/"odd?/pinned
    [[ $output == *"why: it is pinned"*"pin on $MNT/odd\\x1"[bB]": DAS"* ]]
}

# refused TEXT ARGUMENT...
refused() {
    run -2 --separate-stderr tierfs "${@:2}"
    says "$1"
}

@test "wrong rules are refused before any volume is asked" {
    refused '--tier das, or' pin "$MNT"
    refused "unknown tier 'tape'" pin "$MNT" --tier tape
    refused 'from 1 on' pin "$MNT" --tier das --replicas 0
    refused 'goes with --tier das' pin "$MNT" --tier nas --replicas 2
    refused 'one of --at' schedule "$MNT" --at now --cron @daily
    refused 'is no time' schedule "$MNT" --at teatime
    refused 'has passed' schedule "$MNT" --at 2001-01-01
    refused "'24' is no hour" schedule "$MNT" --cron '0 24 * * *'
    refused '127 characters' schedule "$MNT" --cron "$(seq -s , 0 59) * * * *"
    refused '366d' schedule "$MNT" --at now --lead 400d
}
