#!/usr/bin/env bash
# Writes a manual page. Its commands and options are the program's own help, so the two always agree.
set -euo pipefail
template=${1:?usage: manual.sh TEMPLATE PROGRAM VERSION} program=$2 version=$3

# Turns help into roff, leaving out the options in $common.
to_roff() {
    COMMON=$common awk '
        function roff(text) {
            gsub(/\\/, "\\e", text)
            gsub(/-/, "\\-", text)
            gsub(/\047/, "\\(aq", text)
            gsub(/~/, "\\(ti", text)
            return "\\&" text
        }
        /^Usage: / { print ".SS \"" roff(substr($0, 8)) "\""; part = "summary"; next }
        /^(Options|Example):$/ { part = $0; next }
        /^$/ { if (part == "text") print ".PP"; next }
        part == "summary" { print roff(toupper(substr($0, 3, 1)) substr($0, 4)) "."; part = "text"; next }
        part == "Example:" { sub(/^ +/, ""); print ".PP\nExample: \\fB" roff($0) "\\fR"; next }
        part == "Options:" && index("\n" ENVIRON["COMMON"] "\n", "\n" $0 "\n") { next }
        part == "Options:" && match($0, /^(  -., |      )--[a-z-]+( [^ ]+)?/) {
            name = substr($0, 1, RLENGTH)
            $0 = substr($0, RLENGTH + 1)
            sub(/^ +/, "", name)
            print ".TP\n.B " roff(name)
        }
        part == "text" && /^ / { print ".nf\n" roff($0) "\n.fi"; next }
        NF { sub(/^ +/, ""); print roff($0) }'
}

while IFS= read -r line; do
    case $line in
    @OPTIONS@)
        "$program" --help | sed -n '/^Options:$/,/^$/p' | common='' to_roff
        ;;
    @COMMANDS@)
        common=$("$program" --help | sed -n '/^Options:$/,/^$/p')
        "$program" --help | sed -En '/^Commands:$/,/^$/s/^  ([a-z]+( [a-z]+)?)( .*)?$/\1/p' |
            while read -ra command; do "$program" "${command[@]}" --help; done | to_roff
        ;;
    *)
        printf '%s\n' "${line//@VERSION@/$version}"
        ;;
    esac
done <"$template"
