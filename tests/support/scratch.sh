# shellcheck shell=bash
# For scripts that run a daemon: `source scratch.sh BIN-DIRECTORY` puts the programs on the path and
# enters a scratch directory. At the exit it ends the script's background jobs and removes that.

bin=$(cd "$1" && pwd)
scratch=$(mktemp -d /tmp/pentad-XXXXXX)
daemon=
export PATH=$bin:$PATH PENTA_SOCKET=$scratch/socket

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

await() { # PID COMMAND...: until the command succeeds, for a minute at most, while the process lives
    local deadline=$((SECONDS + 60))

    until "${@:2}" >/dev/null 2>&1; do
        if ! kill -0 "$1" 2>/dev/null || ((SECONDS > deadline)); then
            fail "gave up waiting for: ${*:2}"
        fi
        sleep 0.05
    done
}

start_daemon() { # ARGUMENT...
    pentad serve "$@" &
    daemon=$!
    await "$daemon" penta df
}

stop_daemon() { # SIGNAL
    local code=0

    kill "-$1" "$daemon"
    wait "$daemon" 2>/dev/null || code=$?
    [[ $1 == KILL ]] || ((code == 0)) || fail "the daemon ended with code $code"
}

clean_up() {
    local job

    for job in $(jobs -pr); do
        kill -KILL "$job" || true
        wait "$job" || true
    done 2>/dev/null
    chmod -R u+rwX "$scratch"
    rm -rf "$scratch"
}

trap clean_up EXIT
cd "$scratch" || exit
