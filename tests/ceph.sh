#!/usr/bin/env bash
# A round trip on Ceph RBD through qemu-nbd. The cluster is the script's own: one monitor and one OSD,
# in memory, on the loopback interface, with no authentication. It reads nothing from /etc/ceph.
set -euo pipefail

# shellcheck source=tests/support/scratch.sh
source "$(dirname "$0")/support/scratch.sh" "${1:?usage: ceph.sh BIN-DIRECTORY}"

tree=/usr/include/linux
port=${CEPH_TEST_PORT:-16789}
uri="nbd+unix:///?socket=$scratch/nbd"
export CEPH_CONF=$scratch/ceph.conf
unset CEPH_ARGS

start_cluster() {
    local fsid monitor

    fsid=$(cat /proc/sys/kernel/random/uuid)
    cat >"$CEPH_CONF" <<END
[global]
fsid = $fsid
mon host = [v2:127.0.0.1:$port]
ms bind msgr1 = false
auth cluster required = none
auth service required = none
auth client required = none
keyring = /dev/null
run dir = $scratch
crash dir = $scratch
admin socket = ""
log file = $scratch/\$name.log
mon cluster log file = $scratch/cluster.log
mon data = $scratch/mon
mon data avail crit = 0
osd data = $scratch/osd
osd objectstore = memstore
memstore device bytes = 1073741824
osd pool default size = 1
osd crush chooseleaf type = 0
client mount timeout = 30
[osd]
public addr = 127.0.0.1
cluster addr = 127.0.0.1
END
    mkdir mon osd
    monmaptool --create --fsid "$fsid" --addv a "[v2:127.0.0.1:$port]" monmap >/dev/null
    ceph-mon -i a --mkfs --monmap monmap
    ceph-mon -i a -f &
    monitor=$!
    await "$monitor" grep -q 'is new leader' cluster.log
    ceph osd create >/dev/null
    ceph-osd -i 0 --mkfs
    ceph-osd -i 0 -f &
    await $! grep -q 'osd.0 .* boot' cluster.log
    ceph osd pool create pentad 8
}

start_export() {
    rm -f nbd
    qemu-nbd --persistent --format raw --cache writeback --socket "$scratch/nbd" \
        "rbd:pentad/store:conf=$CEPH_CONF" &
    server=$!
    await "$server" test -S nbd
}

kill_export() {
    kill -KILL "$server"
    wait "$server" 2>/dev/null || true
}

refused() { # COMPLAINT COMMAND...
    if "${@:2}" 2>complaint; then
        fail "this should have been refused: ${*:2}"
    fi
    grep -F -- "$1" complaint || fail "expected '$1', but got: $(cat complaint)"
}

compare() {
    rm -rf copy
    penta get -r /tree copy
    diff -r --no-dereference "$tree" copy
    penta cat /large | cmp - large
}

echo "== Starting a cluster"
start_cluster
timeout 120 rbd create pentad/store --size 256M
start_export

echo "== Storing $tree and a large file"
head -c 32M /dev/urandom >large
pentad format "$uri"
start_daemon "$uri"
penta put -r "$tree" /tree
penta put large /large
penta volume list

echo "== A second daemon is kept off the export"
refused "another client" timeout 60 pentad serve "$uri" --socket second

echo "== Killing qemu-nbd, and with it all that it has cached"
kill_export
refused "is lost" penta put large /never
stop_daemon KILL

echo "== Getting it all back"
start_export
start_daemon "$uri"
compare
refused "no such file" penta stat /never
stop_daemon TERM

echo "== Growing the image"
kill_export
timeout 120 rbd resize --no-progress pentad/store --size 512M
start_export
start_daemon "$uri"
penta volume grow system
penta df | grep '^system  *512.0 MiB' || fail "the volume has not grown"
compare
stop_daemon TERM
pentad check "$uri"
echo "test-ceph: passed"
