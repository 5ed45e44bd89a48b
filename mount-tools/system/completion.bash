# shellcheck shell=bash
# Bash completion for tierfs. The commands and options come from --help, so they are never stale.

# _tierfs_offer WORD CHOICES
_tierfs_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$2" -- "$1")
}

_tierfs_commands() {
    "$1" --help 2>/dev/null | sed -n 's/^  \([a-z][a-z]*\) .*/\1/p'
}

# _tierfs_options HELP   Those in the usage line, and those that have a line of their own.
_tierfs_options() {
    sed -n -e '1s/[][|]/ /gp' -e 's/^  \(-[-a-z]*\).*/\1/p' <<<"$1" | tr ' ' '\n' | grep -e '^-' | sort -u
}

# _tierfs_values HELP OPTION   The choices of an option such as `--tier das|nas`.
_tierfs_values() {
    [[ $1 =~ "$2 "([a-z]+(\|[a-z]+)+) ]] && echo "${BASH_REMATCH[1]//|/ }"
}

# _tierfs_actions HELP   The first words of the forms in `store add ... | drain ...`.
_tierfs_actions() {
    sed -n '1{s/^usage: tierfs [a-z]* //;s/ | /\n/g;p}' <<<"$1" | grep -o '^[a-z][a-z]*'
}

# With nothing to offer, bash falls back on file names.
_tierfs() {
    local program=${1/#\~\//$HOME/} word=$2 previous=$3 help choices
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _tierfs_offer "$word" "$(_tierfs_commands "$program") help --help --version"
    elif [[ ${COMP_WORDS[1]} == help ]]; then
        _tierfs_offer "$word" "$(_tierfs_commands "$program")"
    elif ! help=$("$program" help "${COMP_WORDS[1]}" 2>/dev/null); then
        return 0
    elif [[ $word == -* ]]; then
        _tierfs_offer "$word" "$(_tierfs_options "$help") --help"
    elif [[ $previous == -* ]] && choices=$(_tierfs_values "$help" "$previous"); then
        _tierfs_offer "$word" "$choices"
    elif ((COMP_CWORD == 2)); then
        _tierfs_offer "$word" "$(_tierfs_actions "$help")"
    fi
}

complete -o default -F _tierfs tierfs
