"""Finds serial ports by names that survive unplugging."""

import glob
import os

BY_ID = "/dev/serial/by-id"
AUTO = "auto"


def stable_name(path: str) -> str:
    """The adapter's own name for a path such as /dev/ttyUSB0, which may be ttyUSB1 next time."""
    if not os.path.islink(path):
        for link in sorted(glob.glob(f"{BY_ID}/*")):
            if os.path.realpath(link) == os.path.realpath(path):
                return link
    return path


def candidates(wanted: str, taken: str = "") -> list[str]:
    """The ports that `wanted` (a path, a pattern or "auto") may mean, but for the `taken` one."""
    if wanted == AUTO:
        paths = glob.glob(f"{BY_ID}/*")
        paths += map(stable_name, glob.glob("/dev/ttyUSB*") + glob.glob("/dev/ttyACM*"))
    else:
        paths = [wanted] if os.path.exists(wanted) else glob.glob(wanted)
    others = {os.path.realpath(path) for path in glob.glob(taken)}
    return sorted({path for path in paths if os.path.realpath(path) not in others})
