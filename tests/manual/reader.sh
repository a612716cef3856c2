# shellcheck shell=bash
# What a reader of the manual does without being told. commands.py makes each page into a script that
# starts with `source reader.sh PROJECT BUILD RESULTS`.
set -euo pipefail

project=$1 build=$2 results=$3
# shellcheck source=tests/support/scratch.sh
source "$project/tests/support/scratch.sh" "$build/bin"
export HOME=$scratch XDG_RUNTIME_DIR=$scratch XDG_DATA_HOME=$scratch GIT_CONFIG_NOSYSTEM=1
cp -r "$project/README.md" "$project/docs" .
mkdir build run srv
ln -s "$build/bin" build/bin

leave() {
    local point

    findmnt --raw --noheadings --output TARGET | while read -r point; do
        [[ $point != "$scratch"/* ]] || fusermount3 -uz "$point"
    done
    clean_up
}
trap leave EXIT

serve() { # ARGUMENT...: in place of the daemon that is running
    [[ -z $daemon ]] || stop_daemon TERM
    start_daemon "$@"
}

type_as() { # USER LINE
    local actor=$1

    # shellcheck disable=SC2317 # the line calls it
    penta() { command penta --as "$actor" "$@"; }
    eval "$2"
}

transcribe() { # NUMBER USER LINE: a prompt without a user is the operator's
    local code=0

    (if [[ -n $2 ]]; then type_as "$2" "$3"; else eval "$3"; fi) >"$results/$1" 2>&1 || code=$?
    echo "$code" >"$results/$1.code"
}

transcribe_shell() { # NUMBER USER LINE: typed into a `penta shell`, which is left open
    mkfifo "keys$1"
    penta --as "$2" shell <>"keys$1" >"$results/$1" 2>&1 &
    echo "$3" >"keys$1"
    await $! test -s "$results/$1"
    echo 0 >"$results/$1.code"
}
