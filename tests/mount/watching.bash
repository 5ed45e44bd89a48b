# shellcheck shell=bash
# For tests that look at a mount through its port or a terminal. Loaded after helpers.bash.

# Markup, both quotes, a backslash, a newline, an escape sequence, a C1 control and a stray byte;
# and the same as tierfs shows it.
# shellcheck disable=SC2034
ODD_NAME=$'<img src=x>"\'&\\\n\e[31m\xc2\x9b\xff' ODD_SHOWN='<img src=x>"'\''&\\x0a\x1b[31m\xc2\x9b\xff'

# Sets ADDRESS to where the mount listens.
find_address() {
    ADDRESS=$(status_of .listen)
    [[ $ADDRESS == *:* ]]
}

# fetch PATH [OPTION]...
fetch() {
    curl --silent --noproxy '*' --max-time 60 "${@:2}" "http://$ADDRESS$1"
}

# metric SERIES   Its value.
metric() {
    fetch /metrics | grep -F "$1 " | grep -v '^#' | sed 's/.* //'
}

page_has() {
    fetch / | grep -F -- "$1" >/dev/null
}

# Fails if the input is not UTF-8, or has a control character other than a newline or a tab.
is_plain_text() {
    local text
    text=$(iconv -f UTF-8 -t UTF-8) || return
    ! LC_ALL=C grep -aP '[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]' <<<"$text"
}

terminal() {
    timeout 60 tmux -u -f /dev/null -S "$SCRATCH/tmux" "$@" 3>&-
}

# in_terminal ARGUMENT...   Runs tierfs on 80 by 24, then shows its exit status, and "echo" if the
# terminal still echoes.
in_terminal() {
    close_terminal
    # shellcheck disable=SC2016
    terminal new-session -d -x 80 -y 24 bash -c \
        'trap : INT; "$@"; echo "exit $? $(stty -a | grep -o " echo " | xargs)"; sleep 300' - "$TIERFS" "$@"
}

# screen_shows PATTERN
screen_shows() {
    terminal capture-pane -p | grep -E -- "$1" >/dev/null
}

close_terminal() {
    [[ ! -S $SCRATCH/tmux ]] || terminal kill-server || true
    rm -f "$SCRATCH/tmux"
}
