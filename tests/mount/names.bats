#!/usr/bin/env bats
# A name may hold any bytes, and stays text wherever it is shown.
load helpers
load tiers
load watching

setup() { make_scratch; }
teardown() { remove_scratch; }

# prints_text STATUS ARGUMENT...   Sets SHOWN to all that tierfs printed.
prints_text() {
    local result=0
    SHOWN=$(tierfs "${@:2}" 2>&1) || result=$?
    echo "tierfs $2: $result: $SHOWN"
    [ "$result" = "$1" ]
    is_plain_text <<<"$SHOWN"
}

shows_name() {
    prints_text "$@"
    grep -F -- "$ODD_SHOWN" <<<"$SHOWN"
}

@test "odd names of files, stores and mounts stay text in every command, the port and the log" {
    local store=$SCRATCH/$ODD_NAME.das file=$MNT/$ODD_NAME
    VOLUME=$SCRATCH/$ODD_NAME.ini
    prints_text 0 format "$VOLUME" --das "$store,name=$ODD_NAME,rack=$ODD_NAME" \
        --nas "$SCRATCH/nas1" --set listen=0 --set show_file_names=on
    mount_volume
    find_address
    head -c 100K /dev/urandom >"$file"
    sync "$file"

    shows_name 0 status "$MNT" --all
    prints_text 0 status "$MNT"
    shows_name 0 top "$MNT" --interval 10ms
    shows_name 0 where "$file"
    prints_text 0 pin "$file" --tier das
    shows_name 0 rules "$MNT"
    shows_name 1 demote "$file"
    prints_text 0 unpin "$file"
    prints_text 0 schedule "$file" --cron '0 3 * * *'
    prints_text 0 promote "$file"
    shows_name 0 config "$MNT" "access_log=$SCRATCH/$ODD_NAME.csv"
    shows_name 1 store drain "$MNT" "$ODD_NAME"
    shows_name 1 store add "$MNT" --nas "$SCRATCH/nas2,name=$ODD_NAME"
    for command in status "top --interval=10ms" where rules config; do
        # shellcheck disable=SC2086
        prints_text 0 $command "$file" --json
        jq -e . <<<"$SHOWN" >/dev/null
    done
    [ "$(status_of '.stores[0].name')" = "${ODD_NAME%$'\xff'}\\xff" ]

    fetch /metrics | is_plain_text
    [ "$(metric 'tierfs_store_errors_total{store="<img src=x>\"'\''&\\\\x0a\\x1b[31m\\xc2\\x9b\\xff",tier="das"}')" = 0 ]
    wait_until 60 page_has '<td>/&#60;img src=x&#62;&#34;&#39;&#38;\\x0a\x1b[31m\xc2\x9b\xff</td>'
    fetch / | is_plain_text
    run ! page_has '<img'

    find "$store/data" -type f -exec truncate -s 1K {} +
    shows_name 1 scrub "$MNT"
    unmount_volume
    shows_name 1 fsck "$VOLUME"
    shows_name 0 recover "$VOLUME.new" --from "$store"
    grep -F -- "$ODD_SHOWN" "$SCRATCH/log"
    is_plain_text <"$SCRATCH/log"
}

@test "every command shows an odd argument as text when it refuses it" {
    for command in status top where demote promote unpin rules tick balance scrub config umount fsck; do
        shows_name 1 "$command" "$SCRATCH/$ODD_NAME"
        shows_name 2 "$command" "--$ODD_NAME"
    done
    shows_name 2 "$ODD_NAME"
    shows_name 1 mount "$SCRATCH/$ODD_NAME" "$MNT"
    shows_name 1 simulate --trace "$SCRATCH/$ODD_NAME"
}
