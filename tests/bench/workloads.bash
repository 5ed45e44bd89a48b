# shellcheck shell=bash
# What is measured on each filesystem. Each takes a directory, and prints one number.

FILE_SIZE=${BENCH_FILE_SIZE:-512M}
SMALL_FILES=2000

# fio_figure DIRECTORY FILTER OPTION...
fio_figure() {
    timeout -k 5 600 fio --name=bench --filename="$1/large" --size="$FILE_SIZE" --fallocate=none \
        --group_reporting --output-format=json "${@:3}" | sed -n '/^{/,$p' | jq ".jobs[0] | $2"
}

sequential_write() {
    rm -f "$1/large"
    touch_free_memory
    fio_figure "$1" '.write.bw / 1024' --rw=write --bs=1M --end_fsync=1 "${@:2}"
}

sequential_read() {
    touch_free_memory
    fio_figure "$1" '.read.bw / 1024' --rw=read --bs=1M "${@:2}"
}

# small_io DIRECTORY read|write OPTION...
small_io() {
    fio_figure "$1" ".$2.iops" --rw="rand$2" --bs=4k --time_based --runtime=3 "${@:3}"
}

random_read() { small_io "$1" read --direct=1 --numjobs=4; }
random_write() { small_io "$1" write --direct=1 --numjobs=4 --end_fsync=1; }
synced_write() { small_io "$1" write --fsync=1; }

# These three take a count of files too.
create_files() {
    local count=${2:-$SMALL_FILES}
    per_second "$count" timeout -k 5 1800 "$TIERFS_TOOLS/make_files" "$1/tree" "$count" 3000
}

list_files() { per_second "${2:-$SMALL_FILES}" timeout -k 5 1800 ls -lR "$1/tree"; }
remove_files() { per_second "${2:-$SMALL_FILES}" timeout -k 5 1800 rm -r "$1/tree"; }

# In an order in which each finds the files that it needs.
# shellcheck disable=SC2034 # for the scripts that load this one
WORKLOADS=(
    'sequential_write:sequential write, MiB/s'
    'sequential_read:sequential read, MiB/s'
    'random_read:4 KiB random read, IOPS'
    'random_write:4 KiB random write, IOPS'
    'synced_write:4 KiB write and fsync, IOPS'
    'create_files:create 3 kB files, a second'
    'list_files:ls -l, files a second'
    'remove_files:remove, files a second'
)
