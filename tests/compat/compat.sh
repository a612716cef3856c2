#!/usr/bin/env bash
# What was stored with, or written against, an earlier release must work with this one. Each such
# release has a directory here, whose files are never changed.
set -euo pipefail
build=$(realpath "${1:?usage: compat.sh BUILD-DIRECTORY RELEASE-DIRECTORY}")
old=$(realpath "$2")
compat=$(realpath "$(dirname "$0")")
include=$compat/../../include

# shellcheck source=tests/support/scratch.sh
source "$compat/../support/scratch.sh" "$build/bin"
mkdir sanitized && ln -s "$build/asan/bin/pentad" sanitized
PATH=$scratch/sanitized:$PATH
volumes=(system.img personal.img cartridge.dsk)
backup=(backup/system.img backup/personal.img backup/cartridge.img)
umask 022

enter() { # DIRECTORY
    mkdir "$scratch/$1" && cd "$scratch/$1"
}

is_sound() { # VOLUME...
    pentad check "$@" >verdict || fail "$*: $(<verdict)"
}

holds() { # CONTENTS
    python3 -B "$compat/describe.py" >contents
    diff "$1" contents >&2 || fail "the store does not hold what $1 says"
}

has_all() { # FILE: standard input must have each of its lines
    local missing

    missing=$(comm -23 <(sort "$1") <(sort))
    [[ -z $missing ]] || fail "gone since $1 was made: $missing"
}

# Outside a mount, only a salvage shows them.
check_extended_attributes() {
    pentad salvage "${volumes[@]}" --to salvaged >verdict || fail "salvage: $(<verdict)"
    (cd salvaged && getfattr -d alice/large/{inline,wide} alice/small/inline) |
        diff "$old/attributes.contents" - >&2 || fail "extended attributes differ"
}

change_the_store() {
    seq 30000 >new
    penta --as alice shell -e >/dev/null <<'END'
put new /large/new --volume system
put new /small/new --volume cartridge
truncate /large/holes 6000
rm -r /large/wide /small/wide
records insert /small-records/raw 02 2 added
records delete /customers 17
records reorganize /records/keyed
restore /large/small --at before
END
    penta --as bob put new /granted
    penta --as alice cat /granted | cmp - new
    penta --as alice cat /small/new | cmp - new
    penta --as alice cat /items >items
    [[ ! -s items ]] || fail "a deletion did not follow the old chains"
    ! penta --as team put <(seq 300000) /too-much 2>refusal || fail "the old quota does not hold"
    grep -q quota refusal
}

check_store() {
    enter store
    tar -xJf "$old/volumes.tar.xz"
    is_sound "${volumes[@]}"
    is_sound "${backup[@]}"
    if setfattr -n user.possible . 2>/dev/null; then
        check_extended_attributes
    elif [[ ${CI-} == true ]]; then
        fail "$scratch cannot have extended attributes, and with CI=true no test is skipped"
    else
        echo "compat.sh: skipped extended attributes, which $scratch cannot have"
    fi
    start_daemon "${volumes[@]}"
    holds "$old/store.contents"
    check_library
    change_the_store
    python3 -B "$compat/describe.py" >changed
    diff <(grep ^before "$old/store.contents") <(grep ^before changed) >&2 ||
        fail "new writes have altered the old snapshot"
    penta --json backup backup | grep -q '"incremental":true' || fail "the old backup was not used"
    penta snapshot delete before
    stop_daemon TERM
    is_sound "${volumes[@]}"
    is_sound "${backup[@]}"
    start_daemon "${backup[@]}" --read-only
    holds changed
    stop_daemon TERM
}

check_cartridge() {
    cd "$scratch/store"
    is_sound alone.dsk
    start_daemon alone.dsk
    holds "$old/alone.contents"
    penta snapshot delete day:1 day:5 day:8
    seq 30000 | penta --as alice put - /daily
    penta --as alice cat /daily --at day:4 | cmp - <(seq 4 1000)
    stop_daemon TERM
    is_sound alone.dsk
}

check_library() {
    nm --dynamic --defined-only --format=just-symbols "$build/lib/libpenta.so.1" | tr -s @ |
        has_all "$old/symbols"
    python3 -B "$compat/header.py" "$old/penta.h" >header.c
    cc -std=c11 -I "$include" -fsyntax-only header.c || fail "penta.h has broken with $old/penta.h"
    cc -std=c99 -pedantic -Wall -Wextra -Werror -fsyntax-only -x c "$include/penta.h"
    cc -std=c99 "$old/program.c" "$build/lib/libpenta.so.1" "-Wl,-rpath,$build/lib" -o program
    ./program
}

check_transcript() { # NAME
    enter "$1"
    pentad format system.img --size 16M >/dev/null
    pentad format second.img --size 2M >/dev/null
    pentad format cartridge.dsk --device ibm1130 >/dev/null
    start_daemon system.img
    python3 -B "$compat/replay.py" "$old/$1.transcript"
    [[ $1 != commands ]] || "$compat/commands.sh" | has_all "$old/commands"
    stop_daemon TERM
}

check_store
check_cartridge
check_transcript protocol
check_transcript commands
echo "compat.sh: ${old##*/} passed"
