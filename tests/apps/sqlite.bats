#!/usr/bin/env bats
load apps

setup() { make_scratch; }
teardown() { remove_restless_volume; }

ROWS_EACH=300

sql() {
    limited sqlite3 -bail -cmd '.timeout 200000' "$WORK/db" "$@"
}

# insert_rows WRITER   A transaction for each row, which also rewrites an older one.
insert_rows() {
    local i
    {
        echo 'PRAGMA mmap_size = 268435456; PRAGMA wal_autocheckpoint = 50;'
        for ((i = 1; i <= ROWS_EACH; i++)); do
            echo "BEGIN IMMEDIATE;
                INSERT INTO rows VALUES ($1, $i, randomblob($((i * 20))), NULL);
                UPDATE rows SET body = randomblob(3000) WHERE writer = $1 AND n = $((i / 2));
                UPDATE rows SET digest = sha3(body) WHERE writer = $1 AND n IN ($i, $((i / 2)));
                COMMIT;"
        done
    } | sql >/dev/null
}

database_is_whole() {
    [ "$(sql 'PRAGMA integrity_check')" = ok ]
    [ "$(sql 'SELECT count(*) FROM rows WHERE digest = sha3(body)')" -eq $((2 * ROWS_EACH)) ]
}

@test "two SQLite writers in WAL mode with mmap lose no row amid moves, or in a remount" {
    mount_restless_volume
    [ "$(sql 'PRAGMA journal_mode = WAL')" = wal ]
    sql 'CREATE TABLE rows (writer, n, body, digest, PRIMARY KEY (writer, n))'
    start_moving "$WORK"
    insert_rows 1 3>&- &
    local other=$!
    insert_rows 2
    wait "$other"
    wait_until 120 data_has_moved_both_ways
    database_is_whole
    stop_moving
    volume_saw_no_fault

    tierfs demote "$WORK"
    remount_volume
    database_is_whole
}
