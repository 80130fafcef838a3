"""Builds stages.c, which runs the C core without Python."""

import runpy
import shutil
import subprocess
from itertools import islice
from pathlib import Path

from ventsync.native._native import ffi, lib

from tools.bench import ROOT
from tools.bench.inputs import WORK
from tools.bench.page import UnavailableError
from ventsync.native.core import Core
from ventsync.portable.settings import resolve

_FLAGS = runpy.run_path(str(ROOT / "bindings/build_core.py"))["FLAGS"]


def _config_header() -> str:
    """The configuration that the binding gives the core, as C."""
    core = Core(resolve())
    config, members = core._core.config, []
    for name, field in ffi.typeof("vs_config").fields:
        value = getattr(config, name)
        if field.type.kind == "pointer":
            weights = ",".join(map(str, bytes(ffi.buffer(value, lib.VS_WEIGHT_COUNT))))
            value = f"(const uint8_t[]){{{weights}}}"
        members.append(f".{name} = {value}")
    return "static const vs_config config = {" + ", ".join(members) + "};\n"


def build(compiler: str, *flags: str) -> Path:
    if not shutil.which(compiler):
        raise UnavailableError(f"{compiler} is not installed")
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / "config.h").write_text(_config_header())
    program = WORK / f"stages-{compiler}"
    sources = [ROOT / "tools/bench/stages.c", *sorted(ROOT.glob("core_c/*.c"))]
    includes = [f"-I{ROOT / 'core_c'}", f"-I{WORK}"]
    subprocess.run(
        [compiler, *_FLAGS, *flags, *includes, *sources, "-lm", "-o", program], check=True
    )
    return program


def first_lines(path: Path, count: int) -> bytes:
    with open(path, "rb") as file:
        return b"".join(islice(file, count))
