#!/usr/bin/env bats
# Only root and the volume's owner may use the control socket, and no client can disturb it.
load helpers
load tiers

setup() {
    make_scratch
    format_volume 1 1
    mount_volume
    put file 100K
    local directory=/tmp/tierfs-$EUID
    ((EUID != 0)) || directory=/run/tierfs
    SOCKET=$directory/$(findmnt -rn -o MAJ:MIN --mountpoint "$MNT" | tr : -).sock
}

teardown() { remove_scratch; }

ask() {
    timeout 60 "$TIERFS_TOOLS/control_client" "$SOCKET"
}

as_nobody() {
    as_root timeout 60 setpriv --reuid 65534 --regid 65534 --clear-groups "$@"
}

still_serves() {
    [ "$(echo '{"command": "status"}' | ask | jq .result.pid)" = "$DAEMON" ]
    tierfs demote "$MNT/file"
    is_cold file
}

@test "another user's commands are refused, and root's are not" {
    cp "$TIERFS" "$SCRATCH/tierfs" # the build directory may be private
    for command in status top config tick umount; do
        run -1 --separate-stderr as_nobody "$SCRATCH/tierfs" "$command" "$MNT"
        says "only root and the volume's owner"
    done
    as_root timeout 60 "$TIERFS" status "$MNT"
    still_serves
}

@test "another user cannot read the stores" {
    tierfs demote "$MNT/file"
    put hot 100K
    sync "$MNT/hot"
    as_nobody ls "$SCRATCH"
    for path in "$SCRATCH"/{das1,nas1} "$(objects_in das1 | head -n 1)" "$(objects_in nas1 | head -n 1)"; do
        run -1 --separate-stderr as_nobody env LC_ALL=C head -c 1 "$path"
        says "Permission denied"
    done
}

@test "the daemon checks who is asking, even where the socket's mode does not" {
    cp "$TIERFS_TOOLS/control_client" "$SCRATCH/"
    run -0 --separate-stderr as_nobody --inh-caps +dac_override --ambient-caps +dac_override \
        "$SCRATCH/control_client" "$SOCKET" <<<'{"command": "status"}'
    [[ $(jq -r .error <<<"$output") == "only root and the volume's owner"* ]]
    still_serves
}

@test "a malformed request gets an error" {
    for request in '' nonsense '[]' '{}' '{"command": 7}' '{"command": "absent"}' '{"command"' \
        '\xff\x00\xfe' "$(printf '[%.0s' {1..5000})" '{"command": "where"}' \
        '{"command": "where", "inode": -1}' '{"command": "where", "inode": 1e999}'; do
        echo "request: ${request:0:80}"
        [ "$(printf '%b\n' "$request" | ask | jq -r '.error | type')" = string ]
    done
    still_serves
}

@test "a move of inodes that do not exist moves nothing" {
    for inodes in null '"1"' '[0, -1, 999999, "x", []]'; do
        answer=$(echo "{\"command\": \"demote\", \"inodes\": $inodes}" | ask | tail -n 1)
        [ "$(jq 'has("error") or .result.files == 0' <<<"$answer")" = true ]
    done
    was_never_demoted file
    still_serves
}

@test "a huge request is cut off" {
    answer=$({ head -c 1G /dev/zero || touch "$SCRATCH/cut"; } | ask)
    [ "$(jq -r '.error | type' <<<"$answer")" = string ]
    [ -e "$SCRATCH/cut" ]
    still_serves
}

all_have_connected() {
    [[ $(grep -c connected "$SCRATCH/clients") == "$1" ]]
}

@test "silent clients keep nobody out, and are dropped" {
    clients=()
    for _ in {1..8}; do
        ask </dev/null >/dev/null 2>>"$SCRATCH/clients" 3>&- &
        clients+=($!)
    done
    wait_until 60 all_have_connected 8
    still_serves
    for client in "${clients[@]}"; do wait "$client"; done
}
