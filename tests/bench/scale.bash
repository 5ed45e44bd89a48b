# shellcheck shell=bash
# The parts of the benchmark that measure large volumes, long streams and a Hadoop job.

# memory_mib FIELD   Of the daemon: VmRSS now, or VmHWM at its peak.
memory_mib() {
    awk -v field="$1:" '$1 == field { print $2 / 1024 }' "/proc/$DAEMON/status"
}

# with_many_files COUNT
with_many_files() {
    rm -rf "$VOLUME" "$SCRATCH"/[dn]as?
    format_volume 3 6
    mount_volume
    record 'create, files a second' "$1" \
        per_second "$1" timeout -k 5 3600 "$TIERFS_TOOLS/make_files" "$MNT/tree" "$1" 100
    record 'peak memory while creating, MiB' "$1" memory_mib VmHWM
    unmount_volume
    record 'mount, seconds' "$1" seconds_of tierfs mount "$VOLUME" "$MNT"
    tierfs umount "$MNT"
    mount_volume
    record 'ls -l, files a second' "$1" list_files "$MNT" "$1"
    record 'remove, files a second' "$1" remove_files "$MNT" "$1"
    record 'peak memory after those, MiB' "$1" memory_mib VmHWM
    unmount_volume
}

# fill_directory DIRECTORY COUNT
fill_directory() {
    mkdir "$1" && seq "$2" | timeout -k 5 3600 env -C "$1" xargs touch
}

# with_large_directory COUNT
with_large_directory() {
    rm -rf "$VOLUME" "$SCRATCH"/[dn]as?
    format_volume 3 6
    mount_volume
    record 'create, seconds' "$1" seconds_of fill_directory "$MNT/tree" "$1"
    remount_volume
    record 'ls -f, seconds' "$1" seconds_of timeout -k 5 1800 ls -f "$MNT/tree"
    remount_volume
    record 'rm -r, seconds' "$1" seconds_of timeout -k 5 1800 rm -r "$MNT/tree"
    unmount_volume
}

# The hot tier is small and the data compresses well, so the stream flows on to the cold tier.
with_long_stream() {
    local arguments=() n
    for n in 1 2 3; do arguments+=(--das "$SCRATCH/das$n,capacity=1G"); done
    for n in {1..6}; do arguments+=(--nas "$SCRATCH/nas$n"); done
    rm -rf "$VOLUME" "$SCRATCH"/[dn]as?
    tierfs format "$VOLUME" "${arguments[@]}" >/dev/null
    mount_volume
    truncate -s 20G "$MNT/large" # or fio would replace it with a longer one each time
    for n in 1 2 3 4; do
        FILE_SIZE=5G fio_figure "$MNT" . --rw=write --bs=1M --offset=$((5 * (n - 1)))G \
            --buffer_compress_percentage=80 --end_fsync=1 >/dev/null
        record 'peak memory, MiB' "$((5 * n)) GiB" memory_mib VmHWM
    done
    (($(status_of .data_bytes) == 20 << 30))
}

part_scale() {
    begin_part "$MEMORY"
    with_many_files 100000
    with_many_files 1000000
    print_figures 'By the number of 100-byte files, on tmpfs' 1000000
}

part_directory() {
    begin_part "$MEMORY"
    with_large_directory 100000
    with_large_directory 1000000
    print_figures 'By the number of empty files in one directory, on tmpfs' 1000000
}

part_stream() {
    begin_part "$MEMORY"
    with_long_stream
    print_figures 'While one file is written'
}

# sort_in COLUMN DIRECTORY
sort_in() {
    terasort_job "$2" TeraGen 10000000 "$2/input"
    drop_caches
    record 'TeraSort of 1 GB, seconds' "$1" \
        seconds_of terasort_job "$2" TeraSort -Dmapreduce.job.reduces=4 "$2/input" "$2/sorted"
    rm -rf "${2:?}"/*
}

part_terasort() {
    local round
    begin_part "$DISK"
    configure_hadoop
    fetch_hadoop
    format_volume 3 6
    mount_volume
    mkdir "$SCRATCH/native"
    for ((round = 0; round < ROUNDS; round++)); do
        sort_in tierfs "$MNT"
        sort_in native "$SCRATCH/native"
    done
    print_figures 'Hadoop, on one disk' tierfs
}
