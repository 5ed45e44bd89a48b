#!/bin/bash
# Checks that includes go only down the layers, and that FUSE and RocksDB each stay in their own.
# The policy stays pure, so that the mount and the simulator can share it, and the mount never
# depends on the simulator.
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
    pure = "^(tier/policy/.*|base/(alloc|numbers|seeded|settings)|assert|float|limits|math|" \
        "std(bool|def|int|lib)|string|ut(hash|list))[.]h$"
}
/^[ \t]*#[ \t]*include[ \t]*["<]/ {
    split($0, quoted, /["<>]/)
    header = quoted[2]
    split(FILENAME, from, "/")
    split(header, to, "/")

    if (!(from[1] in height))
        complain(from[1] "/ is no known layer: add it to scripts/lint-layers.sh")
    else if (header ~ /\.\.\// || ($0 ~ /include[ \t]*"/ && !(to[1] in height)))
        complain("name headers from the top of the tree")
    else if (to[1] in height && height[to[1]] > height[from[1]])
        complain(from[1] "/ lies below " to[1] "/ and may not include it")
    else if (header ~ /^(fuse|cuse|linux\/fuse)/ && from[1] != "fs")
        complain("only fs/ may use FUSE")
    else if (to[1] == "rocksdb" && from[1] != "meta")
        complain("only meta/ may use RocksDB")
    else if (header ~ /^tier\/sim\// && FILENAME !~ /^(tier\/sim|mount-tools)\//)
        complain("only the simulator and its command may include tier/sim/")
    else if (FILENAME ~ /^tier\/policy\// && header !~ pure)
        complain("tier/policy/ is pure: no I/O, clock, threads or volume")
    else if (FILENAME ~ /^tier\/sim\// && to[1] ~ /^(meta|tier)$/ && header !~ /^tier\/(sim|policy)\//)
        complain("the simulator may use only base/ and tier/policy/")
}
END { exit status }' "$@" </dev/null
