# shellcheck shell=bash
# Clean Debian 12 roots and images, all copied from one debootstrap. They live under $WORK, which
# setup_suite makes. Needs root.

bats_require_minimum_version 1.5.0

# shellcheck disable=SC2034 # the tests use it
TOP=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
BASE_IMAGE=localhost/debian-base

wait_until() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS <= deadline)) || return 1
        sleep 0.1
    done
}

# The archive that this machine's apt takes Debian 12 from.
debian_mirror() {
    # shellcheck disable=SC2016 # apt expands it
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Codename: bookworm' | head -n 1
}

make_base() {
    local mirror
    if [[ ! -e $WORK/base/etc/debian_version || -e $WORK/base/debootstrap ]]; then
        mirror=$(debian_mirror)
        debootstrap --variant=minbase bookworm "$WORK/base" ${mirror:+"$mirror"}
    fi
    rm -f "$WORK"/base/var/cache/apt/archives/*.deb
    apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' >"$WORK/base/etc/apt/apt.conf.d/90host" || true
    echo force-unsafe-io >"$WORK/base/etc/dpkg/dpkg.cfg.d/unsafe-io"
}

# make_root NAME   Sets ROOT.
make_root() {
    export ROOT=$WORK/$1
    remove_tree "$ROOT"
    cp -a "$WORK/base" "$ROOT"
    mount -t proc proc "$ROOT/proc"
    mknod -m 666 "$ROOT/dev/fuse" c 10 229
    in_root apt-get -qq update
}

in_root() {
    timeout -k 5 "${COMMAND_LIMIT:-2400}" chroot "$ROOT" env -i HOME=/root \
        PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
        DEBIAN_FRONTEND=noninteractive ${http_proxy:+"http_proxy=$http_proxy"} "$@" 3>&-
}

install_in_root() {
    in_root apt-get -qq install -y --no-install-recommends "$@"
}

# A forced unmount also ends a daemon that a failed test left.
remove_tree() {
    local point
    while read -r point; do
        umount -i -f -l "$point"
    done < <(findmnt -rn -o TARGET | awk -v top="$1/" 'index($0 "/", top) == 1' | sort -r)
    rm -rf --one-file-system "$1"
}

# Podman and Buildah, with all their state under $WORK.
pod() {
    podman --root "$WORK/images" --runroot "$WORK/run" --tmpdir "$WORK/tmp" --events-backend none \
        --runtime runc --cgroup-manager cgroupfs "$@" 3>&-
}

# build_image CONTEXT TAG [OPTION]...
build_image() {
    pod image exists "$BASE_IMAGE" || tar -C "$WORK/base" -c . | pod import - "$BASE_IMAGE"
    buildah --root "$WORK/images" --runroot "$WORK/run" bud --isolation chroot --pull-never --layers \
        --format docker --build-arg "BASE=$BASE_IMAGE" -f "$1/docker/Dockerfile" -t "$2" "${@:3}" "$1"
}

# What an administrator does with a fresh installation.
use_volume_from_fstab() {
    [[ $(in_root tierfs --version) == 'tierfs '[0-9]* ]]
    in_root mkdir -p /etc/tierfs /mnt/data
    in_root tierfs format /etc/tierfs/data.ini --das=/disk{1..3}/t --nas=/filer{1..4}/t
    echo '/etc/tierfs/data.ini /mnt/data tierfs defaults,nofail,_netdev,noatime 0 0' >>"$ROOT/etc/fstab"
    in_root mount /mnt/data
    in_root cp /bin/bash /mnt/data/
    in_root mount -a
    [ "$(in_root findmnt -no FSTYPE /mnt/data)" = fuse.tierfs ]
    in_root tierfs demote /mnt/data/bash
    in_root tierfs where /mnt/data/bash --json | jq -e '.blocks[0] | .nas and .das == []'
    in_root umount /mnt/data
    flock -n "$ROOT/disk1/t/lock" true

    in_root mount -t tierfs -o ro /etc/tierfs/data.ini /mnt/data
    in_root cmp /bin/bash /mnt/data/bash
    in_root umount /mnt/data
    in_root tierfs fsck /etc/tierfs/data.ini
}
