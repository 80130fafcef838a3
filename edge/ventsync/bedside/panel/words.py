"""The monitor's state in words, shared by the display, the terminal and `ventsync status`."""

import math

from ventsync.bedside.state import State
from ventsync.portable.alarm import catalog

_LINK = {
    "ok": "Link ok",
    "waiting": "Link ...",
    "no_port": "NO PORT",
    "no_data": "NO DATA",
    "unreadable": "BAD DATA",
}
_LOG = {"ok": "Log ok", "failing": "LOG FAIL", "nearly_full": "CARD LOW"}
_NO_INDEX = {"warming_up": "Warming up", "cannot_judge": "Cannot judge", "no_data": "No data"}


def index_digits(state: State) -> str:
    """Rounded down, so that the figure reads 10 only when an alarm at 10% agrees."""
    return "--" if state.ai_percent is None else str(math.floor(state.ai_percent + 1e-9))


def finding(state: State) -> str:
    """The commonest kind of asynchrony, or why there is no index."""
    if state.link == "waiting":
        return "Waiting for data"
    if state.ai_percent is None:
        return _NO_INDEX.get(state.index_state, "No index")
    if not state.dominant_type:
        is_mistimed = (state.timing_percent or 0.0) >= state.threshold_percent
        return "Only timing is off" if is_mistimed else "No asynchrony seen"
    return catalog.TYPE_WORDS.get(state.dominant_type, state.dominant_type.replace("_", " "))


def link_word(state: State) -> str:
    return _LINK.get(state.link, state.link)


def log_word(state: State) -> str:
    return _LOG.get(state.log, state.log)


def minutes_and_seconds(duration_s: float) -> str:
    return "%d:%02d" % divmod(math.ceil(duration_s), 60)


def alarm_age(state: State) -> str:
    """For how long the most urgent condition has been on, in five letters at most."""
    hours, minutes = divmod(int(state.alarm_s // 60), 60)
    return f"{hours}h" if hours > 99 else f"{hours}h{minutes:02d}" if hours else f"{minutes}min"


def hours_minutes_seconds(duration_s: float) -> str:
    minutes, seconds = divmod(int(duration_s), 60)
    return "%d:%02d:%02d" % (*divmod(minutes, 60), seconds)


def printable(text: str) -> str:
    """A device's name or a setting must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
