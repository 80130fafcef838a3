#!/bin/bash
# Makes the card's third partition fill it, and checks the file system there.
# usage: data_partition.sh DISK PARTITION
#
# The image ends before this partition begins and its start never moves, so a card that is flashed
# again still holds its logs, and they are taken back. Power may fail between any two steps.
set -euo pipefail
disk=$1 partition=$2
export LC_ALL=C

START=4194304 # in sectors: 2 GiB
SPARE=16384   # some flashing programs blank the end of the card
SMALLEST=524288
LABEL=ventsync-data
UNFINISHED=da # the partition's type until it holds a file system

# The kernel refuses to reread a table that is in use, so partx tells it of the one change.
edit_table() { sfdisk --quiet --no-reread --no-tell-kernel --wipe never --wipe-partitions never "$@"; }
# superblock FIELD [OPTION...]
superblock() { dumpe2fs -h "${@:2}" "$partition" 2>/dev/null | sed -n "s/^$1: *//p"; }

size=$((($(blockdev --getsz "$disk") - START - SPARE) / 8192 * 8192))
if [ $size -lt $SMALLEST ]; then
    echo "the card is too small to hold a log: use one of 4 GB or more" >&2
    exit 1
fi

read -r old_start old_size type < <(partx -g -o START,SECTORS,TYPE --nr 3 "$disk" 2>/dev/null) || true
if [ -z "${old_start:-}" ]; then
    type=0x$UNFINISHED
    echo "$START,$size,$UNFINISHED" | edit_table -N 3 "$disk"
    partx --update --nr 3 "$disk"
elif [ "$old_start" = $START ] && [ "$old_size" -lt $size ]; then
    echo "growing the data partition to fill the card"
    echo "$START,$size" | edit_table -N 3 "$disk"
    partx --update --nr 3 "$disk"
fi

# Once finished, a partition is only ever repaired, however damaged it looks.
if [ "$type" = 0x$UNFINISHED ]; then
    if [ "$(superblock 'Filesystem volume name')" = $LABEL ] ||
        [ "$(superblock 'Filesystem volume name' -o superblock=32768 -o blocksize=4096)" = $LABEL ]; then
        echo "keeping the logs from before the card was flashed"
    else
        echo "formatting the data partition"
        mkfs.ext4 -q -F -L $LABEL -b 4096 -i 65536 -m 1 -J size=16 -E nodiscard "$partition"
    fi
    echo ",,83" | edit_table -N 3 "$disk"
fi

check() {
    local status=0
    e2fsck -y "$@" "$partition" || status=$?
    [ $status -lt 4 ] || echo "the data partition has damage that could not be repaired" >&2
}

if [[ $(superblock 'Filesystem features') == *needs_recovery* ]]; then
    echo "the power was cut: checking the data partition"
    check -f
else
    check
fi

blocks=$(superblock 'Block count')
if [ $((blocks * $(superblock 'Block size'))) -lt $(($(blockdev --getsize64 "$partition") - 2 ** 27)) ]; then
    check -f
    resize2fs "$partition"
fi
