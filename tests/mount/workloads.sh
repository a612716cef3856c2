#!/usr/bin/env bash
# Real programs at work in a mount, and then a check of the store. `quick` runs the first three, small.
set -euo pipefail
usage='usage: workloads.sh BIN-DIRECTORY quick|full [WORKLOAD...]'
project=$(cd "$(dirname "$0")/../.." && pwd)
scale=${2:?$usage}

if [[ ! -r /dev/fuse || ! -w /dev/fuse ]] || { ((EUID == 0)) && ! unshare --mount true 2>/dev/null; }; then
    echo "${0##*/}: FUSE is not available here" >&2
    [[ $scale == quick && ${CI-} != true ]] # only then may it be skipped
    exit
fi

# shellcheck source=tests/support/scratch.sh
source "$project/tests/support/scratch.sh" "$1"
trap 'cd /; fusermount3 -uzq "$scratch/m" || true; clean_up' EXIT

by_scale() { # QUICK FULL
    if [[ $scale == quick ]]; then echo "$1"; else echo "$2"; fi
}

# So that what is read next comes from the daemon, and not from the kernel's cache.
remount() {
    fusermount3 -u m
    penta mount m
}

run_git() {
    local origin=$project

    if [[ ! -e $project/.git ]]; then
        origin=$scratch/origin
        mkdir "$origin"
        tar -C "$project" --exclude=./build -c . | tar -C "$origin" -x
        git -C "$origin" init -q
        git -C "$origin" add .
        git -C "$origin" -c user.name=test -c user.email=test@localhost commit -qm Test
    fi
    git clone -q --no-hardlinks --upload-pack "git -c 'safe.directory=*' upload-pack" "file://$origin" m/clone
    git -C m/clone gc -q
    remount
    git -C m/clone fsck --strict --no-progress
    git -C m/clone status --porcelain >changes
    [[ ! -s changes ]] || fail "the clone differs from its commit"
    if [[ $scale == full ]]; then
        env -u MAKEFLAGS -u MAKELEVEL make -C m/clone BUILD=build
        m/clone/build/bin/penta df
    fi
}

run_rsync() {
    local changes

    cp -a "$(by_scale "$project/tests" /usr/include)" tree
    mkdir tree/extra
    head -c 3M /dev/urandom >tree/extra/large
    ln tree/extra/large tree/hard
    ln -s extra/large tree/soft
    setfattr -n user.colour -v green tree/hard || echo "the host has no extended attributes"
    rsync -aHX --modify-window=-1 tree/ m/tree/
    remount
    changes=$(rsync -aHX --itemize-changes --checksum --delete --modify-window=-1 tree/ m/tree/)
    [[ -z $changes ]] || fail "the second rsync copied: $changes"
}

run_sqlite() {
    local journal round rounds result writer writers

    rounds=$(by_scale 5 100)
    for journal in delete wal; do
        sqlite3 "m/$journal.db" "PRAGMA journal_mode = $journal" \
            'CREATE TABLE t (writer, round, data); CREATE INDEX by_data ON t (data)'
        writers=()
        for writer in 1 2; do
            for ((round = 0; round < rounds; round++)); do
                echo "BEGIN IMMEDIATE;
                    INSERT INTO t SELECT $writer, $round, randomblob(500) FROM generate_series(1, 200);
                    DELETE FROM t WHERE writer = $writer AND round = $round - 1 AND rowid % 2 = 0;
                    COMMIT;"
            done | sqlite3 -bail -cmd '.timeout 600000' -cmd 'PRAGMA mmap_size = 100000000' "m/$journal.db" &
            writers+=($!)
        done
        for writer in "${writers[@]}"; do
            wait "$writer"
        done
        remount
        result=$(sqlite3 "m/$journal.db" 'PRAGMA integrity_check; VACUUM; PRAGMA integrity_check' \
            'SELECT count(*) FROM t')
        [[ $result == $'ok\nok\n'$((200 * rounds + 200)) ]] || fail "$journal.db: $result"
    done
}

run_fio() {
    local jobs=(--directory=m --size=128M --verify=crc32c --verify_fatal=1 --verify_state_save=0
        --name=long --rw=write --bs=1M --end_fsync=1
        --name=short --rw=randwrite --bsrange=512-64k --fsync=256 --numjobs=2
        --name=mapped --rw=randwrite --bs=16k --ioengine=mmap
        --name=direct --rw=randwrite --bs=64k --ioengine=libaio --iodepth=8 --direct=1)

    fio "${jobs[@]}"
    remount
    fio --verify_only "${jobs[@]}"
}

run_dbench() {
    mkdir m/dbench
    dbench --directory=m/dbench --timelimit=20 -x 4 | tee dbench.out
    grep -q '^Throughput' dbench.out
    if grep -iE 'error|failed' dbench.out | grep -v semaphore; then
        fail "dbench met errors"
    fi
}

run_stress() {
    local stressor

    mkdir m/stress
    for stressor in access chdir chmod chown copy-file dentry dir dirdeep dirmany dnotify fallocate \
        fcntl filename flock fpunch fsize getdent hdd inotify iomix lease link locka lockf lockofd \
        mknod msync open readahead rename seek symlink sync-file touch utime xattr; do
        (cd m/stress && stress-ng "--$stressor" 2 --verify --timeout 3 --readahead-bytes 16M) 2>&1 |
            tee stress.out
        if grep -E ' (fail|error): ' stress.out; then
            fail "stress-ng --$stressor failed"
        fi
    done
}

read -ra workloads <<<"${*:3}"
((${#workloads[@]} > 0)) || read -ra workloads <<<"git rsync sqlite $(by_scale '' 'fio dbench stress')"

pentad format store.img --size 8G >/dev/null
start_daemon store.img --core 64M
mkdir m
penta mount m
for workload in "${workloads[@]}"; do
    "run_$workload" >"$workload.log"
    echo "mount: $workload passed"
done
fusermount3 -u m
stop_daemon TERM
pentad check store.img
