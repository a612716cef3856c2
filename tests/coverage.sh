#!/usr/bin/env bash
# Runs the harnesses that were built for coverage, and fails if too few of a layer's lines have run.
# Leaves each layer's source, with a count on every line, in DIRECTORY/LAYER.gcov.
set -euo pipefail

least_percent=90
directory=${1:?usage: $0 DIRECTORY LAYER...}
shift

find "$directory" -name '*.gcda' -delete
# shellcheck disable=SC2016 # the inner shell expands it
find "$directory/bin" -name 'test-*' ! -name '*.log' -print0 |
    xargs -0 -n 1 -P "$(nproc)" sh -c '"$0" >"$0.log" 2>&1 || { cat "$0.log"; exit 1; }'

code=0
for layer; do
    find "$directory/obj/$layer" -name '*.o' -print0 | sort -z |
        xargs -0 gcov --stdout >"$directory/$layer.gcov"
    # Inline functions of headers are listed once for each file that uses them, and are left out.
    awk -F: -v layer="$layer" -v least="$least_percent" '
        $3 == "Source" && $2 == 0 { counts = $4 ~ "^" layer "/.*\\.c$" }
        counts && $1 ~ /[0-9#]/ { lines++; run += $1 !~ /#/ }
        END {
            short = lines == 0 || run * 100 < lines * least
            printf "%-5s %5.1f%% of %d lines%s\n", layer, lines ? run * 100 / lines : 0, lines,
                short ? ", which is under " least "%" : ""
            exit short
        }' "$directory/$layer.gcov" || code=1
done
exit "$code"
