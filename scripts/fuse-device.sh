#!/bin/bash
# Lets the current user mount with FUSE. Booting Debian gives /dev/fuse mode 0666 and makes
# /etc/mtab, but a container or a chroot is never booted, and often lacks one or both.
set -euo pipefail
# shellcheck source=scripts/root.sh
source "$(dirname "$0")/root.sh"

# Without it, fusermount3 mounts for an ordinary user but cannot unmount.
if ((EUID != 0)) && [[ ! -e /etc/mtab ]]; then
    fix=(ln -sf ../proc/self/mounts /etc/mtab)
    echo "/etc/mtab does not exist; making Debian's usual link: ${fix[*]}"
    if ! can_be_root || ! as_root "${fix[@]}"; then
        echo "Without /etc/mtab, nothing can be unmounted. Run this as root: ${fix[*]}" >&2
        exit 1
    fi
fi

device=/dev/fuse
[[ -c $device && -r $device && -w $device ]] && exit 0

if [[ -e $device ]]; then
    problem="$device is closed to ordinary users"
    fix=(chmod 0666 "$device")
else
    problem="$device does not exist"
    fix=(mknod -m 0666 "$device" c 10 229)
fi

if can_be_root; then
    echo "$problem; giving it Debian's usual mode: ${fix[*]}"
    as_root "${fix[@]}" && exit 0
fi
echo "$problem, so nothing can be mounted. Run this as root: ${fix[*]}" >&2
echo "A container must be started with: --device /dev/fuse --cap-add SYS_ADMIN" >&2
exit 1
