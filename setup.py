"""Builds the C extensions. Each is optional: without a compiler the Python twins run instead."""

from pathlib import Path

from setuptools import setup

setup(cffi_modules=[f"{path}:builder" for path in sorted(Path("bindings").glob("build_*.py"))])
