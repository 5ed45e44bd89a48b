#!/usr/bin/env bats
# A volume that root mounts for many users: permissions, ACLs, special files and mount options.
load helpers
load posix

FIRST_USER=60001
SECOND_USER=60002
STAFF=60010

setup() {
    make_scratch
    format_as_root
    mount_as_root
    as_root chmod 1777 "$MNT"
    cd "$MNT" || return
    umask 022
    export LC_ALL=C
}

teardown() { remove_roots_scratch; }

remount() {
    cd / && remount_as_root "$@" && cd "$MNT" || return
}

# refused MESSAGE COMMAND...
refused() {
    run ! "${@:2}"
    [[ $output == *"$1"* ]]
}

attributes_of() {
    stat -c '%a %u:%g' "$@" | paste -sd ,
}

acl_of() {
    getfacl -cnE "$1" | xargs
}

@test "a user who did not mount it creates, chmods and renames, and the modes stick" {
    as_user $FIRST_USER sh -ec 'mkdir -p job/tmp; echo out >job/tmp/part; chmod 640 job/tmp/part
        chmod 750 job/tmp; mv job/tmp/part job/part; mv job/tmp job/done'
    remount
    [ "$(attributes_of job/part job/done)" = "640 $FIRST_USER:$FIRST_USER,750 $FIRST_USER:$FIRST_USER" ]
    [ "$(as_user $SECOND_USER:$FIRST_USER cat job/part)" = out ]
    refused 'Permission denied' as_user $SECOND_USER cat job/part
    refused 'Permission denied' as_user $SECOND_USER ls job/done
    refused 'Permission denied' as_user $SECOND_USER touch job/new
    refused 'not permitted' as_user $SECOND_USER chmod 666 job/part
    refused 'not permitted' as_user $FIRST_USER chown $SECOND_USER job/part
}

@test "only its owner removes or renames a file in a sticky directory" {
    as_user $FIRST_USER install -m 666 /dev/null file
    as_user $SECOND_USER touch other
    refused 'not permitted' as_user $SECOND_USER rm -f file
    refused 'not permitted' as_user $SECOND_USER mv file taken
    refused 'not permitted' as_user $SECOND_USER mv other file
    as_user $FIRST_USER rm file
}

@test "a setgid directory hands on its group, and to directories its bit" {
    as_root install -d -m 2777 -g $STAFF team
    as_user $FIRST_USER sh -ec 'cd team; touch file; mkdir dir; mkfifo fifo; ln -s file link'
    remount
    [ "$(attributes_of team/{file,dir,fifo,link})" = \
        "644 $FIRST_USER:$STAFF,2755 $FIRST_USER:$STAFF,644 $FIRST_USER:$STAFF,777 $FIRST_USER:$STAFF" ]
}

@test "setuid, setgid and capabilities are dropped exactly when ext4 drops them" {
    privileged "$TIERFS_TOOLS/posix" "$MNT" privileges-dropped
}

@test "root without CAP_FSETID loses the setuid bit by writing, as any user does" {
    as_root install -m 4755 /dev/null file
    as_root setpriv --bounding-set -fsetid --inh-caps -fsetid sh -c 'echo x >>file'
    [ "$(attributes_of file)" = "755 0:0" ]
}

@test "a setuid program runs as its owner, unless mounted nosuid" {
    as_root install -m 4755 -o $FIRST_USER /usr/bin/id id
    [ "$(as_user $SECOND_USER ./id -u)" = $FIRST_USER ]
    remount -o nosuid
    [ "$(as_user $SECOND_USER ./id -u)" = $SECOND_USER ]
}

@test "ro, noexec and noallow_other each refuse what they name" {
    as_root install /usr/bin/true true
    remount -o ro,noexec
    refused 'Read-only file system' as_root touch new
    refused 'Permission denied' sh -c './true || exit 1'
    cd /
    remount_as_root -o noallow_other
    as_root env "$MNT/true"
    refused 'Permission denied' as_user $SECOND_USER ls "$MNT"
}

@test "special files keep their type and numbers, and work" {
    as_root mknod -m 666 zero c 1 5
    as_root mknod disk b 4095 1048575
    mkfifo fifo
    remount
    [ "$(stat -c '%F %t:%T' zero disk fifo | paste -sd ,)" = \
        "character special file 1:5,block special file fff:fffff,fifo 0:0" ]
    cmp -n 100 zero /dev/zero
    timeout 60 sh -c 'echo through >fifo' 3>&- &
    [ "$(timeout 60 cat fifo)" = through ]
    remount -o nodev
    refused 'Permission denied' head -c 1 zero
}

