#!/usr/bin/env bats
# `make install` in a clean root, from a clone of the last commit.
load roots

teardown() { remove_tree "$WORK/source"; }

@test "make install gives a tierfs that needs no checkout, and make uninstall removes it" {
    make_root source
    install_in_root git make
    git -c safe.directory='*' clone -q --bare "file://$TOP" "$ROOT/srv/tierfs.git"
    in_root git clone -q file:///srv/tierfs.git /src
    # The package's test has the optimised build, which takes several times as long.
    in_root make -C /src install CFLAGS=-O0
    rm -r "$ROOT/src"
    use_volume_from_fstab

    in_root git clone -q file:///srv/tierfs.git /src
    in_root make -C /src uninstall
    [ -z "$(find "$ROOT/usr" -name '*tierfs*')" ]
}
