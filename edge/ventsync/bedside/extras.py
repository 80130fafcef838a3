"""The optional observers: episode reports and the ward. Each is imported only if it is wanted."""

from typing import Any

from ventsync.bedside.observer import Observer


def optional_observers(settings: dict[str, Any], forgiving: bool) -> tuple[list[Observer], str]:
    """The observers that the settings ask for, and what keeps one from starting."""
    observers: list[Observer] = []
    return observers, ""
