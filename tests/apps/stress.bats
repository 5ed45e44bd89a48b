#!/usr/bin/env bats
# Load generators, which make many calls at once and check what comes back.
load apps

setup() {
    make_scratch
    mount_restless_volume
}

teardown() { remove_restless_volume; }

# Only the root and WORK are left.
volume_is_empty() {
    [[ $(status_of '[.inodes, .data_bytes]') == '[2,0]' ]]
}

# stress STRESSOR...   Two workers of each in turn, for STRESS_SECONDS.
stress() {
    local stressor
    start_moving "$WORK"
    for stressor; do
        run -0 limited stress-ng --temp-path "$WORK" --verify --timeout "${STRESS_SECONDS:-1}" \
            "--$stressor" 2 --{hdd,fallocate}-bytes=16M --copy-file-bytes 256M --chdir-dirs 64
        # A stressor that finds a call unsupported gives up, and still exits with 0.
        [[ $output != *skip* && $output != *' fail: '* ]]
    done
    stop_moving
    volume_saw_no_fault
    wait_until 120 volume_is_empty
}

run_dbench() {
    run -0 limited dbench --directory="$WORK" --timelimit=10 4
    echo "$output"
    [[ $output == *Throughput* ]]
    # Most calls that go wrong are only printed, after the number of their line in the trace.
    run ! grep -E '^[[(][0-9]+[])]|ERROR' <<<"$output"
}

has_demoted() {
    [[ $(status_of '.mover.demoted_bytes > 0') == true ]]
}

@test "stress-ng's stressors of file data run clean, and leave nothing behind" {
    stress copy-file fallocate fpunch fsize hdd
}

@test "stress-ng's stressors of names run clean, and leave nothing behind" {
    stress chdir dentry dir dirmany filename link mknod rename symlink
}

@test "stress-ng's stressors of attributes and locks run clean, and leave nothing behind" {
    stress access chmod fcntl flock lockf lockofd utime xattr
}

@test "dbench replays its trace amid moves without an error" {
    start_moving "$WORK"
    # On a busy machine, one run may end and delete its files before any has moved.
    for _ in 1 2 3 4 5 6; do
        run_dbench
        if has_demoted; then break; fi
    done
    stop_moving
    has_demoted
    volume_saw_no_fault
}
