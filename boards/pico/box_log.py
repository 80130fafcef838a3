"""The index and the alarms, appended to a CSV file on the board's flash for each recording."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.results import IndexPoint

SUFFIX = ".v1.csv"  # the format's version
HEADER = (
    "time_s,state,ai_percent,breaths,events,ineffective_efforts,dominant_type,alarms,note,weights\n"
)
MAX_UNSAVED_ROWS = 30
NEARLY_FULL_BYTES = 64 * 1024


class Log:
    """No call raises for a full or broken flash, and nothing is ever deleted."""

    def __init__(self, folder: str, weights: str) -> None:
        self._checksum = weights.split()[-1]
        self.failing = self.nearly_full = False
        self.unsaved: list[str] = []
        self._folder = folder
        self._path = ""
        self._lead = HEADER

    def add(self, point: "IndexPoint", state: str, alarms: "tuple[str, ...]", note: str) -> None:
        ai_percent = "%.1f" % point.ai_percent if state == "ok" else ""
        counts = "%d,%d,%d" % (point.breaths, point.events, point.ineffective_efforts)
        cells = (
            state,
            ai_percent,
            counts,
            point.dominant_type,
            " ".join(alarms),
            note,
            self._checksum,
        )
        self.unsaved.append("%d,%s\n" % (int(point.time_s), ",".join(cells)))
        del self.unsaved[:-MAX_UNSAVED_ROWS]

    def save(self) -> None:
        """littlefs commits a file when it is closed, so a power cut leaves whole rows."""
        try:
            self._path = self._path or self._next_path()
            with open(self._path, "a") as file:
                file.write(self._lead + "".join(self.unsaved))
            self._lead, self.unsaved = "", []
            space = os.statvfs(self._folder)
            self.nearly_full = space[0] * space[3] < NEARLY_FULL_BYTES
            self.failing = False
        except OSError:
            self.failing = True

    def _next_path(self) -> str:
        try:
            os.mkdir(self._folder)
        except OSError:
            pass  # it is there already, or the listing will fail too
        last = 0
        for entry in os.ilistdir(self._folder):  # type: ignore[attr-defined]
            if entry[0][:6].isdigit():
                last = max(last, int(entry[0][:6]))
        return "%s/%06d%s" % (self._folder, last + 1, SUFFIX)
