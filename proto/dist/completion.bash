# shellcheck shell=bash
# Completion for penta and pentad. Commands, options and kinds of operand come from their help.

_penta_offer() { # WORD...
    local each

    for each; do
        [[ $each != "$cur"* ]] || COMPREPLY+=("$each")
    done
}

_penta_offer_stored() {
    local typed=${cur//\\/} directory='' name

    [[ $typed != */* ]] || directory=${typed%/*}/
    while IFS= read -r name; do
        [[ $directory$name != "$typed"* ]] || COMPREPLY+=("$directory$name")
    done < <("$program" "${session[@]}" ls -- "${directory:-/}" 2>/dev/null)
    compopt -o filenames 2>/dev/null
    if ((${#COMPREPLY[@]} == 1)) &&
        "$program" "${session[@]}" stat -- "${COMPREPLY[0]}" 2>/dev/null | grep -qx ' *type: directory'; then
        COMPREPLY[0]+=/
        compopt -o nospace 2>/dev/null
    fi
}

_penta_offer_operand() { # NUMBER
    local -a kinds

    read -ra kinds <<<"$(sed -n '1s/.*\[OPTION\.\.\.\]//p' <<<"$help")"
    local kind=${kinds[$1]-}
    [[ -n $kind || ${kinds[*]} != *...* ]] || kind=${kinds[-1]}
    case ${kind//[].[]/} in
    *PATH | OLD | NEW | MOTHER | DAUGHTER) _penta_offer_stored ;;
    LOCAL* | FILE* | VOLUME | LOCATION) _filedir ;;
    DIR) _filedir -d ;;
    'r|w|rw') _penta_offer r w rw ;;
    esac
}

_penta() {
    # shellcheck disable=SC2034 # _init_completion sets prev too
    local cur prev words cword program=$1 help commands i operands=0
    local -a command=() session=() choices

    _init_completion -n =: || return
    help=$("$program" --help)
    commands=$(sed -En '/^Commands:$/,/^$/s/^  ([a-z]+( [a-z]+)?)( .*)?$/\1/p' <<<"$help")
    for ((i = 1; i < cword; i++)); do
        if [[ ${words[i]} =~ ^--[a-z-]+$ && $help =~ \ ${words[i]}\ ([^ ]+) ]]; then
            if ((i + 1 == cword)); then
                case ${BASH_REMATCH[1]} in PATH | FILE | DIR) _filedir ;; esac
                return
            fi
            case ${words[i]} in --socket | --as | --at) session+=("${words[@]:i:2}") ;; esac
            ((i++))
        elif [[ ${words[i]} == -?* ]]; then
            case ${words[i]} in --socket=* | --as=* | --at=*) session+=("${words[i]}") ;; esac
        elif grep -qxF -- "${command[*]}" <<<"$commands"; then
            ((operands++))
        else
            command+=("${words[i]}")
            help=$("$program" "${command[@]}" --help 2>/dev/null) || return
        fi
    done

    if [[ $cur == -* ]]; then
        mapfile -t choices < <(sed -En 's/^(  -., | {6})(--[a-z-]+).*/\2/p' <<<"$help")
        _penta_offer "${choices[@]}"
    elif grep -qxF -- "${command[*]}" <<<"$commands"; then
        _penta_offer_operand "$operands"
    else
        mapfile -t choices < <(awk -v group="${command[*]}" \
            'group == "" { print $1 } group == $1 { print $2 }' <<<"$commands" | uniq)
        _penta_offer "${choices[@]}"
    fi
}

complete -F _penta penta pentad
