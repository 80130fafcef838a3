"""The cffi (API mode) build of core_c. Run from the project's root, by setup.py."""

import re
from pathlib import Path

from cffi import FFI

CORE = Path("core_c")
# A fused multiply-add rounds differently from the twin, which has none.
FLAGS = ["-std=c99", "-O3", "-ffp-contract=off"]
# These free the compiler to inline and to use vectors, and change no result.
FLAGS += ["-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-fvisibility=hidden"]


def declarations(header: str) -> str:
    """The header without the preprocessor lines that cffi cannot read."""
    text = (CORE / header).read_text(encoding="utf-8")
    return re.sub(r"^#(?!define \w+ -?\d).*$", "", text, flags=re.MULTILINE)


builder = FFI()
builder.cdef("".join(map(declarations, ("layout.h", "ventsync_text.h", "ventsync.h"))))
builder.set_source(
    "ventsync.native._native",
    '#include "ventsync.h"',
    sources=[str(path) for path in sorted(CORE.glob("*.c"))],
    depends=[str(path) for path in sorted(CORE.glob("*.h"))],
    include_dirs=[str(CORE)],
    libraries=["m"],
    extra_compile_args=FLAGS,
    optional=True,
)
