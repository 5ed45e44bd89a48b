# shellcheck shell=bash
# The parts of the benchmark that measure the cold tier, the mover and striping.

# Real programs, libraries and text, as fio's own data compresses like none of those.
make_sample() {
    head -c "$FILE_SIZE" <(while tar -C / -c usr/include usr/bin usr/lib; do :; done 2>/dev/null) \
        >"$SCRATCH/sample"
}

sample_mib() {
    echo $(($(stat -c %s "$SCRATCH/sample") >> 20))
}

# cold_read COLUMN   On a new mount, which has nothing cached and no earlier read to promote for.
cold_read() {
    mount_volume
    drop_caches
    record 'sequential read, MiB/s' "$1" sequential_read "$MNT"
    [[ $(status_of '.mover.promoted_bytes') == 0 ]]
    unmount_volume
}

part_cold() {
    local round n
    begin_part "$MEMORY"
    "${CC:-cc}" -O2 -D_GNU_SOURCE -shared -fPIC -o "$SCRATCH/slow_nas.so" "$BENCH/slow_nas.c"
    make_sample
    mount_glusterfs 6 disperse 6 redundancy 2
    cp "$SCRATCH/sample" "$SCRATCH/glusterfs/large"
    format_volume 3 6
    mount_volume
    cp "$SCRATCH/sample" "$MNT/large"
    for ((round = 0; round < ROUNDS; round++)); do
        tierfs demote "$MNT/large" >/dev/null
        unmount_volume
        cold_read tierfs
        drop_caches
        record 'sequential read, MiB/s' glusterfs sequential_read "$SCRATCH/glusterfs"
        LD_PRELOAD=$SCRATCH/slow_nas.so cold_read '5 ms a call'
        for n in 2 5; do mv "$SCRATCH/nas$n" "$SCRATCH/away$n"; done
        cold_read 'two stores away'
        for n in 2 5; do mv "$SCRATCH/away$n" "$SCRATCH/nas$n"; done
        mount_volume
    done
    print_figures 'Cold data at 4+2, on tmpfs' tierfs
}

# demotion COLUMN [KEY=VALUE]
demotion() {
    rm -rf "$VOLUME" "$SCRATCH"/[dn]as?
    format_volume 3 6 "${@:2}"
    mount_volume
    cp "$SCRATCH/sample" "$MNT/large"
    sync "$MNT/large"
    record 'demotion, MiB/s' "$1" per_second "$(sample_mib)" tierfs demote "$MNT/large"
    record 'promotion, MiB/s' "$1" per_second "$(sample_mib)" tierfs promote "$MNT/large"
}

# reads_of_hot_data COLUMN
reads_of_hot_data() {
    record 'sequential read, MiB/s' "$1" \
        fio_figure "$MNT" '.read.bw / 1024' --rw=read --bs=1M --time_based --runtime=3
    record '4 KiB random read, IOPS' "$1" random_read "$MNT"
}

part_mover() {
    local round n mover
    begin_part "$MEMORY"
    make_sample
    for ((round = 0; round < ROUNDS; round++)); do
        demotion io_uring
        unmount_volume
        demotion 'pread, pwrite' io_uring=off
        unmount_volume
        record 'demotion, MiB/s' 'zstd -3' \
            per_second "$(sample_mib)" zstd -3 --single-thread --stdout "$SCRATCH/sample"
    done
    print_figures 'The mover, on tmpfs' io_uring

    for ((round = 0; round < ROUNDS; round++)); do
        rm -rf "$VOLUME" "$SCRATCH"/[dn]as?
        format_volume 3 6
        mount_volume
        mkdir "$MNT/to-demote"
        for n in large to-demote/{1,2,3,4}; do cp "$SCRATCH/sample" "$MNT/$n"; done
        sync "$MNT"/to-demote/*
        reads_of_hot_data 'mover idle'
        tierfs demote "$MNT/to-demote" >/dev/null &
        mover=$!
        reads_of_hot_data 'mover busy'
        [[ $(status_of '.mover | .queued > 0 and .io_uring_bytes + .fallback_bytes > 0') == true ]]
        wait "$mover"
        unmount_volume
    done
    print_figures 'Reads of hot data during a demotion, on tmpfs' 'mover busy'
}

# Each disk's own file, all at once.
read_all_disks() {
    local jobs=() n
    for n in {1..6}; do jobs+=(--name="$n" --filename="$SCRATCH/das$n/plain"); done
    on_disks fio --rw=read --bs=1M --direct=1 --group_reporting --output-format=json "${jobs[@]}" |
        jq '.jobs[0].read.bw / 1024'
}

part_stripe() {
    local round n
    begin_part "$MEMORY"
    for n in {1..6}; do make_disk "das$n" 3G 100; done
    format_volume 6 0
    for n in {1..6}; do head -c 256M /dev/urandom >"$SCRATCH/das$n/plain"; done
    mount_volume
    FILE_SIZE=2G sequential_write "$MNT" >/dev/null
    echo "$DAEMON" >"$DISKS_CGROUP/cgroup.procs"
    sync
    throttle_disks
    for ((round = 0; round < ROUNDS; round++)); do
        drop_caches
        FILE_SIZE=2G record 'sequential read, MiB/s' tierfs sequential_read "$MNT"
        record 'sequential read, MiB/s' 'all six disks' read_all_disks
    done
    unthrottle_disks
    print_figures 'One reader on six disks of 100 MB/s' tierfs
}
