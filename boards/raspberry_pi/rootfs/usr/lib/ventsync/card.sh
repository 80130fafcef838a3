#!/bin/bash
# Mounts the card's settings and data partitions. Whichever fails, the other is still tried.
set -u
root_partition=/sys/dev/block/$(mountpoint --fs-devno /)
disk=/dev/$(basename "$(readlink -f "$root_partition/..")")
prefix=/dev/$(basename "$(readlink -f "$root_partition")")
prefix=${prefix%2}
status=0

# The settings may hold passwords, so only root and the monitor can read them.
mount -t vfat -o ro,nodev,nosuid,noexec,gid=900,fmask=0137,dmask=0022 "${prefix}1" /boot/firmware ||
    status=1

/usr/lib/ventsync/data_partition.sh "$disk" "${prefix}3" || status=1
mount -t ext4 -o noatime,nodev,nosuid,noexec,errors=remount-ro "${prefix}3" /data || exit 1
install -d -o ventsync -g ventsync /data/log
install -d -m 0700 /data/system

# keep NAME FOLDER OWNER GROUP: keeps what is written in FOLDER across boots.
keep() {
    install -d -o "$3" -g "$4" "/data/system/$1" "$2" && mount --bind "/data/system/$1" "$2"
}
keep journal "/var/log/journal/$(cat /etc/machine-id)" root systemd-journal || status=1
keep clock /var/lib/systemd/timesync systemd-timesync systemd-timesync || status=1
exit $status
