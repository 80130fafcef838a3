#!/bin/bash
# Packs a finished system into a card image, without loop devices. It empties boot/firmware.
# usage: assemble.sh FOLDER IMAGE
set -euo pipefail
system=$1 image=$2
BOOT_START_MB=4 BOOT_MB=160
ROOT_START_MB=$((BOOT_START_MB + BOOT_MB))
DATA_START_MB=2048 # data_partition.sh makes this partition, on the first boot

rm -f "$image" "$image.fat"
mkfs.vfat -F 32 -n VENTSYNC -C "$image.fat" $((BOOT_MB * 1024)) >/dev/null
mcopy -s -i "$image.fat" "$system"/boot/firmware/* ::
find "$system/boot/firmware" -mindepth 1 -delete

root_mb=$((($(du -sm "$system" | cut -f1) * 11 / 10 + 32) / 4 * 4))
if [ $((ROOT_START_MB + root_mb)) -gt $DATA_START_MB ]; then
    echo "error: flashing a system of $root_mb MB would overwrite a card's logs" >&2
    exit 1
fi

truncate -s $((ROOT_START_MB + root_mb))M "$image"
sfdisk --quiet "$image" <<TABLE
label: dos
start=${BOOT_START_MB}MiB, size=${BOOT_MB}MiB, type=c, bootable
start=${ROOT_START_MB}MiB, type=83
TABLE
dd if="$image.fat" of="$image" bs=1M seek=$BOOT_START_MB conv=notrunc,sparse status=none
rm "$image.fat"
# It is never written, so it needs no journal.
mkfs.ext4 -q -F -L ventsync-root -m 0 -O ^has_journal -d "$system" \
    -E offset=$((ROOT_START_MB * 2 ** 20)) "$image" ${root_mb}M
