"""Chooses between the C core and its Python twin."""

from ventsync.portable.core.pb840_text import Pb840Parser
from ventsync.portable.errors import SettingError

TYPE_CHECKING = False
if TYPE_CHECKING:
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


def new_pipeline(
    settings: "Settings | None" = None,
    engine: str | None = None,
    keep_index: bool = False,
    keep_effort: bool = False,
) -> "Pipeline":
    """`keep_index` adds a point for each second to the updates, `keep_effort` the effort curve."""
    from ventsync.portable.pipeline import Pipeline

    if resolve_engine(engine) == "python":
        return Pipeline(settings, None, keep_index, keep_effort)
    from ventsync.native.core import Core

    return Pipeline(settings, Core, keep_index, keep_effort)
