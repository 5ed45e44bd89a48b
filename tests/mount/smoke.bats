#!/usr/bin/env bats
load helpers

setup() { make_scratch; }
teardown() { remove_scratch; }

@test "a file written on a new volume is there after a remount" {
    format_volume 3 6
    mount_volume
    cp /bin/bash "$MNT/"
    remount_volume
    cmp /bin/bash "$MNT/bash"
    [ "$(status_of .health)" = ok ]
}
