#!/bin/bash
# What the project asks of Debian: tools for this host, and single packages from trixie.
# Source it for its functions, or run it with the names of packages to install.

root=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck disable=SC2034
cache=$(readlink -m "${CACHE:-$root/.cache}")
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
lock_wait_s=600

export STARTED=${STARTED:-$EPOCHSECONDS}
say() { printf '[%4d s] %s\n' $((EPOCHSECONDS - STARTED)) "$*" >&2; }
die() { echo "error: $*" >&2; exit 1; }
version() { sed -n 's/^VERSION = "\(.*\)"/\1/p' "$root/edge/ventsync/portable/version.py"; }
# Owners and modes must not depend on who checked the project out, or with which umask.
copy() { rsync -rp --chmod=D755,u=rwX,go=rX --exclude=__pycache__ --exclude='*.so' "$@"; }

# need PACKAGE...: installs those that this host lacks.
need() {
    command -v apt-get >/dev/null || die "this needs a Debian or Ubuntu host, for: $*"
    local package missing=() sudo=()
    for package; do
        dpkg-query -Wf '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    say "installing ${missing[*]}"
    # A machine that has just started often updates itself, so wait for its locks. apt can wait
    # for dpkg's, but not for the lock on its own lists.
    local complaint until=$((EPOCHSECONDS + lock_wait_s))
    until complaint=$("${sudo[@]}" env LC_ALL=C apt-get -qq update 2>&1); do
        # One dead third-party source must not stop us.
        [[ $complaint = *"Could not get lock"* && $EPOCHSECONDS -lt $until ]] || break
        sleep 2
    done
    [ -z "$complaint" ] || echo "$complaint" >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=$lock_wait_s install --no-install-recommends \
        "${missing[@]}" >/dev/null
}

# apt_mirror LABEL FALLBACK: where this host's apt gets that archive. Ubuntu's has neither.
apt_mirror() {
    local found
    # shellcheck disable=SC2016
    found=$(apt-get indextargets --format '$(REPO_URI)' "Label: $1" | sort -u | sed -n 1p)
    echo "${found:-$2}"
}

mirror() { echo "${MIRROR:-$(apt_mirror Debian http://ftp.debian.org/debian)}"; }

security_mirror() {
    echo "${SECURITY_MIRROR:-$(apt_mirror Debian-Security http://security.debian.org)}"
}

# trixie_apt deb|deb-src ARGUMENT...: apt-get on trixie for arm64, with lists of its own.
trixie_apt() {
    local own
    own=$(mktemp -d)
    mkdir -p "$own/lists/partial" "$own/empty" "$own/cache"
    echo "$1 [signed-by=$keyring] $(mirror) trixie main" >"$own/sources.list"
    local apt=(apt-get -qq -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none
        -o Dir::Etc::sourcelist="$own/sources.list" -o Dir::Etc::sourceparts="$own/empty"
        -o Dir::State::lists="$own/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$own/cache"
        -o APT::Architecture=arm64 -o APT::Architectures=arm64)
    shift
    { "${apt[@]}" update && "${apt[@]}" "$@"; } || die "could not fetch ${*: -1} from $(mirror)"
    rm -rf "$own"
}

[ "${BASH_SOURCE[0]}" != "$0" ] || need "$@"
