#!/usr/bin/env bash
# How volumes.tar.xz and the two .contents files were made, with release 1.0.0. It is kept to say what
# they hold. Never make them again: a later format gets a directory of its own. It needs FUSE, which
# alone sets extended attributes.
set -euo pipefail
out=$(realpath "${2:?usage: make.sh BIN-DIRECTORY OUTPUT-DIRECTORY}")
compat=$(realpath "$(dirname "$0")/..")
[[ ! -e $out/volumes.tar.xz ]] || { echo "$out has its volumes already" >&2 && exit 1; }

# shellcheck source=tests/support/scratch.sh
source "$compat/../support/scratch.sh" "$1"
volumes=(system.img personal.img cartridge.dsk)

alice() { penta --as alice "$@"; }
bob() { penta --as bob "$@"; }

ask() { # USER REQUEST
    printf '> {"op":"hello","as":"%s"}\n< {}\n> %s\n< {}\n' "$1" "$2" >request
    python3 -B "$compat/replay.py" request
}

# The numbers are no host's, so that whoever runs the test is the first user.
make_users() {
    penta user add gone --unbound
    penta user add alice --uid 4000000001 --quota 20M
    penta user add bob --unbound
    penta user add team --gid 4000000002 --quota 1M
    penta user remove gone
    penta volume attach personal.img --owner bob
    penta volume attach cartridge.dsk
}

make_tree() { # USER VOLUME DIRECTORY
    local i

    rm -rf tree && mkdir -p tree/wide tree/empty
    : >tree/nothing
    printf '%96s' 'in the descriptor' >tree/inline
    printf '%97s' 'in a record' >tree/small
    seq 4000 >tree/indexed
    printf 'far' | dd of=tree/holes bs=1 seek=1G status=none
    printf 'near' | dd of=tree/holes bs=1 seek=5000 conv=notrunc status=none
    truncate -s 2G tree/holes
    echo 'Latin-1' >$'tree/caf\xe9'
    echo 'UTF-8' >'tree/café'
    ln tree/small tree/wide/hard
    ln -s ../inline tree/wide/near
    ln -s "$(printf '%0300d' 0)" tree/far
    mkfifo tree/fifo
    for i in {1..18}; do
        echo "$i" >"tree/wide/$(printf '%0255d' "$i")"
    done
    chmod 4751 tree/indexed
    touch -d '1969-07-20 20:17:40.123456789 UTC' tree/inline
    touch -d '2100-01-01 UTC' tree/small
    penta --as "$1" put -r tree "$3" --volume "$2"
}

make_records() { # VOLUME DIRECTORY
    local i

    alice mkdir "$2" --volume "$1"
    {
        echo 'name,rank,weight'
        for i in {1..400}; do printf '%0120d,%d,%d.5\n' $((i % 200)) $((i - 150)) $((100 - i)); done
    } | alice records import "$2/keyed" - --key name,rank:int:desc,weight:real --fill 70 --volume "$1"
    printf 'tag,n\nb,1\na,2\nb,3\n' >table
    alice records import "$2/fifo" table --key tag --duplicates fifo --volume "$1"
    alice records import "$2/lifo" table --key tag:text:desc --duplicates lifo --volume "$1"
    alice records import "$2/unique" table --key n:int --list --volume "$1"
    ask alice '{"op":"create","path":"'"$2"'/raw","volume":"'"$1"'",'\
'"records":{"organization":"keyed","fields":["bytes","real:desc"]}}'
    alice records insert "$2/raw" 00ff00ff00ff00ff01 0.25 "$(seq 2000)"
    alice records insert "$2/raw" 00ff00ff00ff00ff 1e300 'a whole group'
    alice records insert "$2/raw" 01 1 "$(seq 3000)"
    alice records delete "$2/raw" 01 1 # leaves freed pages
}

