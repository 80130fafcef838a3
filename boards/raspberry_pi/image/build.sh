#!/bin/bash
# Builds dist/ventsync-VERSION-arm64.img.xz and its checksum, around the arm64 package in dist/.
# The build fails if the finished system names this host, its folders, name server or mirror.
#
#   MIRROR           where trixie's packages come from; by default apt's own, or else Debian's
#   SECURITY_MIRROR  likewise for its security updates; "none" leaves them out
#   CACHE            keeps the installed packages (.cache); delete its image-* to get newer ones
#   XZ_LEVEL         from 0, the default, to 9, which is smaller and slower
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boards/debian.sh
. "$here/../../debian.sh"

if [ "$(id -u)" != 0 ]; then
    # Made now, so that they stay this user's.
    mkdir -p "$cache" "$root/build" "$root/dist"
    exec sudo --preserve-env=CACHE,MIRROR,SECURITY_MIRROR,XZ_LEVEL "$0"
fi
# In a mount namespace of its own, nothing stays mounted however the build ends.
[ "${1:-}" = --unshared ] || exec unshare --mount "$0" --unshared
umask 022
export PATH=$PATH:/usr/sbin:/sbin

need arch-test debian-archive-keyring dosfstools e2fsprogs fdisk mmdebstrap mtools rsync xz-utils
[ "$(uname -m)" = aarch64 ] || need qemu-user-static

# QEMU's default CPU emulates pointer authentication, which makes dpkg's scripts 9 times slower.
export QEMU_CPU=cortex-a53
if ! arch-test arm64 >/dev/null; then
    binfmt=/proc/sys/fs/binfmt_misc
    [ -e $binfmt/register ] || mount -t binfmt_misc binfmt_misc $binfmt
    [ -e $binfmt/qemu-aarch64 ] || cat /usr/lib/binfmt.d/qemu-aarch64.conf >$binfmt/register
fi

base=$cache/image-$(cat "$here/packages.txt" "$here/base.sh" | sha256sum | cut -c1-12)
if [ ! -e "$base/finished" ]; then
    say "installing Debian's packages into $base; this is the slow part, and is done once"
    rm -rf --one-file-system "$base"
    mkdir -p "$base"
    "$here/base.sh" "$base/system"
    touch "$base/finished"
fi

name=ventsync-$(version)-arm64.img.xz
work=$root/build/image
rm -rf --one-file-system "$work"
mkdir -p "$work" "$root/dist"
trap 'rm -rf --one-file-system "$work"' EXIT

say "copying Debian's files"
cp -a --reflink=auto "$base/system" "$work/system"
"$here/customise.sh" "$work/system" "$root/dist/ventsync_$(version)_arm64.deb"
say "making the partitions"
"$here/assemble.sh" "$work/system" "$work/card.img"
say "compressing"
# The kernel's modules and the initrd are packed already.
xz -T0 -"${XZ_LEVEL:-0}" "$work/card.img"

cd "$root/dist"
mv "$work/card.img.xz" "$name"
sha256sum "$name" >"$name.sha256"
chown --reference=. "$name" "$name.sha256"
say "dist/$name: $(($(stat -c %s "$name") / 1000000)) MB"
