# shellcheck shell=bash
# Test data, and questions about where it lies. Loaded after helpers.bash.

# shellcheck source=scripts/root.sh
source "$BATS_TEST_DIRNAME/../../scripts/root.sh"

# put NAME SIZE   Random bytes go to the mount, and to $SCRATCH/expected to compare with.
put() {
    mkdir -p "$(dirname "$SCRATCH/expected/$1")" "$(dirname "$MNT/$1")"
    head -c "$2" /dev/urandom >"$SCRATCH/expected/$1"
    cp "$SCRATCH/expected/$1" "$MNT/$1"
}

# Proves something about the stores only if the page cache is empty, as it is after a mount.
all_reads_back() {
    diff -r --no-dereference "$SCRATCH/expected" "$MNT"
}

# read_often NAME COUNT
read_often() {
    local i
    for ((i = 0; i < $2; i++)); do cat "$MNT/$1" >/dev/null; done
}

tick_times() {
    local i
    for ((i = 0; i < $1; i++)); do tierfs tick "$MNT" >/dev/null; done
}

# every_block NAME CONDITION
every_block() {
    [[ $(where_of "$MNT/$1" ".blocks | length > 0 and all($2)") == true ]]
}

is_cold() { every_block "$1" '.nas and .das == []'; }
is_hot() { every_block "$1" '.das != []'; }
was_never_demoted() { every_block "$1" '.das != [] and (.nas | not)'; }
has_replicas() { every_block "$1" ".das | unique | length == $2"; }

status_is() {
    [[ $(status_of "$1") == true ]]
}

# objects_in STORE   The replica or shard files. STORE may be a pattern, such as 'das*'.
objects_in() {
    find "$SCRATCH" -path "$MNT" -prune -o -type f -path "$SCRATCH/$1/data/*" -print | sort
}

# The same without the shards of checkpoints, which on these volumes are a sector or two.
data_objects_in() {
    objects_in "$1" | xargs -r -I{} find {} -size +20k 2>/dev/null
}

has_no_data_objects() {
    [[ -z $(data_objects_in "$1") ]]
}

has_no_objects() {
    [[ -z $(objects_in "$1") ]]
}

# disk_bytes_of STORE...
disk_bytes_of() {
    (cd "$SCRATCH" && du -scB1 "$@" | tail -n 1 | cut -f 1)
}

# Names, modes, times and contents of all that is in the scratch directory.
snapshot() {
    find "$SCRATCH" -xdev -mindepth 1 -printf '%p %y %m %s %T@\n' -type f -exec cksum {} + | sort
}

# says TEXT   Of the last `run --separate-stderr`.
says() {
    # shellcheck disable=SC2154
    [[ $stderr == *"$1"* ]] || {
        echo "standard error lacks '$1': $stderr" >&2
        return 1
    }
}
