# shellcheck shell=bash
# Mounts the peers at $SCRATCH/NAME, with their data under $SCRATCH/NAME.data.
#
# MooseFS and GlusterFS will not serve on a loopback address. They get another, in a network
# namespace that is linked to nothing, which also tells which processes are theirs.

PEER_ADDRESS=192.0.2.1
PEER_NAMESPACE=

in_namespace() {
    timeout -k 5 120 nsenter --net="/run/netns/$PEER_NAMESPACE" "$@" </dev/null \
        >>"$SCRATCH/peers.log" 2>&1 || {
        tail "$SCRATCH/peers.log" >&2
        return 1
    }
}

make_namespace() {
    [[ -z $PEER_NAMESPACE ]] || return 0
    ip netns add "tierfs-bench-$$"
    PEER_NAMESPACE=tierfs-bench-$$
    in_namespace ip link set lo up
    in_namespace ip address add "$PEER_ADDRESS/32" dev lo
}

# One unchecked copy, with the caches that its manual suggests for speed.
mount_mergerfs() {
    local data=$SCRATCH/mergerfs.data
    mkdir -p "$SCRATCH/mergerfs" "$data"/{1,2,3}
    mergerfs "$data/1:$data/2:$data/3" "$SCRATCH/mergerfs" \
        -o use_ino,category.create=mfs,minfreespace=1M,security_capability=false \
        -o cache.files=auto-full,cache.writeback=true \
        -o cache.attr=3600,cache.entry=3600,cache.negative_entry=3600
}

# moosefs_settings FILE DIRECTORY [LINE]...
moosefs_settings() {
    mkdir -p "$2"
    printf '%s\n' 'WORKING_USER = root' 'WORKING_GROUP = root' "DATA_PATH = $2" "${@:3}" >"$1"
}

moosefs_has_three_servers() {
    (($(in_namespace ss -Htn state established dport = :9420 && tail -n 3 "$SCRATCH/peers.log" |
        grep -c ':9420') == 3))
}

# Three copies, and no trash to fill.
mount_moosefs() {
    local data=$SCRATCH/moosefs.data n
    make_namespace
    mkdir -p "$SCRATCH/moosefs" "$data"
    echo "$PEER_ADDRESS / rw,alldirs,admin,maproot=0:0" >"$data/exports"
    moosefs_settings "$data/master.cfg" "$data/master" "EXPORTS_FILENAME = $data/exports"
    printf 'MFSM NEW' >"$data/master/metadata.mfs"
    in_namespace mfsmaster -c "$data/master.cfg" start
    for n in 1 2 3; do
        mkdir "$data/chunks$n"
        echo "$data/chunks$n" >"$data/disks$n"
        moosefs_settings "$data/server$n.cfg" "$data/server$n" "MASTER_HOST = $PEER_ADDRESS" \
            "HDD_CONF_FILENAME = $data/disks$n" "CSSERV_LISTEN_PORT = 950$n"
        in_namespace mfschunkserver -c "$data/server$n.cfg" start
    done
    wait_until 60 moosefs_has_three_servers
    in_namespace mfsmount -H "$PEER_ADDRESS" "$SCRATCH/moosefs"
    in_namespace mfssetgoal 3 "$SCRATCH/moosefs"
    in_namespace mfssettrashtime 0 "$SCRATCH/moosefs"
}

gluster_volume() {
    in_namespace gluster --mode=script volume "$@"
}

# mount_glusterfs BRICKS LAYOUT...   With the option groups that it ships for small files.
mount_glusterfs() {
    local data=$SCRATCH/glusterfs.data bricks=() n
    make_namespace
    mkdir -p "$SCRATCH/glusterfs" "$data/state"
    cp -r /var/lib/glusterd/groups "$data/state"
    in_namespace glusterd --xlator-option "management.working-directory=$data/state"
    for ((n = 1; n <= $1; n++)); do bricks+=("$PEER_ADDRESS:$data/brick$n"); done
    gluster_volume create bench "${@:2}" "${bricks[@]}" force
    gluster_volume set bench group metadata-cache
    gluster_volume set bench group nl-cache
    gluster_volume start bench
    in_namespace glusterfs --volfile-server="$PEER_ADDRESS" --volfile-id=bench "$SCRATCH/glusterfs"
}

namespace_is_empty() {
    [[ -z $(ip netns pids "$PEER_NAMESPACE") ]]
}

stop_peers() {
    local name
    for name in mergerfs moosefs glusterfs; do
        if is_mounted "$SCRATCH/$name"; then
            timeout 30 umount "$SCRATCH/$name" || force_unmount "$SCRATCH/$name"
        fi
    done
    [[ -n $PEER_NAMESPACE ]] || return 0
    ip netns pids "$PEER_NAMESPACE" | xargs -r kill -KILL || true
    wait_until 30 namespace_is_empty || true
    ip netns delete "$PEER_NAMESPACE"
    PEER_NAMESPACE=
}
