#!/usr/bin/env bats
# What scripts rely on: exit statuses, help, and the fields of the JSON.
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

listed_commands() {
    tierfs --help | awk '/^  [a-z]/ { print $1 }'
}

@test "every command has --help with an example" {
    for command in format mount umount status where demote promote tick; do
        listed_commands | grep -Fx "$command"
    done
    for command in $(listed_commands); do
        run -0 --separate-stderr tierfs "$command" --help
        [[ $output == "usage: tierfs $command "*Example*"  tierfs $command "* ]]
        [ -z "$stderr" ]
    done
}

@test "wrong usage exits with 2, and prints only to standard error" {
    run -2 --separate-stderr tierfs
    says usage
    run -2 --separate-stderr tierfs staus
    says "did you mean 'status'"
    run -2 --separate-stderr tierfs status one two
    says 'too many arguments'
    for command in $(listed_commands); do
        run -2 --separate-stderr tierfs "$command" --frobnicate
        says --frobnicate
        [[ $command != simulate ]] || continue # it needs no argument
        run -2 --separate-stderr tierfs "$command"
        says "usage: tierfs $command"
        [ -z "$output" ]
    done
}

@test "a path that is not on a volume exits with 1, and is named" {
    for command in umount status where demote promote tick; do
        for path in "$MNT" "$MNT/absent"; do
            run -1 --separate-stderr tierfs "$command" "$path"
            says "$path"
            [ -z "$output" ]
        done
    done
}

@test "status exits with 0 when healthy and with 1 when degraded" {
    format_volume 3 6
    mount_volume
    run -0 tierfs status "$MNT"
    [[ $output == Health*ok*das1*nas6* ]]
    rm -r "$SCRATCH/nas2"
    wait_until 60 status_is '.health == "degraded"'
    run -1 tierfs status "$MNT"
    grep -E '^nas2 +nas +missing' <<<"$output"
    run -1 tierfs status "$MNT" --json
}

@test "status --json lists each store, with the bytes that it holds and has served" {
    tierfs format "$VOLUME" --das "$SCRATCH/das1,name=fast" --nas "$SCRATCH/nas1"
    mount_volume
    put hot 2M
    put cold 1M
    tierfs demote "$MNT/cold"
    [ "$(status_of '[.health, (.stores[] | .name, .path, .tier, .state)] | join(" ")')" = \
        "ok fast $SCRATCH/das1 das ok nas1 $SCRATCH/nas1 nas ok" ]
    [ "$(status_of '[.stores[].used_bytes / 1048576 | floor]')" = '[2,1]' ]
    [ "$(status_of '[.stores[].read_bytes]')" = '[0,0]' ] # the mover is no user
    remount_volume
    # Direct, because how readahead cuts up a read decides how often a cold frame is fetched.
    for name in hot cold; do dd if="$MNT/$name" of=/dev/null bs=1M iflag=direct status=none; done
    [ "$(status_of '[.stores[].read_bytes / 1048576 | floor]')" = '[2,1]' ]
}

@test "where --json gives the size, the popularity and each block, and no block for a hole" {
    format_volume 2 3 block_size=64K
    mount_volume
    head -c 64K /dev/urandom >"$MNT/file"
    tierfs demote "$MNT/file"
    dd if=/dev/urandom of="$MNT/file" bs=64K seek=2 count=1 status=none
    [ "$(where_of "$MNT/file" '[.size, (.popularity | type)]')" = '[196608,"number"]' ]
    [ "$(where_of "$MNT/file" '[.blocks[] | [.index, (.das | sort), .nas]]')" = \
        '[[0,[],true],[2,["das1","das2"],false]]' ]
    run -0 tierfs where "$MNT/file"
    [[ $output == *'block 0: cold'*'block 2: hot on das'* ]]
}

@test "a small file has no block and no replica file" {
    format_volume 3 6
    mount_volume
    put small 100
    remount_volume
    [ "$(where_of "$MNT/small" '[.size, .blocks]')" = '[100,[]]' ]
    has_no_objects 'das*'
}

@test "demote takes directories and relative paths, and shows no progress off a terminal" {
    format_volume 3 6
    mount_volume
    for name in dir/sub/a dir/b c untouched; do put "$name" 100K; done
    ln -s ../untouched "$MNT/dir/link"
    cd "$MNT"
    run -0 --separate-stderr tierfs demote dir c --json
    [ -z "$stderr" ]
    [ "$(jq -c '[.files, .moved_bytes]' <<<"$output")" = '[3,307200]' ]
    for name in dir/sub/a dir/b c; do is_cold "$name"; done
    was_never_demoted untouched
}
