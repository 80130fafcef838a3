"""Collects the files for a board, with the portable code compiled by mpy-cross.

usage: bundle.py FOLDER

A board has too little memory to compile the package itself.
"""

import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PACKAGE = HERE.parent.parent / "edge" / "ventsync"
KEPT_AS_TEXT = ("main.py", "box_settings.py")
WEIGHTS = "portable/core/weights.bin"


def portable_files() -> list[Path]:
    return [PACKAGE / "__init__.py", *sorted((PACKAGE / "portable").rglob("*.py"))]


def compile_module(source: Path, name: Path, folder: Path) -> None:
    target = folder / "lib" / name.with_suffix(".mpy")
    target.parent.mkdir(parents=True, exist_ok=True)
    # -O3 leaves out line numbers, which the heap would have to hold.
    options = ["-O3", "-s", name.name, "-o", str(target), str(source)]
    command = [sys.executable, "-m", "mpy_cross", *options]
    if subprocess.run(command).returncode:
        sys.exit(f"MicroPython cannot compile {source}")


def bundle(folder: Path) -> None:
    shutil.rmtree(folder / "lib" / "ventsync", ignore_errors=True)
    for source in portable_files():
        compile_module(source, source.relative_to(PACKAGE.parent), folder)
    for source in HERE.glob("box_*.py"):
        if source.name not in KEPT_AS_TEXT:
            compile_module(source, Path(source.name), folder)
    shutil.copyfile(PACKAGE / WEIGHTS, folder / "lib" / "ventsync" / WEIGHTS)
    for name in KEPT_AS_TEXT:
        shutil.copyfile(HERE / name, folder / name)


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
