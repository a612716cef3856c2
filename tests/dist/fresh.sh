#!/usr/bin/env bash
# Pentad on clean Debian roots, made from this machine's own package sources. It needs root.
#   1. With only make and git: clone the last commit, and run `make demo` and `make test`.
#   2. Install from that clone, and run the main job as another user.
#   3. In a second root, install its package, and do the same.
set -euo pipefail
project=$(realpath "$(dirname "$0")/../..")
((EUID == 0)) || { echo "fresh.sh: debootstrap and chroot need root" >&2; exit 1; }

scratch=$(mktemp -d "${SCRATCH:-/var/tmp}/pentad-fresh-XXXXXX")
trap 'rm -rf --one-file-system "$scratch"' EXIT

# Its mounts and its processes are in namespaces of their own, and end with the command.
within() { # ROOT SCRIPT
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount --pid --fork --kill-child bash -ec '
        mount --bind "$1" "$1"; mount -t proc proc "$1/proc"; mount --rbind /dev "$1/dev"
        cd "$1"; pivot_root . mnt; umount --lazy /mnt
        exec env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
            $(env | grep -i "^[a-z]*_proxy=") bash -ec "$2; exit"' - "$scratch/$1" "$2"
}

suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
# shellcheck disable=SC2016 # apt's own variable
read -r mirror < <(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' "Codename: $suite")
debootstrap --variant=minbase "$suite" "$scratch/source" "$mirror" >"$scratch/log" ||
    { cat "$scratch/log"; exit 1; }
apt-config dump | grep -E '^Acquire::(https?::|Check-)' >"$scratch/source/etc/apt/apt.conf.d/99host" || true
cp "$project/tests/dist/job.sh" "$project/tests/support/scratch.sh" "$scratch/source/opt"
cp -a "$scratch/source" "$scratch/package"

git clone --quiet --bare "$project" "$scratch/source/srv/pentad.git"
within source 'apt-get -qq update; apt-get -qq install --no-install-recommends make git >/dev/null
    git clone --quiet file:///srv/pentad.git /root/pentad; cd /root/pentad
    make demo; make test; make install deb; cd /; /opt/job.sh /usr/local'

cp "$scratch"/source/root/pentad/build/pentad_*.deb "$scratch/package/opt"
within package 'apt-get -qq update; apt-get -qq install --no-install-recommends /opt/*.deb >/dev/null
    penta --version; pentad --version
    apt-get -qq install --no-install-recommends gcc libc6-dev pkg-config >/dev/null
    /opt/job.sh /usr; dpkg --verify pentad; dpkg --purge pentad; test ! -e /usr/bin/penta'
echo "fresh.sh: passed"
