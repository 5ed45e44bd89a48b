#!/bin/bash
# Writes tierfs.1 and a page for each command from what --help prints, so that they never differ.
# Usage: scripts/man-pages.sh BINARY DIR
set -euo pipefail

if (($# != 2)); then
    echo "Usage: $0 BINARY DIR" >&2
    exit 2
fi
tierfs=$1
version=$("$tierfs" --version)
overview=$("$tierfs" --help)
mapfile -t commands < <(sed -n 's/^  \([a-z][a-z]*\) .*/\1/p' <<<"$overview")

escape() {
    sed -e 's/\\/\\e/g; s/-/\\-/g' -e "s/'/\\\\(aq/g" -e 's/`/\\(ga/g; s/^\./\\\&./'
}

# heading NAME SUMMARY HELP
heading() {
    echo '.\" Generated from tierfs --help'
    printf '.TH %s 1 "" "%s" "User Commands"\n.nh\n.ad l\n.SH NAME\n' "${1^^}" "$version"
    escape <<<"$1 - ${2,}"
    echo '.SH SYNOPSIS'
    sed -n '1s/^usage: //p' <<<"$3" | escape
}

# In --help, prose starts at the margin. A term is indented by two, and is followed by its meaning,
# which may go on in lines that are indented further.
body() {
    escape | awk '
        /^Examples?:$/ { print ".SH EXAMPLES\n.EX"; in_examples = 1; next }
        in_examples    { sub(/^  /, ""); print; next }
        /^$/           { in_prose = 0; next }
        /^  [^ ]/ {
            line = substr($0, 3)
            if (match(line, /  +/))
                cut = RSTART
            else
                cut = match(line, /^[^ ]+( [A-Z][^ ]*| [a-z]+\|[^ ]+)?/) ? RLENGTH + 1 : 1
            meaning = substr(line, cut)
            sub(/^ +/, "", meaning)
            print ".TP\n\\fB" substr(line, 1, cut - 1) "\\fR\n\\&" meaning
            in_prose = 0
            next
        }
        /^      [^ ]/ { print ".br" }
        /^ /          { sub(/^ +/, ""); print "\\&" $0; next }
        !in_prose     { print ".PP"; in_prose = 1 }
                      { print }
        END           { if (in_examples) print ".EE" }'
}

overview_page() {
    heading tierfs 'a filesystem that tiers data between local disks and network storage' "$overview"
    echo '.SH DESCRIPTION'
    tail -n +3 <<<"$overview" | body
    echo '.SH EXIT STATUS'
    echo '0 when done, 1 after a failure or when problems were found, and 2 for wrong usage.'
    echo '.SH SEE ALSO'
    printf '.BR tierfs\\-%s (1),\n' "${commands[@]}"
    echo '.BR mount.tierfs (8)'
}

command_page() {
    local help summary
    help=$("$tierfs" "$1" --help)
    summary=$(sed -n '3s/\.$//p' <<<"$help")
    heading "tierfs-$1" "$summary" "$help"
    echo '.SH DESCRIPTION'
    tail -n +3 <<<"$help" | body
    printf '.SH SEE ALSO\n.BR tierfs (1)\n'
}

overview_page >"$2/tierfs.1"
for command in "${commands[@]}"; do
    command_page "$command" >"$2/tierfs-$command.1"
done
