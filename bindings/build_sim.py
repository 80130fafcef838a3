"""The cffi (API mode) build of core_c/simulator. Run from the project's root, by setup.py."""

import re
from pathlib import Path

from cffi import FFI

HEADER = Path("core_c/simulator/ventsync_sim.h")

builder = FFI()
builder.cdef(re.sub(r"(?m)^#(?!define \w+ \d).*$", "", HEADER.read_text(encoding="utf-8")))
builder.set_source(
    "ventsync.simulate._native",
    f'#include "{HEADER.name}"',
    sources=["core_c/simulator/sim.c"],
    depends=[str(HEADER)],
    include_dirs=["core_c/simulator"],
    libraries=["m"],
    # A fused multiply-add rounds differently from the twin, which has none.
    extra_compile_args=["-std=c99", "-O3", "-ffp-contract=off", "-fno-math-errno"],
    optional=True,
)
