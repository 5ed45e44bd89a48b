# shellcheck shell=bash
# Sourced by the scripts that change the system.

# can_be_root: whether as_root has a chance of working.
can_be_root() {
    ((EUID == 0)) || command -v sudo >/dev/null
}

# as_root COMMAND...
as_root() {
    if ((EUID == 0)); then
        "$@"
    else
        sudo "$@"
    fi
}
