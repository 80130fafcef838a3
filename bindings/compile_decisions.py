"""Compiles the pipeline and its decisions with mypyc, for the speed of `ventsync analyze`.

They stay written once, in portable/. Here their modules are joined into one, under another name,
so that it never hides them. A row is read from the core's own bytes, and records are packed as
bytes again, because a Python object for each number would cost as much as the decisions do.

Run from the project's root, by setup.py.
"""

import ast
import importlib
import shutil
import sys
from binascii import crc32
from contextlib import chdir
from pathlib import Path
from types import ModuleType
from typing import Any

from setuptools import Extension
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

PACKAGE = "ventsync.portable."
JOINED = tuple(PACKAGE + name for name in ("pipeline", "results", "detect.", "alarm."))
EXTENSION = Extension("ventsync.native._decisions", [], optional=True)
_HEAD = """
from __future__ import annotations
import math
from typing import Any, final
from librt.strings import BytesWriter, read_f64_le, write_f64_le
TYPE_CHECKING = False
if TYPE_CHECKING:
    from mypy_extensions import i64, mypyc_attr
    from ventsync.portable.core.units import Finding
    Core = Any
    Found = tuple["Row", list[Finding], Any]

@mypyc_attr(acyclic=True)
@final
class Row:
    def __init__(self, data: bytes, start: i64) -> None:
        self.data, self.start = data, start

    def __getitem__(self, field: i64) -> float:
        return read_f64_le(self.data, self.start + 8 * field)

def rows_of(data: bytes, row_bytes: int) -> list[Row]:
    return [Row(data, row * row_bytes) for row in range(len(data) // row_bytes)]
"""
_OWN_TYPES = ("Core", "Found", "Row")  # which _HEAD defines anew
# What log/row_text.py would otherwise gather from the attributes, one object at a time.
_PACK = """
@staticmethod
def pack(records: list[{name}]) -> tuple[bytes, str]:
    numbers, words = BytesWriter(), list[str]()
    for record in records:
        {statements}
    return numbers.getvalue(), "\\n".join(words)
"""
_PACKED = ("results_Breath", "results_Event", "results_IndexPoint")
_PACK_NUMBER = "write_f64_le(numbers, float({0}))"
_PACK_WORD = {
    "str": "words.append({0})",
    "int | None": "words.append('' if {0} is None else str({0}))",
}


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _pack_method(record: ast.ClassDef) -> ast.stmt:
    """A record's fields are annotated in its body, or else as the arguments of its __init__."""
    statements = []
    for node in ast.walk(record):
        match node:
            case ast.AnnAssign(ast.Name(field), kind) | ast.arg(field, ast.expr() as kind):
                form = _PACK_WORD.get(ast.unparse(kind).strip("'"), _PACK_NUMBER)
                statements.append(form.format(f"record.{field}"))
    return ast.parse(_PACK.format(name=record.name, statements="; ".join(statements))).body[0]


def _joined_name(module: str, name: str) -> str:
    return f"{module.rpartition('.')[2]}_{name}"


