#!/usr/bin/env bash
# Prints each command of the programs on the path, and each of its options, one to a line. The shell's
# own commands are found only if a daemon is running.
set -euo pipefail

commands_in() {
    sed -En '/^Commands:$/,/^$/s/^  ([a-z]+( [a-z]+)?)( .*)?$/\1/p'
}

options_in() { # COMMAND
    sed -En "/^Options:\$/,/^\$/{
        s/^(  -., |      )(--[a-z-]+) [^ ].*/\\1\\2=/
        s/^  (-.), (--[a-z-]+)(=?).*/$1 \\1\\3\\n$1 \\2\\3/p
        s/^      (--[a-z-]+=?).*/$1 \\1/p
    }"
}

# The options that all of a program's commands take are printed once.
describe() { # NAME HELP-COMMAND...
    local common command words

    echo "$1"
    common=$("${@:2}" --help | options_in "$1")
    echo "$common"
    "${@:2}" --help | commands_in | while read -r command; do
        read -ra words <<<"$command"
        echo "$1 $command"
        "${@:2}" "${words[@]}" --help | options_in "$1 $command" |
            { grep -vxF "${common//$1 /$1 $command }" || true; }
    done
}

in_shell() {
    if (($# == 1)); then echo help; else echo "$*"; fi | penta shell
}

describe pentad pentad
describe penta penta
describe shell in_shell | grep -vxF "$(describe penta penta | sed 's/^penta/shell/')"
