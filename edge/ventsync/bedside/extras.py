"""The optional observers: episode reports and the ward. Each is imported only if it is wanted."""

from typing import Any

from ventsync.bedside.causes import describe
from ventsync.bedside.observer import Observer
from ventsync.errors import VentsyncError


def optional_observers(settings: dict[str, Any], forgiving: bool) -> tuple[list[Observer], str]:
    """The observers that the settings ask for, and what keeps one from starting."""
    observers: list[Observer] = []
    if settings["ward.host"]:
        from ventsync.ward.publisher import make_observer

        try:
            observers += filter(None, [make_observer(settings)])
        except (VentsyncError, OSError) as error:
            if not forgiving:
                raise
            return observers, describe(error)
    return observers, ""
