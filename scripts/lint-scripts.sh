#!/bin/bash
# Runs shellcheck over every shell script and bats file, and ruff over the Python if there is any.
set -euo pipefail
cd "$(dirname "$0")/.."

shell=()
python=()
while IFS= read -rd '' file; do
    case $file in
    *.sh | *.bash | *.bats) shell+=("$file") ;;
    *.py) python+=("$file") ;;
    *.c | *.h) ;;
    *) if grep -qIE '^#!.*\b(ba)?sh\b' <(head -n 1 "$file"); then shell+=("$file"); fi ;;
    esac
done < <(find .ci scripts tests mount-tools docker -type f -print0)

shellcheck --external-sources --source-path=SCRIPTDIR "${shell[@]}"

if ((${#python[@]} > 0)); then
    if ! command -v ruff >/dev/null; then
        echo "Checking ${python[*]} needs ruff, which Debian 12 lacks: pipx install ruff" >&2
        exit 1
    fi
    ruff check --no-cache "${python[@]}"
fi
