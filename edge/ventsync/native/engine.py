"""Chooses between the C core and its Python twin."""

import os
from binascii import crc32
from functools import partial
from importlib import import_module
from types import ModuleType

from ventsync import portable
from ventsync.portable.core.pb840_text import Pb840Parser
from ventsync.portable.errors import SettingError
from ventsync.portable.results import METHODS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ventsync.native.pb840_text import Pb840Parser as NativeParser
    from ventsync.portable.pipeline import Pipeline
    from ventsync.portable.settings import Settings

ENGINES = ("c", "python")


def resolve_engine(name: str | None = None) -> str:
    """The engine to run: the one named, or else C where it was built."""
    if name is not None and name not in ENGINES:
        raise SettingError(f"engine must be c or python, not {name!r}", "engine")
    if name == "python":
        return name
    try:
        import ventsync.native._native  # noqa: F401
    except ImportError:
        if name == "c":
            raise SettingError(
                "the C engine was not built; install a C compiler and reinstall ventsync, "
                "or use the python engine",
                "engine",
            ) from None
        return "python"
    return "c"


def new_parser(engine: str | None = None) -> "Pb840Parser | NativeParser":
    """The parser of Puritan Bennett text: the named engine's, or else C where it was built."""
    if resolve_engine(engine) == "python":
        return Pb840Parser()
    from ventsync.native import pb840_text

    return pb840_text.Pb840Parser()


def compiled_decisions() -> ModuleType | None:
    """The module from bindings/compile_decisions.py, if it was built from today's sources."""
    try:
        decisions = import_module("ventsync.native._decisions")
        for name, checksum in decisions.SOURCES.items():
            with open(os.path.join(portable.__path__[0], name), "rb") as file:
                if crc32(file.read()) != checksum:
                    return None
    except (ImportError, OSError, ValueError):  # the last is from a librt of another version
        return None
    return decisions


def new_pipeline(
    settings: "Settings | None" = None,
    engine: str | None = None,
    keep_index: bool = False,
    keep_effort: bool = False,
    methods: "Sequence[str]" = METHODS,
    compiled: bool = False,
) -> "Pipeline":
    """`keep_index` adds a point for each second to the updates, `keep_effort` the effort curve.

    `compiled` is faster, where it was built. Its records have the attributes of the public classes
    but are not of those classes, so they are only for a caller that hands none of them on.
    """
    core: Callable[..., object] | None = None
    pipeline = None
    if resolve_engine(engine) == "c":
        from ventsync.native.core import Core

        core = Core
        if compiled and (decisions := compiled_decisions()):
            core, pipeline = partial(Core, rows_of=decisions.rows_of), decisions.pipeline_Pipeline
    if pipeline is None:
        from ventsync.portable.pipeline import Pipeline

        pipeline = Pipeline
    return pipeline(settings, core, keep_index, keep_effort, methods)
