#!/bin/bash
# Turns a copy of Debian's files into the ventsync system.
# usage: customise.sh FOLDER PACKAGE
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
# shellcheck source=boards/debian.sh
. "$here/../../debian.sh"
system=$(readlink -f "$1") package=$2
site=/usr/lib/python3/dist-packages
card=$system/boot/firmware

inside() { chroot "$system" env -i PATH=/usr/sbin:/usr/bin QEMU_CPU="$QEMU_CPU" "$@"; }

say "installing ventsync"
copy "$here/../rootfs/" "$system/"
inside SYSTEMD_LOG_LEVEL=err systemd-sysusers
cp "$package" "$system/tmp/ventsync.deb"
inside dpkg --install /tmp/ventsync.deb >/dev/null
inside python3 -m compileall -q /usr/lib/ventsync
inside python3 -c 'from ventsync.native.engine import resolve_engine; resolve_engine("c")'

say "choosing services"
mkdir "$system/data"
ln -s /data/log "$system/var/lib/ventsync" # where the commands look by default
systemctl() { inside SYSTEMD_LOG_LEVEL=err systemctl --quiet --root=/ "$@"; }
systemctl enable ventsync{,-card,-setup,-wifi}.service systemd-networkd.service
# These would write to the root file system, wait for a network, or offer a login with no password.
systemctl mask {apt-daily,apt-daily-upgrade,dpkg-db-backup,e2scrub_all}.timer getty.target \
    {e2scrub_reap,ldconfig,sshd-keygen,wpa_supplicant}.service \
    systemd-{firstboot,hwdb-update,journal-catalog-update,logind,networkd-wait-online}.service \
    systemd-{binfmt,sysusers,update-done}.service
# systemd would otherwise offer SSH on sockets of its own.
mkdir -p "$system/etc/systemd/system-generators"
ln -s /dev/null "$system/etc/systemd/system-generators/systemd-ssh-generator"
ln -sf ../run/systemd/resolve/resolv.conf "$system/etc/resolv.conf"

say "filling the boot partition"
mv "$card"/vmlinuz-* "$card/vmlinuz"
mv "$card"/initrd.img-* "$card/initrd.img"
rm "$system"/{,boot/}{vmlinuz,initrd.img}* "$card"/bcm2712-*
copy "$here/../boot/" "$root/edge/ventsync/config/ventsync.toml" "$card/"
# Older Notepads show a file with bare line feeds as one line.
sed -i 's/$/\r/' "$card"/{README,network,authorized_keys,admin_keys}.txt "$card/ventsync.toml"
inside dpkg-query -W >"$card/packages.txt"

say "removing what came from this host"
rm -f "$system"/etc/ssh/ssh_host_* "$system"/etc/apt/{sources.list,apt.conf.d/*mmdebstrap*} \
    "$system"/var/lib/dbus/machine-id "$system"/var/lib/dpkg/*-old "$system"/etc/.resolv.conf.*
find "$system"/{var/cache,var/log,var/lib/systemd,tmp,run} -mindepth 1 -delete
: >"$system/etc/machine-id"
ln -s /etc/machine-id "$system/var/lib/dbus/machine-id"
rm "$system/etc/hostname"
echo ventsync >"$system/etc/hostname"
traces() {
    printf '%s\n' "$(mirror)" "$(security_mirror)" "$root" "$cache" "root@$(hostname)" |
        sed '/^none$/d; s|/$||'
    grep -s '^nameserver ' /etc/resolv.conf || true
    grep -s . /etc/machine-id || true
}
if grep -rlwF -f <(traces) "$system"/{etc,var,root,boot,usr/lib/ventsync} "$system$site/ventsync"; then
    die "the files above name this host, its folders, its name server or its mirror"
fi
