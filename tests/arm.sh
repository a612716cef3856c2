#!/usr/bin/env bash
# Measures the simulated drive through the real programs, and draws its arm reading one scattered
# file, sorted beside unsorted. All times are on the drive's virtual clock.
set -euo pipefail

picture=$(realpath -m "${2:?usage: arm.sh BIN-DIRECTORY PICTURE}")
# shellcheck source=tests/support/scratch.sh
source "$(dirname "$0")/support/scratch.sh" "$1"

records=64
record_size=640
cylinder_records=8
cylinder_ms=120

percent() { # PART WHOLE
    echo "$(((100 * $1 + $2 / 2) / $2))%"
}

simulated_ms() {
    penta stats --json | sed -E 's/.*"simulated_ms":([0-9]+).*/\1/'
}

# Records are allocated as they are written. So a file that is written in random order, a commit at a
# time and with other writes between, lies at random over the cartridge.
scatter() {
    local order=() seed=1130 text i j

    for ((i = 0; i < records; i++)); do
        seed=$(((seed * 1103515245 + 12345) % 2147483648))
        j=$((seed / 65536 % (i + 1)))
        order[i]=${order[j]:-}
        order[j]=$i
    done
    head -c $((14 * record_size)) /dev/zero | tr '\0' x >other
    text=$(head -c "$record_size" other)
    echo "open --create /scattered w"
    for i in "${order[@]}"; do
        echo "write 1 -n --offset $((i * record_size)) $text"
        echo "put other /other"
    done
}

draw() { # SCHEDULE OPTION...: sets `taken` to the simulated milliseconds of the read
    start_daemon cartridge.dsk --read-only --schedule "$1"
    taken=$(simulated_ms)
    penta trace --svg "$1.svg" "${@:2}" -- get /scattered copy >/dev/null
    taken=$(($(simulated_ms) - taken))
    stop_daemon TERM
}

pentad format cartridge.dsk --device ibm1130 >/dev/null
start_daemon cartridge.dsk
scatter | penta shell -e >/dev/null
stop_daemon TERM

draw fifo
unsorted=$taken
draw fifo --span $((unsorted / 1000 + 1))
draw elevator --span $((unsorted / 1000 + 1))
sorted=$taken

read -r width height < <(sed -nE '1s/.* width="([0-9]+)" height="([0-9]+)".*/\1 \2/p' fifo.svg)
{
    echo "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"$((2 * width))\" height=\"$height\">"
    sed 's/>penta get[^<]*</>Sorted: --schedule elevator</' elevator.svg
    echo "<g transform=\"translate($width 0)\">"
    sed 's/>penta get[^<]*</>Unsorted: --schedule fifo</' fifo.svg
    echo "</g></svg>"
} >"$picture"

large_records=960
head -c $((large_records * record_size)) /dev/zero | tr '\0' x >large
pentad format large.dsk --device ibm1130 >/dev/null
start_daemon large.dsk
penta put large /large
stop_daemon TERM
start_daemon large.dsk --read-only
streamed=$(simulated_ms)
penta get /large copy
streamed=$(($(simulated_ms) - streamed))
cmp large copy
stop_daemon TERM

echo "$records scattered blocks: sorted $sorted ms, unsorted $unsorted ms: $(percent "$sorted" "$unsorted")"
echo "$large_records blocks in a row: $streamed ms:" \
    "$(percent $((large_records * cylinder_ms / cylinder_records)) "$streamed") of the streaming rate"
echo "Drew $picture"
