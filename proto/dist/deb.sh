#!/usr/bin/env bash
# Makes a Debian package of what has been installed in WORK/debian/pentad.
set -euo pipefail
umask 022
work=${1:?usage: deb.sh WORK VERSION OUTPUT-DIRECTORY} version=$2
output=$(realpath "$3")
scripts=$(realpath "$(dirname "$0")")
root=debian/pentad

cd "$work"
strip --strip-unneeded --remove-section=.comment "$root"/usr/bin/* "$root"/usr/lib/*/libpenta.so.1
strip --strip-debug --enable-deterministic-archives "$root"/usr/lib/*/libpenta.a
gzip -9n "$root"/usr/share/man/man*/*

mkdir "$root/DEBIAN"
install -m 755 "$scripts/postinst" "$scripts/prerm" "$root/DEBIAN"
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"
echo "libpenta 1 pentad (>= $version)" >"$root/DEBIAN/shlibs"
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

printf 'Source: pentad\n\nPackage: pentad\nArchitecture: any\n' >debian/control
libraries=$(dpkg-shlibdeps -O "$root"/usr/bin/* "$root"/usr/lib/*/libpenta.so.1)

cat >"$root/DEBIAN/control" <<CONTROL
Package: pentad
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-Pentad} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${libraries#shlibs:Depends=}
Recommends: fuse3
Suggests: bash-completion, libjansson-dev, pkg-config
Section: utils
Priority: optional
Description: crash-proof, checksummed file store for the users of one machine
 Pentad keeps users' files in an ordinary file, a block device or an NBD export,
 with private trees, revocable sharing, record files, snapshots and backups.
 This package has the daemon, the client, and libpenta with its header.
CONTROL

dpkg-deb --root-owner-group --build "$root" "$output"
