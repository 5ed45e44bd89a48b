#!/bin/bash
# Installs tierfs under $DESTDIR$PREFIX, or removes it. Both go by the one list in each_file.
# Usage: scripts/install.sh install BINARY | uninstall
set -euo pipefail
shopt -s nullglob
umask 022

top=$(dirname "$0")/..
prefix=${PREFIX-/usr/local}
prefix=${prefix%/}
root=${DESTDIR:-}
if [[ ! $prefix =~ ^(/[[:alnum:]_.+@-]+)*$ ]]; then
    echo "PREFIX is '$prefix'; it must be an absolute path of letters, digits and _.+@-" >&2
    exit 2
fi

# mount(8) looks for helpers in /sbin alone. A private prefix stays clear of the system, though.
case $prefix in
/usr | /usr/local) sbin=${SBINDIR:-/sbin} ;;
*) sbin=${SBINDIR:-$prefix/sbin} ;;
esac
systemd=${SYSTEMDDIR:-$prefix/lib/systemd}
program=$prefix/bin/tierfs
man=$prefix/share/man
doc=$prefix/share/doc/tierfs

# each_file ACTION   Calls ACTION MODE SOURCE TARGET, where the mode may be "link".
each_file() {
    local name
    "$1" 755 "$binary" "$program"
    for name in mount.tierfs mount.fuse.tierfs umount.fuse.tierfs; do
        "$1" link "$program" "$sbin/$name"
    done
    "$1" link "$program" "$systemd/system-generators/tierfs-generator"
    "$1" 644 "$made/tierfs@.service" "$systemd/system/tierfs@.service"
    "$1" 644 "$top/mount-tools/system/completion.bash" "$prefix/share/bash-completion/completions/tierfs"
    "$1" 644 "$top/mount-tools/system/mount.tierfs.8" "$man/man8/mount.tierfs.8"
    for name in mount.fuse.tierfs umount.fuse.tierfs tierfs@.service tierfs-generator; do
        "$1" link mount.tierfs.8 "$man/man8/$name.8"
    done
    for name in "${pages[@]}"; do
        "$1" 644 "$name" "$man/man1/${name##*/}"
    done
    for name in "$top"/README.md "$top"/docs/*.* "$top"/docs/*/*.*; do
        "$1" 644 "$name" "$doc/${name#"$top"/}"
    done
    # Prometheus reads these, and some systems leave out or compress what is under doc/.
    for name in "$top"/docs/*.yml; do
        "$1" 644 "$name" "$prefix/share/tierfs/${name##*/}"
    done
}

put() {
    if [[ $1 == link ]]; then
        mkdir -p "$root${3%/*}"
        ln -sfn "$2" "$root$3"
    else
        install -D -m "$1" "$2" "$root$3"
    fi
}

# A link to some other tierfs belongs to another installation.
take() {
    [[ $1 == link && $(readlink "$root$3") != "$2" ]] || rm -f "$root$3"
}

install_all() {
    made=$(mktemp -d)
    trap 'rm -rf "$made"' EXIT
    "$top/scripts/man-pages.sh" "$binary" "$made"
    pages=("$made"/*.1)
    sed "s|@BINDIR@|$prefix/bin|" "$top/mount-tools/system/tierfs@.service.in" >"$made/tierfs@.service"
    if ! mkdir -p "$root$prefix/bin" || [[ ! -w $root$prefix/bin ]]; then
        echo "Cannot write to $root$prefix/bin: use sudo, or set PREFIX." >&2
        exit 1
    fi
    each_file put
    echo "Installed $root$program"
    if [[ -z $root && $sbin != /sbin && $sbin != /usr/sbin ]]; then
        echo "For fstab and mount -t tierfs, link the helpers in $sbin into /sbin."
    fi
}

uninstall_all() {
    local name
    made='' pages=()
    for name in "$root$man"/man1/tierfs*.1; do
        if grep -qF 'Generated from tierfs --help' "$name"; then pages+=("$name"); fi
    done
    each_file take
    for name in "$root$doc" "$root$prefix/share/tierfs"; do
        [[ ! -d $name ]] || find "$name" -type d -empty -delete
    done
    echo "Removed $root$program and what came with it"
}

binary=${2:-}
case ${1:-}:$# in
install:2) install_all ;;
uninstall:1) uninstall_all ;;
*)
    echo "Usage: $0 install BINARY | uninstall" >&2
    exit 2
    ;;
esac
