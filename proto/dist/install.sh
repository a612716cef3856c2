#!/usr/bin/env bash
# Installs or removes the files that dist.mk lists. It never touches a store.
set -euo pipefail
umask 022

for place in "$PREFIX" "$LIBDIR" "$SBINDIR"; do
    if [[ ! $place =~ ^/[[:alnum:]/._+@-]*$ ]]; then
        echo "install: '$place' must be an absolute path of letters, digits and / . _ + @ -" >&2
        exit 2
    fi
done

fill_in() {
    sed -i -e "s|@PREFIX@|$PREFIX|g" -e "s|@LIBDIR@|$LIBDIR|g" -e "s|@VERSION@|$VERSION|g" "$1"
}

link=$DESTDIR$LIBDIR/libpenta.so
helpers=("$DESTDIR$SBINDIR"/mount.{,fuse.}pentad)
documents=$DESTDIR$PREFIX/share/doc/pentad

for entry in "${@:2}"; do
    IFS=: read -r mode source target <<<"$entry"
    if [[ $1 == uninstall ]]; then
        rm -f "$DESTDIR$target"
    else
        install -D -m "$mode" "$source" "$DESTDIR$target"
        [[ $source != *.in ]] || fill_in "$DESTDIR$target"
    fi
done

if [[ $1 == install ]]; then
    ln -sf libpenta.so.1 "$link"
    mkdir -p "$DESTDIR$SBINDIR"
    for helper in "${helpers[@]}"; do
        ln -sf "$PREFIX/bin/pentad" "$helper"
    done
else
    rm -f "$link" "${helpers[@]}"
    [[ ! -d $documents ]] || find "$documents" -type d -empty -delete
fi

if [[ -z $DESTDIR && $LIBDIR == /usr/* ]] && ((EUID == 0)); then
    PATH=$PATH:/sbin ldconfig
fi
