#!/usr/bin/env bats
# What `make install` puts in place, staged under DESTDIR. tests/install has the real thing.
load helpers

TOP=$BATS_TEST_DIRNAME/../..

setup_file() {
    export STAGE="$BATS_FILE_TMPDIR/a stage"
    DESTDIR=$STAGE PREFIX=/usr "$TOP/scripts/install.sh" install "$TIERFS"
}

commands() {
    tierfs --help | awk '/^  [a-z]/ { print $1 }'
}

# completed WORD...   What is offered for the last word.
completed() {
    # shellcheck source=mount-tools/system/completion.bash
    source "$STAGE/usr/share/bash-completion/completions/tierfs"
    COMP_WORDS=("$TIERFS" "$@") COMP_CWORD=$#
    _tierfs "$TIERFS" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    echo "${COMPREPLY[*]}"
}

@test "the installed program has the package's version, and its links lead to it" {
    [ "$("$STAGE/usr/bin/tierfs" --version)" = "$(sed -n '1s/ (\(.*\)).*/ \1/p' "$TOP/debian/changelog")" ]
    for link in sbin/{mount,mount.fuse,umount.fuse}.tierfs usr/lib/systemd/system-generators/tierfs-generator; do
        [ "$(readlink "$STAGE/$link")" = /usr/bin/tierfs ]
    done
    grep -q '^ExecStart=/usr/bin/tierfs mount -f ' "$STAGE/usr/lib/systemd/system/tierfs@.service"
}

@test "uninstall removes what was installed, and nothing else" {
    local copy=$BATS_TEST_TMPDIR/copy
    cp -a "$STAGE" "$copy"
    echo other >"$copy/usr/share/man/man1/tierfs-other.1"
    ln -sf /usr/local/bin/tierfs "$copy/sbin/mount.tierfs"
    MAKEFLAGS='' make -s -C "$TOP" uninstall DESTDIR="$copy" PREFIX=/usr
    [ "$(find "$copy" ! -type d -printf '%f\n' | sort | xargs)" = 'mount.tierfs tierfs-other.1' ]
}

@test "a PREFIX that the unit could not name is refused" {
    for prefix in relative '/a b' '/100%'; do
        DESTDIR=$BATS_TEST_TMPDIR/ PREFIX=$prefix run -2 "$TOP/scripts/install.sh" install "$TIERFS"
        [[ $output == *'absolute path'* ]]
    done
}

@test "each command's man page has every word of its --help" {
    words() { tr -cs '[:alnum:]' '\n' | grep . | sort -u; }
    [ "$(commands | wc -l)" -gt 10 ]
    for command in $(commands); do
        grep -qF "tierfs\\-$command (1)" "$STAGE/usr/share/man/man1/tierfs.1"
        sed -E 's/\\(f[BR]|\(..|e)/ /g' "$STAGE/usr/share/man/man1/tierfs-$command.1" | words >"$BATS_TEST_TMPDIR/page"
        tierfs "$command" --help | sed -E '1s/^usage://; /^Examples?:$/d' | words >"$BATS_TEST_TMPDIR/help"
        [ -z "$(comm -13 "$BATS_TEST_TMPDIR/page" "$BATS_TEST_TMPDIR/help")" ]
    done
}

@test "completion offers commands, options, their choices and actions, and else leaves it to bash" {
    [ "$(completed '')" = "$(commands | xargs) help --help --version" ]
    [ "$(completed help unp)" = unpin ]
    [ "$(completed pin /a --)" = '--json --replicas --tier --help' ]
    [ "$(completed pin /a --tier '')" = 'das nas' ]
    [ "$(completed simulate --li)" = --listing ]
    [ "$(completed store '')" = 'add drain remove' ]
    [ "$(completed store add /a --n)" = --nas ]
    [ -z "$(completed mount '')" ]
    [ -z "$(completed nonsense --)" ]
}