make_chains() {
    alice records create /customers --key id:int --volume system
    alice records create /orders --volume system
    alice records create /items --volume cartridge
    alice chain define dropped /customers /orders
    alice chain define placed /customers /orders
    alice chain define holds /orders /items
    alice shell -e <<'END'
records insert /customers '{"id":17,"name":"Acme"}'
records insert /customers '{"id":-4,"name":"Bolt"}'
records insert /customers '{"id":5,"name":"Childless"}'
chain insert placed /orders '{"order":"a"}' --mother 17
chain insert placed /orders '{"order":"b"}' --mother 17 --first
chain insert placed /orders '{"order":"c"}' --after 2
records insert /orders '{"order":"connected"}'
chain connect placed /orders 4 --mother=-4
chain connect dropped /orders 4 --mother 5
records insert /orders '{"order":"loose"}'
records insert /orders '{"order":"deleted"}'
records delete /orders --number 6
chain insert holds /items '{"item":"nut"}' --mother-number 1
chain insert holds /items '{"item":"washer"}' --mother-number 1
chain drop dropped /orders
END
}

make_links() {
    local name

    for name in granted public revoked closed deleted; do
        echo "$name" | alice put - "/$name" --volume system
        alice grant "/$name" bob rw
        bob link "alice:/$name" "/$name"
    done
    alice grant /granted team r
    alice grant /public --all r
    alice rights /public --owner r
    alice revoke /revoked bob
    alice rights /closed --links no
    penta --as team link alice:/public /public
    alice grant /small-records/keyed bob r
    bob link alice:/small-records/keyed /keyed r
    alice link /large/indexed /shortcut
}

make_attributes() {
    mkdir mounted && alice mount mounted
    setfattr -n user.colour -v blue mounted/large/inline mounted/large/wide mounted/small/inline
    setfattr -n user.empty mounted/large/inline
    setfattr -n user.long -v "$(seq -s, 500)" mounted/small/inline
    fusermount3 -u mounted
}

change_things() {
    echo 'changed' | alice put - /large/small
    alice truncate /small/indexed 1000
    alice rm /deleted
    alice sync
    echo 'in the index of the deleted file' | alice put - /successor --volume system
    alice rm /large/fifo
    alice records delete /records/unique 2
    bob mv /own/inline /own/empty/moved
}

# The daemon is killed while a deleted file is open.
leave_an_orphan() {
    seq 2000 | alice put - /orphan --volume system
    mkfifo script
    alice shell <script &
    exec 3>script
    printf 'open /orphan\nrm /orphan\nmkdir /last\n' >&3
    await "$daemon" alice stat /last
    penta sync
    stop_daemon KILL
    exec 3>&-
    wait
}

# The system volume's bit map has two levels.
pentad format system.img --size 160M
pentad format personal.img --size 2M
pentad format cartridge.dsk --device ibm1130
start_daemon system.img
make_users
make_tree alice system /large
make_tree alice cartridge /small
make_tree bob personal /own
make_records system /records
make_records cartridge /small-records
make_chains
make_links
make_attributes
penta snapshot create before
change_things
penta backup backup
leave_an_orphan

# A cartridge that is a store by itself, with a defective sector and ledgers of several records.
pentad format alone.dsk --device ibm1130
printf '\xff\xff' | dd of=alone.dsk bs=1 seek=$((642 * 20)) conv=notrunc status=none
start_daemon alone.dsk
penta user add alice --unbound
ask alice '{"op":"create","path":"/character","type":"character","device":259}'
ask alice '{"op":"create","path":"/block","type":"block","device":2049}'
ask alice '{"op":"create","path":"/socket","type":"socket","attributes":{"uid":7,"gid":8}}'
for day in {1..8}; do
    seq "$day" 1000 | alice put - /daily
    penta snapshot create "day:$day"
done
penta snapshot delete day:3
stop_daemon TERM

tar --sparse --owner=0 --group=0 --numeric-owner -c "${volumes[@]}" backup alone.dsk |
    xz -9e >"$out/volumes.tar.xz"
start_daemon "${volumes[@]}"
python3 -B "$compat/describe.py" >"$out/store.contents"
stop_daemon TERM
start_daemon alone.dsk
python3 -B "$compat/describe.py" >"$out/alone.contents"
stop_daemon TERM
