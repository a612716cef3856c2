#!/usr/bin/env bash
# The main job, with nothing but what is installed under PREFIX: store a tree, kill the daemon, get
# the tree back, and build a program on libpenta. Root runs it as nobody. It needs scratch.sh beside it.
set -euo pipefail
prefix=${1:?usage: job.sh PREFIX}

if ((EUID == 0)); then
    exec setpriv --reuid 65534 --regid 65534 --clear-groups "$0" "$@"
fi

# shellcheck source=tests/support/scratch.sh
source "$(dirname "$0")/scratch.sh" "$prefix/bin"
tree=/usr/include/linux

pentad format store.img --size 1G >/dev/null
start_daemon store.img 2>log
penta put -r "$tree" /tree
stop_daemon KILL
start_daemon store.img 2>log
penta get -r /tree copy
diff -r --no-dereference "$tree" copy

if [[ $prefix != /usr ]]; then
    export PKG_CONFIG_PATH=$prefix/lib/pkgconfig LD_LIBRARY_PATH=$prefix/lib
fi
read -ra flags <<<"$(pkg-config --cflags --libs penta)"
cc "$prefix/share/doc/pentad/docs/examples/hello.c" "${flags[@]}" -o hello
[[ $(readelf -d hello) == *'[libpenta.so.1]'* ]] || fail "the example does not use the shared library"
[[ $(./hello) == "Hello from libpenta." ]] || fail "the example did not get its greeting back"
penta cat /hello | grep -q '^Hello'

stop_daemon TERM
pentad check store.img >/dev/null
echo "job.sh: passed under $prefix as uid $EUID"
