"""Formats records of one kind as CSV rows. A number that is not known is an empty cell."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, starmap
from operator import attrgetter
from struct import Struct

try:
    from ventsync.native.number_text import fill_rows
except ImportError:

    def fill_rows(form: str, rows: int, packed: bytes, words: str) -> str | None:
        return None


# Turns signal time into the text of the `clock` column.
Clock = Callable[[float], str]

# In place of a number of decimals. Words are our own: none needs quotes, begins with "nan", or
# holds "None".
WORD = -1
CLOCK = -2  # likewise, for the one column that is no attribute
EMPTY = -3  # a number that is left out

_INFINITE = r",-?inf(?=[,\n])"
_MIN_ROWS_FOR_C = 4


class RowText:
    """`columns` gives each attribute's decimals, from 0 to 3, or WORD. Two or more are words."""

    def __init__(self, columns: dict[str, int], time_column: str) -> None:
        numbers = [name for name in columns if columns[name] >= 0 or columns[name] == EMPTY]
        self._numbers = attrgetter(*numbers)
        self._words = attrgetter(*(name for name in columns if columns[name] == WORD))
        self._cells = attrgetter(*(name for name in columns if columns[name] >= WORD))
        self._time_s = attrgetter(time_column)
        self._doubles = Struct(f"{len(numbers)}d").pack
        kinds, texts = columns.values(), {WORD: "%s", CLOCK: "%%s", EMPTY: ""}
        self._row = ",".join(texts.get(kind, f"%.{kind}f") for kind in kinds) + "\n"
        codes = {0: "\1", 1: "\2", 2: "\3", 3: "\4", EMPTY: "\5", WORD: "\6", CLOCK: "%s"}
        self._form = ",".join(codes[kind] for kind in kinds) + "\n"

    def text(self, records: Sequence[object], clock: Clock | None) -> str:
        place = "%s" if clock else ""
        text = self.in_c(records, place) if len(records) >= _MIN_ROWS_FOR_C else None
        text = self.in_python(records, place) if text is None else text
        # Not tuple(iterator), which takes memory from one of Python's free lists and returns it
        # to another. A monitor would gather megabytes there.
        return text % (*map(clock, map(self._time_s, records)),) if clock else text

    def in_python(self, records: Sequence[object], clock_place: str = "") -> str:
        text = "".join(map(self._row.__mod__, map(self._cells, records)))
        text = text.replace("%s", clock_place).replace(",nan", ",").replace(",None", ",")
        return re.sub(_INFINITE, ",", text) if "inf" in text else text

    def in_c(self, records: Sequence[object], clock_place: str = "") -> str | None:
        """The same text, or None where C was not built or a number is beyond it."""
        # Compiled records pack themselves, which is faster.
        pack = getattr(records[0], "pack", self._pack) if records else self._pack
        return fill_rows(self._form.replace("%s", clock_place), len(records), *pack(records))

    def _pack(self, records: Sequence[object]) -> tuple[bytes, str]:
        cells = list(chain.from_iterable(map(self._words, records)))
        try:
            words = "\n".join(cells)
        except TypeError:  # a whole number, or None
            words = ("%s\n" * len(cells) % tuple(cells)).replace("None", "")
        return b"".join(starmap(self._doubles, map(self._numbers, records))), words