class _Joiner(ast.NodeTransformer):
    """Gives a module's own names its prefix, and writes its constants out."""

    def __init__(self, module: ModuleType, tree: ast.Module) -> None:
        self._values = vars(module)
        self._names: dict[str, str] = {}
        for top in tree.body:
            for node in top.body if isinstance(top, ast.If) else [top]:
                if isinstance(node, ast.ImportFrom) and str(node.module).startswith(JOINED):
                    for alias in node.names:
                        self._names[alias.name] = _joined_name(str(node.module), alias.name)
                elif isinstance(node, ast.ClassDef | ast.FunctionDef):
                    name, node.name = node.name, _joined_name(module.__name__, node.name)
                    self._names[name] = node.name
                elif isinstance(node, ast.Assign | ast.AnnAssign):
                    for part in ast.walk(node):
                        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                            self._names[part.id] = _joined_name(module.__name__, part.id)
        self._names.pop("TYPE_CHECKING", None)

    def visit(self, node: ast.AST) -> ast.AST:
        for field in ("annotation", "returns"):
            quoted = getattr(node, field, None)
            if isinstance(quoted, ast.Constant) and isinstance(quoted.value, str):
                setattr(node, field, _expression(quoted.value))
        value = None
        match node:
            case ast.ImportFrom(module=str(module)) if module.startswith(JOINED):
                return ast.Pass()
            case ast.ImportFrom(names=names):
                node.names = [alias for alias in names if alias.name not in _OWN_TYPES]
                return node if node.names else ast.Pass()
            case ast.ClassDef(name):
                hints = ["mypyc_attr(acyclic=True)"] + ["final"] * (name != "results__Record")
                node.decorator_list += map(_expression, hints)
                node.body += [_pack_method(node)] if name in _PACKED else []
            case ast.Assign([ast.Tuple(parts)], ast.Subscript(row, ast.Slice(ast.expr() as first))):
                # Unpacking a slice of a row needs no copy of it.
                cells = [
                    f"{ast.unparse(row)}[{ast.unparse(first)} + {k}]" for k in range(len(parts))
                ]
                node.value = _expression(",".join(cells))
            case ast.Attribute(ast.Name(owner), name, ast.Load()) if name.isupper():
                value = getattr(self._values.get(owner), name, None)
            case ast.Name(name, ast.Load()) if name.isupper() and name != "TYPE_CHECKING":
                value = self._values.get(name)
        are_words = isinstance(value, tuple) and all(isinstance(each, str) for each in value)
        if are_words or isinstance(value, int | float | str):
            return _expression(repr(value) if value == value else "math.nan")
        if isinstance(node, ast.Name):
            node.id = self._names.get(node.id, node.id)
        return self.generic_visit(node)


def joined_source() -> str:
    """`SOURCES` in it has a checksum of each file that it was made from."""
    sys.path.insert(0, "edge")
    importlib.import_module(PACKAGE + "pipeline")
    parts, checksums = [_HEAD], {}
    # A module moves to the end of sys.modules once it is loaded, so each follows those it imports.
    for name, module in list(sys.modules.items()):
        if name.startswith(PACKAGE) and not hasattr(module, "__path__"):
            text = Path(str(module.__file__)).read_bytes()
            checksums[name.removeprefix(PACKAGE).replace(".", "/") + ".py"] = crc32(text)
            if name.startswith(JOINED):
                tree = ast.parse(text)
                parts.append(ast.unparse(_Joiner(module, tree).visit(tree)))
    return "\n".join([*parts, f"SOURCES = {checksums}"])


def _translate(folder: Path) -> Any:
    from mypyc.build import mypycify

    # A copy of portable/ alone, so that checking the types needs no library.
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree("edge/ventsync/portable", folder / "ventsync" / "portable")
    (folder / "ventsync" / "__init__.py").touch()
    (folder / "_decisions.py").write_text(joined_source(), encoding="utf-8")
    with chdir(folder):
        arguments = ["--config-file=", "--follow-imports=silent", "_decisions.py"]
        return mypycify(arguments, opt_level="2", debug_level="0", target_dir=str(folder))[0]


class BuildExtensions(build_ext):
    def build_extension(self, ext: Extension) -> None:
        if ext.name == EXTENSION.name:
            try:
                made = _translate(Path(self.build_temp, "decisions").resolve())
            except (Exception, SystemExit) as error:
                raise CompileError(f"the decisions stay in Python: {error!r}") from error
            ext.sources, ext.include_dirs = made.sources, made.include_dirs
            flags = [flag for flag in made.extra_compile_args if flag != "-Werror"]
            # A fused multiply-add rounds differently from Python, which has none.
            flags += ["-ffp-contract=off", "-fno-math-errno"]
            ext.extra_compile_args = [*flags, "-fvisibility=hidden"]  # which allows inlining
        super().build_extension(ext)
