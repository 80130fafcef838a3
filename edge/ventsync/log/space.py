"""Makes room on a full card by deleting our own waveform files, oldest first, and nothing else."""

import os
from collections.abc import Iterator
from pathlib import Path

from ventsync.log import layout
from ventsync.log.recording import read_info

# On a small disk, the room kept free is at most this share of it.
MAX_RESERVE_SHARE = 0.1


def free_and_reserve(log_dir: Path, min_free_mb: float) -> tuple[int, int]:
    """The bytes that are free, and the bytes that should stay so."""
    disk = os.statvfs(log_dir)
    reserve = min(min_free_mb * 1e6, disk.f_blocks * disk.f_frsize * MAX_RESERVE_SHARE)
    return disk.f_bavail * disk.f_frsize, int(reserve)


def our_waveforms(log_dir: Path) -> Iterator[Path]:
    """Oldest first. A file must have our name and header, in a folder that we wrote."""
    for _, folder in layout.numbered_folders(log_dir):
        try:
            if folder.is_symlink() or read_info(folder).get("version") != layout.VERSION:
                continue
            paths = [path for _, path in layout.waveform_files(folder)]
        except OSError:
            continue
        yield from filter(_has_our_header, paths)


def _has_our_header(path: Path) -> bool:
    header = layout.WAVEFORM_HEADER.encode()
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(header)) == header
    except OSError:
        return False
