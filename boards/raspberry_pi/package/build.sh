#!/bin/bash
# Builds dist/ventsync_VERSION_ARCHITECTURE.deb. It needs root only to install missing tools.
# usage: build.sh arm64|host...
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boards/debian.sh
. "$here/../../debian.sh"
umask 022
export PYTHONDONTWRITEBYTECODE=1
python=${PYTHON:-python3}

need binutils gcc libc6-dev rsync
host=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Sets compiler and headers. The C core keeps to Python's stable ABI, so any version's will do.
choose_tools() {
    if [ "$1" = "$host" ]; then
        compiler=gcc headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
        return
    fi
    [ "$1" = arm64 ] || die "cannot build for $1; choose arm64 or host"
    need debian-archive-keyring gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    compiler=aarch64-linux-gnu-gcc headers=$cache/python-arm64/usr/include/python3.13
    if [ ! -d "$headers" ]; then
        say "fetching Python's headers"
        mkdir -p "$cache"
        (cd "$work" && trixie_apt deb download libpython3.13-dev)
        dpkg-deb -x "$work"/libpython3.13-dev_*.deb "$cache/python-arm64.part"
        mv "$cache/python-arm64.part" "$cache/python-arm64"
    fi
}

build() {
    local architecture=$1 tree=$work/$1 package glibc
    local site=$tree/usr/lib/python3/dist-packages
    package=dist/ventsync_$(version)_$architecture.deb
    choose_tools "$architecture"
    mkdir -p "$site" "$root/dist"
    copy "$here/files/" "$tree/"
    copy "$root/edge/ventsync" "$site/"
    install -Dm644 "$root/LICENSE" "$tree/usr/share/doc/ventsync/copyright"
    install -Dm644 -t "$tree/usr/share/ventsync" "$root/edge/ventsync/config/ventsync.toml"
    (cd "$root" && "$python" "$here/compile_core.py" "$compiler" "$headers" "$site")
    chmod 644 "$site"/ventsync/*/*.so
    glibc=$(readelf -V "$site"/ventsync/*/*.so | grep -oP 'GLIBC_\K[0-9.]+' | sort -V | tail -n 1)
    sed -i "s/@VERSION@/$(version)/; s/@ARCHITECTURE@/$architecture/; s/@GLIBC@/$glibc/
        s/@SIZE@/$(du -sk "$tree/usr" | cut -f1)/" "$tree/DEBIAN/control"
    (cd "$tree" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
    dpkg-deb --root-owner-group -Zxz --build "$tree" "$root/$package" >/dev/null
    say "$package: $(($(stat -c %s "$root/$package") / 1000)) kB"
}

for architecture in $(printf '%s\n' "${@/#host/$host}" | sort -u); do
    build "$architecture"
done
