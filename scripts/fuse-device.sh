#!/bin/bash
# Makes /dev/fuse usable by the current user. Debian's udev gives it mode 0666, but containers
# have no udev, and often leave it at 0600 or out altogether.
set -euo pipefail
# shellcheck source=scripts/root.sh
source "$(dirname "$0")/root.sh"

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
