#!/usr/bin/env bash
# Shows Pentad at work: stores a real tree in a scratch volume, kills the daemon, and gets it back.
# Then one user shares a directory with another, and takes the grant back.
set -euo pipefail

tree=/usr/include
# shellcheck source=tests/support/scratch.sh
source "$(dirname "$0")/support/scratch.sh" "${1:?usage: demo.sh BIN-DIRECTORY}"

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

show_refusal() {
    if show "$@" 2>&1; then
        echo "demo: that should have been refused" >&2
        exit 1
    fi
}

show_start() {
    printf '\n$ pentad serve store.img &\n'
    start_daemon store.img
}

show pentad format store.img --size 16G
show_start
show penta put -r "$tree" /inc
show penta ls -l /inc/stdio.h /inc/stdlib.h
show penta df

printf '\n$ kill -9 %s    # the daemon gets no chance to tidy up\n' "$daemon"
stop_daemon KILL
show_start
show penta get -r /inc copy
show diff -r --no-dereference "$tree" copy
echo "(no differences)"
show penta stats

printf '\n# Two users. The operator may act as either.\n'
echo "Ship on Friday." >plan.txt
show penta user add alice --unbound --quota 1G
show penta user add bob --unbound
show penta --as alice mkdir /project
show_refusal penta --as bob link alice:/project /project
show penta --as alice grant /project bob rw
show penta --as bob shared
show penta --as bob link alice:/project /project
show penta --as bob put plan.txt /project/plan.txt
show penta --as alice cat /project/plan.txt
show penta --as alice revoke /project bob
show_refusal penta --as bob cat /project/plan.txt
show penta --as bob ls -l

stop_daemon TERM
show pentad check store.img

cat <<NEXT

That was a scratch volume, now removed. To start a store of your own:

    export PATH=$(printf %q "$bin"):\$PATH
    pentad serve &                  # makes its volume under ~/.local/share/pentad
    penta put -r docs /docs
    penta ls -l /docs
    penta --help
NEXT
