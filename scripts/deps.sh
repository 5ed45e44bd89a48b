#!/bin/bash
# Installs the Debian packages that a group of tasks needs and the machine lacks.
# Usage: scripts/deps.sh GROUP...    SKIP_DEPS=1 makes it do nothing.
set -euo pipefail
# shellcheck source=scripts/root.sh
source "$(dirname "$0")/root.sh"

packages_of() {
    case $1 in
    build)
        echo gcc make libc6-dev pkgconf fuse3 libfuse3-dev liburing-dev libisal-dev libzstd-dev \
            librocksdb-dev libinih-dev libjansson-dev uthash-dev libbsd-dev zlib1g-dev libmicrohttpd-dev
        ;;
    test)
        echo libcriterion-dev bats parallel jq procps acl attr git sqlite3 bindfs curl tmux
        ;;
    lint)
        echo clang-format clang-tidy shellcheck
        ;;
    apps)
        echo acl attr dbench fio git rsync sqlite3 stress-ng
        # Debian 12's plain cargo package is too old for fsx.
        has_cargo_since 1.82 || echo cargo-web ca-certificates
        ;;
    monitoring)
        echo chromium prometheus
        ;;
    deb)
        echo build-essential debhelper
        ;;
    install)
        echo buildah debootstrap docker-compose lintian podman runc systemd
        ;;
    power)
        echo e2fsprogs
        ;;
    fuzz)
        echo clang libclang-rt-dev
        ;;
    bench)
        echo e2fsprogs fio jq procps zstd
        ;;
    peers)
        echo glusterfs-server iproute2 mergerfs moosefs-chunkserver moosefs-client moosefs-master
        ;;
    hadoop)
        echo jq
        command -v javac >/dev/null || echo default-jdk-headless
        command -v mvn >/dev/null || echo maven
        ;;
    *)
        usage
        ;;
    esac
}

has_cargo_since() {
    local version
    read -r _ version _ < <(cargo --version 2>/dev/null) &&
        printf '%s\n' "$1" "$version" | sort --version-sort --check=quiet
}

usage() {
    echo "Usage: $0 GROUP..." >&2
    echo "Groups: build test lint apps monitoring deb install power fuzz bench peers hadoop" >&2
    exit 2
}

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@"
}

(($# > 0)) || usage
wanted=()
for group; do
    list=$(packages_of "$group")
    read -ra packages <<<"${list//$'\n'/ }"
    wanted+=("${packages[@]}")
done
[[ ${SKIP_DEPS:-} != 1 && ${#wanted[@]} -gt 0 ]] || exit 0

if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    fail "Packages can be installed for you only on Debian and its relatives." \
        "Install your system's equivalents of these, then run again with SKIP_DEPS=1:" \
        "  ${wanted[*]}"
fi

# dpkg-query fails when it has never heard of a package, which here just means "missing".
known=$(dpkg-query -W -f '${Package} ${db:Status-Status}\n' "${wanted[@]}" 2>/dev/null || true)
missing=()
for package in "${wanted[@]}"; do
    [[ $'\n'$known$'\n' == *$'\n'"$package installed"$'\n'* ]] || missing+=("$package")
done
((${#missing[@]} > 0)) || exit 0

by_hand="  apt-get update && apt-get install ${missing[*]}"
can_be_root || fail "Some packages are missing, and there is no sudo. Run this as root:" "$by_hand"

echo "Installing missing packages: ${missing[*]}"
# The package lists may be absent or stale. One unreachable source need not stop the install.
apt_get update || echo "apt-get update failed; trying with the package lists at hand." >&2
apt_get install -y --no-install-recommends "${missing[@]}" ||
    fail "The packages could not be installed. Fix the error above, or run this as root:" "$by_hand"
