"""Puts a failure that must not stop the monitor into a few words."""

from ventsync.config.extras import import_problem
from ventsync.portable.errors import VentsyncError


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    is_ours = isinstance(error, VentsyncError | ImportError)
    return import_problem(error) or (str(error) if is_ours else f"{type(error).__name__}: {error}")
