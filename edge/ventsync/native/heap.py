"""Keeps the C library from holding on to memory that was freed."""

import contextlib

_M_MMAP_THRESHOLD = -3


def keep_heap_small(large_bytes: int = 32 * 1024) -> None:
    """Has glibc map each large buffer apart. In its heap they leave holes that grow for weeks."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        ctypes.CDLL("libc.so.6").mallopt(_M_MMAP_THRESHOLD, large_bytes)
