#!/bin/bash
# Builds MicroPython's unix port to be like a board: 32-bit words and single-precision floats.
# usage: build_micropython.sh OUTPUT
set -euo pipefail
# shellcheck source=boards/debian.sh
. "$(dirname "$0")/../debian.sh"
output=$(readlink -m "$1")

# SSE rounds each step to single precision, as a board does; the x87 unit would keep extra bits.
case $(uname -m) in
x86_64)
    need gcc-i686-linux-gnu libc6-dev-i386-cross
    target=i686-linux-gnu flags="-msse2 -mfpmath=sse" runner=qemu-i386-static
    ;;
*)
    need gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
    target=arm-linux-gnueabihf flags="" runner=qemu-arm-static
    ;;
esac
need debian-archive-keyring xz-utils

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
say "fetching MicroPython's source"
trixie_apt deb-src source --download-only micropython
tar xf micropython_*.orig.tar.* --strip-components=1

say "compiling MicroPython for $target"
env -u MAKEFLAGS make -C ports/unix -j"$(nproc)" BUILD=build CROSS_COMPILE=$target- COPT=-O1 \
    FROZEN_MANIFEST= MICROPY_PY_SSL=0 MICROPY_PY_BTREE=0 MICROPY_PY_FFI=0 MICROPY_PY_SOCKET=0 \
    MICROPY_PY_THREAD=0 MICROPY_VFS_FAT=0 MICROPY_VFS_LFS1=0 MICROPY_VFS_LFS2=0 \
    CFLAGS_EXTRA="-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_FLOAT -g0 -Wno-error $flags" \
    LDFLAGS_EXTRA=-static >build.log 2>&1 || { tail -30 build.log; die "MicroPython did not compile"; }

mkdir -p "$(dirname "$output")"
if ports/unix/build/micropython -c pass 2>/dev/null; then
    install ports/unix/build/micropython "$output"
else
    say "this host runs no 32-bit programs, so QEMU will"
    need qemu-user-static
    install ports/unix/build/micropython "$output.elf"
    # shellcheck disable=SC2016
    printf '#!/bin/sh\nexec %s "$0.elf" "$@"\n' $runner >"$output"
    chmod +x "$output"
fi
say "built $("$output" --version)"
