#!/usr/bin/env bats
# Programs that copy trees of files, and then check the copy in their own way.
load apps

setup() {
    make_scratch
    mount_restless_volume
    TREE=$SCRATCH/tree
}

teardown() { remove_restless_volume; }

# Files that are empty, inline, of one block and of many, under names of every sort.
make_files() {
    local i name
    mkdir -p "$TREE"/{text,noise,deep/a/b/c/d,empty}
    for ((i = 0; i < 60; i++)); do
        seq "$i" $((i * i * 10)) >"$TREE/text/$i"
    done
    for i in 0 1 4095 4096 4097 65535 65536 65537 3000000; do
        head -c "$i" /dev/urandom >"$TREE/noise/$i"
    done
    for name in 'two words' $'new\nline' $'latin\xe9' ünïcödé -dash "$(printf 'n%.0s' {1..240})"; do
        seq 2000 >"$TREE/deep/a/b/c/d/$name"
    done
    ln -s text/59 "$TREE/link"
    ln -s nowhere "$TREE/dangling"
    chmod 755 "$TREE/text/7"
}

# Adds what only an archiver keeps. Not every tmpfs has user xattrs, so the tree is on the mount.
make_rich_tree() {
    TREE=$WORK/source
    make_files
    ln "$TREE/noise/65537" "$TREE/deep/second-name"
    mkfifo "$TREE/fifo"
    echo end | dd of="$TREE/sparse" bs=1M seek=5 status=none
    chmod 2750 "$TREE/empty"
    touch -d '2001-02-03 04:05:06.123456789' "$TREE/text/30"
    setfattr -n user.colour -v blue "$TREE/text/40" "$TREE/deep"
    setfacl -m u:12345:rw "$TREE/text/50"
    setfacl -d -m g:12345:rx "$TREE/deep/a"
}

# describe DIRECTORY   All that a faithful copy keeps.
describe() (
    cd "$1" || exit
    find . -printf '%p %y %m %U:%G %n %T@ %l\n' | sort
    find . -type f -exec cksum {} + | sort
    find . ! -type l -print0 | sort -z | xargs -0 getfattr --dump --match=- --encoding=hex
)

copy_is_faithful() {
    describe "$1" >"$SCRATCH/described"
    grep -q user.colour "$SCRATCH/described"
    grep -q system.posix_acl_default "$SCRATCH/described"
    diff "$SCRATCH/expected" "$SCRATCH/described"
}

git() {
    GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1 limited git -c user.name=Test \
        -c user.email=test@example.org -c init.defaultBranch=main -c gc.auto=0 "$@"
}

make_repository() {
    local i
    make_files
    git -C "$TREE" init --quiet
    for ((i = 0; i < 10; i++)); do
        echo "change $i" | tee -a "$TREE"/text/*"$i" >/dev/null
        git -C "$TREE" add --all
        git -C "$TREE" commit --quiet --message "Change $i"
    done
}

@test "a git clone made and repacked amid moves passes fsck, and is clean after a remount" {
    make_repository
    start_moving "$WORK"
    git clone --quiet --no-local "$TREE" "$WORK/clone"
    git -C "$WORK/clone" checkout --quiet HEAD~9
    git -C "$WORK/clone" checkout --quiet main
    git -C "$WORK/clone" gc --quiet
    wait_until 120 data_has_moved_both_ways
    git -C "$WORK/clone" fsck --full --strict
    stop_moving
    volume_saw_no_fault

    tierfs demote "$WORK"
    remount_volume
    git -C "$WORK/clone" fsck --full --strict
    git -C "$WORK/clone" diff-files --quiet # by size, times and inode number
    run -0 git -C "$WORK/clone" status --porcelain
    [ -z "$output" ]
    diff -r --no-dereference -x .git -x empty "$TREE" "$WORK/clone"
}

@test "a second rsync -aHAX copies nothing, amid moves and after a remount" {
    make_rich_tree
    describe "$TREE" >"$SCRATCH/expected"
    sleep 1 # rsync does not set a time that is already right to the second
    start_moving "$WORK"
    run -0 limited rsync -aHAX --itemize-changes "$TREE/" "$WORK/copy"
    [[ $output == *noise/3000000* ]]
    wait_until 120 data_has_moved_both_ways
    run -0 limited rsync -aHAX --itemize-changes "$TREE/" "$WORK/copy"
    [ -z "$output" ]
    stop_moving
    volume_saw_no_fault

    tierfs demote "$WORK"
    remount_volume
    run -0 limited rsync -aHAX --itemize-changes --checksum "$TREE/" "$WORK/copy"
    [ -z "$output" ]
    copy_is_faithful "$WORK/copy"
}

@test "a second rsync -aHAX from another filesystem copies nothing" {
    make_files
    ln "$TREE/noise/65537" "$TREE/deep/second-name"
    setfacl -m u:12345:rw "$TREE/text/50"
    limited rsync -aHAX "$TREE/" "$WORK/copy"
    tierfs demote "$WORK"
    remount_volume
    run -0 limited rsync -aHAX --itemize-changes "$TREE/" "$WORK/copy"
    [ -z "$output" ]
    diff -r --no-dereference "$TREE" "$WORK/copy"
}

# tar exits with 1 if a file's size or ctime changes while it is being read.
tar() {
    limited tar --format=posix --acls --xattrs --sparse "$@"
}

@test "tar sees no file change amid moves, and what it extracts compares equal after a remount" {
    make_rich_tree
    describe "$TREE" >"$SCRATCH/expected"
    mkdir "$WORK/copy"
    start_moving "$WORK"
    wait_until 120 data_has_moved_both_ways
    for _ in 1 2 3 4 5; do
        tar -C "$TREE" --create --file "$SCRATCH/tree.tar" .
        tar -C "$TREE" --compare --file "$SCRATCH/tree.tar"
    done
    tar -C "$WORK/copy" --extract --preserve-permissions --file "$SCRATCH/tree.tar"
    stop_moving
    volume_saw_no_fault

    tierfs demote "$WORK"
    remount_volume
    tar -C "$WORK/copy" --compare --file "$SCRATCH/tree.tar"
    copy_is_faithful "$WORK/copy"
}
