"""Chooses between the C core and its Python twin."""

from ventsync.errors import SettingError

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
