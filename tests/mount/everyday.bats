#!/usr/bin/env bats
# Everyday uses that have hurt the users of other FUSE filesystems. Those that need root are in
# users.bats.
load helpers
load posix

setup() {
    make_scratch
    format_volume 3 3
    mount_volume
}

teardown() {
    exec 7>&-
    remove_scratch
}

# At least the requests so far, since the daemon answers each with one write.
daemon_writes() {
    awk '$1 == "syscw:" { print $2 }' "/proc/$DAEMON/io"
}

hot_bytes_below() {
    (($(du -sB1 "$SCRATCH/das1" | cut -f 1) < $1))
}

@test "appends from four processes at once are all there, whole, once" {
    local writer writers=()
    echo a >"$MNT/log"
    echo b >>"$MNT/log"
    for writer in 1 2 3 4; do
        for i in {1..300}; do echo "line $i of writer $writer" >>"$MNT/log"; done &
        writers+=($!)
    done
    wait "${writers[@]}"
    remount_volume
    [ "$(head -n 2 "$MNT/log" | xargs)" = "a b" ]
    [ "$(wc -l <"$MNT/log")" = 1202 ]
    for writer in 1 2 3 4; do
        diff <(grep "r $writer" "$MNT/log") <(seq -f "line %g of writer $writer" 300)
    done
}

@test "an unlinked file can be written, truncated and chmodded" {
    check unlinked-file
}

# Sets LIMIT to a size that a store exceeds only while it holds the file.
hold_unlinked_file() {
    LIMIT=$(($(du -sB1 "$SCRATCH/das1" | cut -f 1) + (16 << 20)))
    exec 7>"$MNT/file"
    rm "$MNT/file"
    noise 32M >&7
    sync /dev/fd/7
    run ! hot_bytes_below "$LIMIT"
}

@test "an unlinked file's space returns when it is closed" {
    hold_unlinked_file
    exec 7>&-
    wait_until 100 hot_bytes_below "$LIMIT"
}

@test "an unlinked file's space returns at the mount after a crash" {
    hold_unlinked_file
    kill_daemon
    exec 7>&-
    mount_volume
    wait_until 100 hot_bytes_below "$LIMIT"
}

@test "RENAME_EXCHANGE swaps, and RENAME_NOREPLACE gives EEXIST" {
    check rename-flags
    remount_volume
    [ "$(cat "$MNT/right/new")" = aaaaaaaaaa ]
    [ "$(stat -c %h "$MNT/left" "$MNT/right" | xargs)" = "3 2" ]
    [ -d "$MNT/left/file" ]
}

@test "4 KiB at offset 10 GiB stay 4 KiB, in the file and in its copy" {
    noise 4096 >"$SCRATCH/page"
    dd if="$SCRATCH/page" of="$MNT/sparse" bs=4096 seek=$((10 << 18)) status=none
    remount_volume
    # Were SEEK_DATA not to find the page, this would read 10 GiB.
    local before
    before=$(daemon_writes)
    cp "$MNT/sparse" "$MNT/copy"
    (($(daemon_writes) - before < 1000))
    [ "$(stat -c '%s %b' "$MNT/sparse" "$MNT/copy" | uniq)" = "$(((10 << 30) + 4096)) 8" ]
    tail -c 4096 "$MNT/copy" | cmp - "$SCRATCH/page"
}

insert_rows() {
    {
        printf '%s\n' '.timeout 200000' 'PRAGMA mmap_size = 100000000;'
        seq -f "INSERT INTO rows VALUES ($1, %g, randomblob(3000));" 200
    } | timeout 250 sqlite3 -bail "$MNT/db" >/dev/null
}

@test "two processes write one SQLite database in WAL mode with mmap" {
    [ "$(sqlite3 "$MNT/db" 'PRAGMA journal_mode = WAL; CREATE TABLE rows (who, n, data)')" = wal ]
    insert_rows 1 3>&- &
    local other=$!
    insert_rows 2
    wait "$other"
    remount_volume
    [ "$(sqlite3 "$MNT/db" 'PRAGMA integrity_check')" = ok ]
    [ "$(sqlite3 "$MNT/db" 'SELECT count(*), sum(n) FROM rows GROUP BY who' | xargs)" = \
        "200|20100 200|20100" ]
}

@test "a git clone is clean after a remount" {
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
    git init -q "$SCRATCH/origin"
    cp -r /usr/include/linux "$SCRATCH/origin/"
    noise 10M >"$SCRATCH/origin/large"
    ln -s large "$SCRATCH/origin/link"
    git -C "$SCRATCH/origin" add .
    git -C "$SCRATCH/origin" -c user.name=test -c user.email=test@localhost commit -qm files
    git clone -q --no-local "$SCRATCH/origin" "$MNT/clone"
    remount_volume
    git -C "$MNT/clone" fsck --full
    run -0 git -C "$MNT/clone" status --porcelain
    [ -z "$output" ]
    diff -r -x .git "$SCRATCH/origin" "$MNT/clone"
}

@test "a direct write reads back the same, direct and buffered" {
    noise 9M >"$SCRATCH/data"
    noise 9M >"$MNT/file" # so that the page cache holds other bytes
    dd if="$SCRATCH/data" of="$MNT/file" bs=1536K oflag=direct conv=notrunc status=none
    dd if="$MNT/file" bs=1M iflag=direct status=none | cmp - "$SCRATCH/data"
    cmp "$MNT/file" "$SCRATCH/data"
}

@test "10,000 small writes do not each cost a request" {
    local before requests
    before=$(daemon_writes)
    dd if=/dev/zero of="$MNT/file" bs=100 count=10000 status=none
    requests=$(($(daemon_writes) - before))
    echo "$requests writes by the daemon"
    ((requests > 0 && requests < 5000))
}

# delivered_by TIER   Prints the bytes that its stores deliver for one random read, on average.
delivered_by() {
    local before i page flags=(nocache direct)
    before=$(sum_over "$1" read_bytes)
    for i in {1..20}; do
        page=$((i * 1237 % 4096))
        dd if="$MNT/file" bs=4096 skip=$page count=1 iflag="${flags[i % 2]}" status=none |
            cmp -n 4096 - "$SCRATCH/data" 0 $((page * 4096)) >&2 || return
    done
    echo $((($(sum_over "$1" read_bytes) - before) / 20))
}

@test "a 4 KiB random read costs a page when hot, and a frame when cold" {
    local bytes
    noise 16M | tee "$SCRATCH/data" >"$MNT/file"
    remount_volume
    bytes=$(delivered_by das)
    echo "hot: $bytes"
    ((bytes >= 4096 && bytes <= 8192))
    tierfs demote "$MNT/file"
    remount_volume
    bytes=$(delivered_by nas)
    echo "cold: $bytes"
    ((bytes > 0 && bytes <= 200 << 10))
}

@test "a mount right after a plain unmount waits for the first daemon, and loses nothing" {
    local first=$DAEMON
    noise 20M | tee "$SCRATCH/data" >"$MNT/file"
    # Stopped, the first daemon is certain to hold the volume still when the second starts.
    kill -STOP "$first"
    timeout 60 fusermount3 -uz "$MNT"
    "$TIERFS" mount -f "$VOLUME" "$MNT" </dev/null >>"$SCRATCH/log" 2>&1 3>&- &
    DAEMON=$!
    run wait_until 60 grep -q 'waiting for the last daemon' "$SCRATCH/log"
    kill -CONT "$first"
    [ "$status" = 0 ]
    wait_until 100 is_serving_or_gone
    wait "$first"
    cmp "$MNT/file" "$SCRATCH/data"
}
