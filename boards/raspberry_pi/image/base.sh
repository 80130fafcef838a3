#!/bin/bash
# Installs Debian's packages into a folder: the slow stage, which build.sh caches.
# usage: base.sh FOLDER
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boards/debian.sh
. "$here/../../debian.sh"
folder=$1 mirror=$(mirror) security_mirror=$(security_mirror)

sources=("deb [signed-by=$keyring] $mirror trixie main non-free-firmware")
if [ "$security_mirror" != none ]; then
    sources+=("deb [signed-by=$keyring] $security_mirror trixie-security main non-free-firmware")
fi

mmdebstrap --mode=root --arch=arm64 --variant=apt \
    --include="$(grep '^[a-z]' "$here/packages.txt" | paste -sd,)" \
    --dpkgopt='path-exclude=/usr/share/man/*' \
    --dpkgopt='path-exclude=/usr/share/info/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-include=/usr/share/doc/*/copyright' \
    trixie "$folder" "${sources[@]}"
