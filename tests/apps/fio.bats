#!/usr/bin/env bats
# The job files of docs/fio/, run the way docs/fio.md says.
load apps

setup() {
    make_scratch
    mount_restless_volume block_size=1M
}

teardown() { remove_restless_volume; }

# run_job FILE [OPTION]...
run_job() {
    limited fio --directory="$WORK" --size=8M --aux-path="$SCRATCH" "${@:2}" \
        "$BATS_TEST_DIRNAME/../../docs/fio/$1"
}

# verify_engine ENGINE   Buffered and direct: amid moves, then from the cold tier alone.
verify_engine() {
    local sections=(--section="$1-buffered" --section="$1-direct")
    start_moving "$WORK"
    run_job verify.fio "${sections[@]}"
    stop_moving
    volume_saw_no_fault

    tierfs demote "$WORK"
    remount_volume
    [ "$(where_of "$WORK" '[.files, .das_bytes]')" = '[2,0]' ]
    run_job verify.fio "${sections[@]}" --verify_only
    [ "$(served_from nas)" -gt 0 ]
    volume_saw_no_fault
}

@test "fio verifies psync I/O, and again after demotion and a remount" {
    verify_engine psync
}

@test "fio verifies mmap I/O, and again after demotion and a remount" {
    verify_engine mmap
}

@test "fio verifies libaio I/O, and again after demotion and a remount" {
    verify_engine libaio
}

@test "fio verifies io_uring I/O, and again after demotion and a remount" {
    verify_engine io_uring
}

@test "verify.fio with verify_only notices a changed page" {
    run_job verify.fio --section=psync-buffered
    dd if=/dev/zero of="$WORK/verify.psync-buffered" bs=4k seek=100 count=1 conv=notrunc
    run ! run_job verify.fio --section=psync-buffered --verify_only
    [[ $output == *verify* && $output == *'Invalid or incomplete multibyte'* ]]
}

@test "sequential.fio writes and reads the whole file, and can read it alone once it is cold" {
    local bytes='[.jobs[] | .write.io_bytes, .read.io_bytes]'
    run_job sequential.fio --output-format=json --output="$SCRATCH/report"
    [ "$(jq -c "$bytes" "$SCRATCH/report")" = '[8388608,0,0,8388608]' ]

    tierfs demote "$WORK"
    remount_volume
    run_job sequential.fio --section=read
    [ "$(served_from nas)" -gt 0 ]
}

@test "random.fio writes and reads a file without holes" {
    run_job random.fio --runtime=1 --output-format=json --output="$SCRATCH/report"
    jq -e '.jobs[0].write.io_bytes > 0 and .jobs[1].read.io_bytes > 0' "$SCRATCH/report"
    [ "$(where_of "$WORK/random" '[.blocks[].length] | add')" -eq 8388608 ]
}
