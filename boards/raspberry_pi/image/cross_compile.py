"""Compiles the project's cffi extensions for the image. Run from the project's root.

usage: cross_compile.py PYTHON_HEADERS SITE_PACKAGES
"""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path


def cross_compile(script: Path, headers: Path, site_packages: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        builder = runpy.run_path(str(script))["builder"]
        extension = builder.distutils_extension(work, verbose=False)
        target = site_packages / (extension.name.replace(".", "/") + ".abi3.so")
        # Python.h finds its architecture's pyconfig.h one folder up.
        includes = [*extension.include_dirs, *headers.glob("python3.*"), headers]
        command = ["aarch64-linux-gnu-gcc", "-shared", "-fPIC", "-s", "-DNDEBUG"]
        command += [f"-I{folder}" for folder in includes]
        command += [*extension.extra_compile_args, *extension.sources]
        command += [f"-l{library}" for library in extension.libraries]
        subprocess.run([*command, "-o", str(target)], check=True)


if __name__ == "__main__":
    for found in sorted(Path("bindings").glob("build_*.py")):
        cross_compile(found, Path(sys.argv[1]), Path(sys.argv[2]))
