# shellcheck shell=bash
# INSTALL_WORK names a directory to work in and keep, so that the next run reuses the base root and
# the image's layers. It must allow devices and programs.

# shellcheck source=tests/install/roots.bash
source "$(dirname "${BASH_SOURCE[0]}")/roots.bash"

setup_suite() {
    WORK=${INSTALL_WORK:-$(mktemp -d /var/tmp/tierfs-install.XXXXXX)}
    export WORK
    mkdir -p "$WORK"
    make_base >&2
}

teardown_suite() {
    # Podman leaves these behind. One that a container still uses cannot be removed.
    rmdir /sys/fs/cgroup/{,*/}libpod_parent{/conmon,} 2>/dev/null || true
    [[ -n ${INSTALL_WORK:-} ]] || remove_tree "$WORK"
}
