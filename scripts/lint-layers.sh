#!/bin/bash
# Checks that includes go only down the layers, and that FUSE and RocksDB each stay in their own.
# Usage: scripts/lint-layers.sh FILE...    (paths from the top of the tree)
set -euo pipefail

awk '
function complain(why) {
    printf "%s:%d: %s: %s\n", FILENAME, FNR, header, why >"/dev/stderr"
    status = 1
}
BEGIN {
    count = split("base meta tier fs mount-tools tests", names, " ")
    for (i = 1; i <= count; i++)
        height[names[i]] = i
}
/^[ \t]*#[ \t]*include[ \t]*["<]/ {
    split($0, quoted, /["<>]/)
    header = quoted[2]
    split(FILENAME, from, "/")
    split(header, to, "/")

    if (header ~ /\.\.\//)
        complain("name headers from the top of the tree")
    else if (to[1] in height && height[to[1]] > height[from[1]])
        complain(from[1] "/ lies below " to[1] "/ and may not include it")
    else if (header ~ /^(fuse|cuse|linux\/fuse)/ && from[1] != "fs")
        complain("only fs/ may use FUSE")
    else if (to[1] == "rocksdb" && from[1] != "meta")
        complain("only meta/ may use RocksDB")
}
END { exit status }' "$@" </dev/null
