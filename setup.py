"""Builds the C extensions. Each is optional: without a compiler, Python does the same work."""

import runpy
from pathlib import Path

from setuptools import setup

decisions = runpy.run_path("bindings/compile_decisions.py")
setup(
    cffi_modules=[f"{path}:builder" for path in sorted(Path("bindings").glob("build_*.py"))],
    ext_modules=[decisions["EXTENSION"]],
    cmdclass={"build_ext": decisions["BuildExtensions"]},
)