@test "trusted xattrs are hidden from users, and user xattrs follow the file's mode" {
    as_user $FIRST_USER touch file
    as_user $FIRST_USER setfattr -n user.note -v 1 file
    as_root setfattr -n trusted.note -v 2 file
    remount
    [ "$(as_root getfattr -m '^(user|trusted)' file | xargs)" = \
        "# file: file trusted.note user.note" ]
    [ "$(as_user $FIRST_USER getfattr -m '^(user|trusted)' file | xargs)" = "# file: file user.note" ]
    refused 'Permission denied' as_user $SECOND_USER setfattr -n user.note -v 3 file
}

@test "an ACL grants access, and its mask and the mode follow each other" {
    as_user $FIRST_USER sh -ec "umask 077; echo text >file; setfacl -m u:$SECOND_USER:rw file"
    remount
    [ "$(stat -c %a file)" = 660 ]
    as_user $SECOND_USER sh -c 'echo more >>file'
    refused 'Permission denied' as_user $STAFF cat file
    as_user $FIRST_USER chmod 640 file
    refused 'Permission denied' as_user $SECOND_USER truncate -s 0 file
    remount
    [ "$(acl_of file)" = "user::rw- user:$SECOND_USER:rw- group::--- mask::r-- other::---" ]
    as_user $FIRST_USER setfacl --set u::rwx,g::-,o::x file
    [ "$(stat -c %A file)" = -rwx-----x ]
    refused 'No such attribute' as_root getfattr -n system.posix_acl_access file
}

@test "a default ACL is inherited in place of the umask" {
    local default="default:user::rwx default:group::r-x default:group:$STAFF:rwx"
    default+=" default:mask::rwx default:other::r-x"
    as_user $FIRST_USER sh -ec "mkdir top; setfacl -d -m g:$STAFF:rwx top
        umask 077; mkdir top/dir; touch top/dir/file; mkfifo top/fifo
        setfacl -k top; touch top/later"
    remount
    [ "$(acl_of top/dir)" = "user::rwx group::r-x group:$STAFF:rwx mask::rwx other::r-x $default" ]
    [ "$(acl_of top/dir/file)" = "user::rw- group::r-x group:$STAFF:rwx mask::rw- other::r--" ]
    [ "$(acl_of top/fifo)" = "$(acl_of top/dir/file)" ]
    [ "$(acl_of top/later)" = "user::rw- group::--- other::---" ]
    as_user $SECOND_USER:$STAFF sh -c 'echo text >top/dir/file'
}

@test "setting an ACL drops setgid unless the owner is in the file's group" {
    as_root install -m 2755 -o $FIRST_USER -g $STAFF /dev/null file
    as_user $FIRST_USER:$STAFF setfacl -m u:$SECOND_USER:r file
    [ "$(stat -c %a file)" = 2755 ]
    as_user $FIRST_USER setfacl -m u:$SECOND_USER:rx file
    [ "$(stat -c %a file)" = 755 ]
}

# The helper and mount(8)'s records exist only in the test's own mount namespace.
@test "an fstab line mounts, and is usable when mount returns" {
    echo text >file
    cd /
    privileged "$TIERFS" umount "$MNT"
    mkdir "$SCRATCH/sbin"
    ln -s "$TIERFS" "$SCRATCH/sbin/mount.tierfs"
    echo "$VOLUME $MNT tierfs defaults,nofail,_netdev,noatime 0 0" >"$SCRATCH/fstab"
    # shellcheck disable=SC2016 # the inner shell expands them
    run -0 privileged unshare --mount --propagation slave bash -ec '
        export LIBMOUNT_UTAB=$1/utab
        mount --bind "$1/sbin" /sbin
        mount --fstab "$1/fstab" "$1/mnt"
        trap "$2 umount $1/mnt" EXIT
        trap exit TERM
        cat "$1/mnt/file"
        findmnt -no FSTYPE "$1/mnt"' - "$SCRATCH" "$TIERFS"
    [ "$output" = $'text\nfuse.tierfs' ]
}

@test "umount waits for its daemon although another mount has taken the device number" {
    local result=0
    cd /
    cc -D_GNU_SOURCE -shared -fPIC -o "$SCRATCH/reuse.so" "$BATS_TEST_DIRNAME/reuse_device.c"
    mkdir -p "$SCRATCH"/new/{1..8}
    noise 20M >"$MNT/unsynced"
    privileged env NEW_MOUNTS="$SCRATCH/new" LD_PRELOAD="$SCRATCH/reuse.so" \
        "$TIERFS" umount "$MNT" && as_root flock -n "$SCRATCH/das1/lock" true || result=1
    as_root umount "$SCRATCH"/new/{1..8}
    ((result == 0))
}
