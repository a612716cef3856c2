#!/usr/bin/env bash
# Installs into a scratch directory, uses each thing that was installed, and uninstalls.
set -euo pipefail
build=$(realpath "${1:?usage: install.sh BUILD-DIRECTORY}")
project=$PWD
make=(make -s -C "$project" "BUILD=$1")

# shellcheck source=tests/support/scratch.sh
source "$(dirname "$0")/../support/scratch.sh" "$build/bin"
prefix=$scratch/prefix
chmod 755 "$scratch"

check_job() {
    cp "$project/tests/dist/job.sh" "$project/tests/support/scratch.sh" .
    ./job.sh "$prefix"
}

check_libraries() {
    local library flags

    for library in "--dynamic $prefix/lib/libpenta.so" "$prefix/lib/libpenta.a"; do
        # shellcheck disable=SC2086 # an option and a path
        nm --defined-only --extern-only --format=just-symbols $library | sed 's/@.*//' |
            grep -Evx 'PENTA_1|.*:|' | sort >exported
        grep -oP '^(?!static|typedef)[a-z].*?\b\Kpenta_\w+(?=\()' "$prefix/include/penta.h" | sort -u |
            diff - exported || fail "$library exports other names than penta.h declares"
    done
    read -ra flags <<<"$(PKG_CONFIG_PATH=$prefix/lib/pkgconfig pkg-config --static --cflags --libs penta)"
    cc "$project/docs/examples/hello.c" -Wl,-Bstatic "${flags[@]}" -Wl,-Bdynamic -o hello
    [[ $(./hello) == "Hello from libpenta." ]] || fail "the statically linked example failed"
}

check_manuals() {
    local page

    for page in "$prefix"/share/man/man*/*; do
        groff -man -ww -Tascii -P-cbou "$page" >"${page##*/}.txt" 2>warnings
        [[ ! -s warnings ]] || fail "$page: $(<warnings)"
    done
    grep -qF 'penta user add [OPTION...] NAME' penta.1.txt
    grep -qF -- '-r, --recursive' penta.1.txt
    grep -qF -- '--core SIZE' pentad.1.txt
    [[ $(grep -cF -- '--as USER' penta.1.txt) == 1 ]] || fail "the common options are repeated"
}

completes() { # LINE EXPECTED
    local offered

    offered=$(bash -c 'source /usr/share/bash-completion/bash_completion; source "$1"
        COMP_LINE=$2 COMP_POINT=${#2}; read -ra COMP_WORDS <<<"$2"
        [[ $2 != *" " ]] || COMP_WORDS+=("")
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _penta "${COMP_WORDS[0]}" 2>/dev/null
        echo "${COMPREPLY[*]}"' - "$prefix/share/bash-completion/completions/penta" "$1")
    [[ $offered == "$2" ]] || fail "'$1' completes to '$offered', not '$2'"
}

check_completion() {
    penta user add alice --unbound
    penta --as alice mkdir -p /notes/old
    echo text | penta --as alice put - "/notes/\$(touch run) it"
    completes 'penta tru' truncate
    completes 'penta user ' 'add list set remove'
    completes 'penta put --rec' --recursive
    completes 'pentad serve --sc' --schedule
    completes 'pentad check store.i' store.img
    completes 'penta put store.i' store.img
    completes 'penta --as alice put store.img /no' /notes/
    completes 'penta rm --as alice /x /notes/' "/notes/\$(touch run) it /notes/old"
    completes 'penta grant /x bob r' 'r rw'
    [[ ! -e run ]] || fail "completion ran a file's name"
}

# As systemd would: runs the unit's command, and calls the daemon as soon as it says that it is ready.
check_user_service() {
    local unit=$prefix/share/systemd/user/pentad.service

    grep -qx Type=notify "$unit"
    mkdir -m 700 runtime
    PENTA_SOCKET='' XDG_RUNTIME_DIR=$PWD/runtime XDG_DATA_HOME=$PWD/data python3 - "$unit" <<'PYTHON'
import os, re, socket, subprocess, sys
command = re.findall("ExecStart=(.*)", open(sys.argv[1]).read())[0].split()
with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
    manager.bind("notify")
    manager.settimeout(60)
    daemon = subprocess.Popen(command, env=os.environ | {"NOTIFY_SOCKET": os.path.abspath("notify")},
                              stderr=subprocess.DEVNULL)
    try:
        assert manager.recv(100) == b"READY=1"
        subprocess.run(["penta", "--socket", "runtime/pentad/socket", "mkdir", "/up"], check=True)
    finally:
        daemon.terminate()
    assert daemon.wait() == 0
PYTHON
    pentad check data/pentad/system.img >/dev/null
}

check_package() {
    local package depends needed

    "${make[@]}" deb >/dev/null
    package=$(ls "$build"/pentad_*.deb)
    depends=$(dpkg-deb --field "$package" Depends)
    for needed in libc6 libuv1 libjansson libxxhash libnbd libfuse3 libedit libcsv; do
        [[ $depends == *"$needed"* ]] || fail "the package does not depend on $needed: $depends"
    done
    dpkg-deb --extract "$package" unpacked
    grep -qx 'ExecStart=/usr/bin/pentad .*' unpacked/usr/lib/systemd/system/pentad.service
    [[ $(readlink unpacked/usr/sbin/mount.pentad) == /usr/bin/pentad ]] || fail "the package has no mount.pentad"
    unpacked/usr/bin/penta cat /hello | grep -q '^Hello'
}

"${make[@]}" install "PREFIX=$prefix"
pentad format store.img --size 64M >/dev/null
start_daemon store.img 2>log
check_job
check_libraries
check_manuals
check_completion
check_user_service
if command -v dpkg-deb >/dev/null; then
    check_package
fi
stop_daemon TERM

"${make[@]}" uninstall "PREFIX=$prefix"
left=$(find "$prefix" ! -type d)
[[ -z $left ]] || fail "uninstall left: $left"
echo "install.sh: passed"
