"""Compiles the project's cffi extensions for a package. Run from the project's root.

usage: compile_core.py COMPILER PYTHON_HEADERS SITE_PACKAGES
"""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path


def compile_extension(script: Path, compiler: str, headers: Path, site_packages: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        builder = runpy.run_path(str(script))["builder"]
        extension = builder.distutils_extension(work, verbose=False)
        target = site_packages / (extension.name.replace(".", "/") + ".abi3.so")
        # Debian's Python.h finds its architecture's pyconfig.h one folder up.
        includes = [*extension.include_dirs, headers, headers.parent]
        command = [compiler, "-shared", "-fPIC", "-s", "-DNDEBUG"]
        command += [f"-I{folder}" for folder in includes]
        command += [*extension.extra_compile_args, *extension.sources]
        command += [f"-l{library}" for library in extension.libraries]
        subprocess.run([*command, "-o", str(target)], check=True)


if __name__ == "__main__":
    for found in sorted(Path("bindings").glob("build_*.py")):
        compile_extension(found, sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
