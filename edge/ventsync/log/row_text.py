"""Formats records of one kind as CSV rows. A number that is not known is an empty cell."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, starmap
from operator import attrgetter
from struct import Struct

try:
    from ventsync.native.number_text import fill_numbers
except ImportError:

    def fill_numbers(form: str, packed: bytes) -> str | None:
        return None


# Turns signal time into the text of the `clock` column.
Clock = Callable[[float], str]

# In place of a number of decimals. Words are our own: none needs quotes, or begins with "nan" or
# "None".
WORD = -1
CLOCK = -2  # likewise, for the one column that is no attribute

_INFINITE = re.compile(r",-?inf(?=[,\n])")
_MIN_ROWS_FOR_C = 4


class RowText:
    """`columns` gives each attribute's decimals, from 0 to 3, or WORD. Two or more are words."""

    def __init__(self, columns: dict[str, int], time_column: str) -> None:
        numbers = [name for name in columns if columns[name] >= 0]
        self._numbers = attrgetter(*numbers)
        self._words = attrgetter(*(name for name in columns if columns[name] == WORD))
        self._cells = attrgetter(*(name for name in columns if columns[name] != CLOCK))
        self._time_s = attrgetter(time_column)
        self._pack = Struct(f"{len(numbers)}d").pack
        kinds, texts = columns.values(), {WORD: "%s", CLOCK: "%%s"}
        self._row = ",".join(texts.get(kind) or f"%.{kind}f" for kind in kinds) + "\n"
        self._form = ",".join(texts.get(kind) or f"{kind:c}" for kind in kinds) + "\n"

    def text(self, records: Sequence[object], clock: Clock | None) -> str:
        text = self.in_c(records) if len(records) >= _MIN_ROWS_FOR_C else None
        text = self.in_python(records) if text is None else text
        if clock is None:
            return text.replace("%s", "")
        return text % tuple(map(clock, map(self._time_s, records)))

    def in_python(self, records: Sequence[object]) -> str:
        """The rows, with "%s" for each clock."""
        text = "".join(map(self._row.__mod__, map(self._cells, records)))
        return _INFINITE.sub(",", text.replace(",nan", ",").replace(",None", ","))

    def in_c(self, records: Sequence[object]) -> str | None:
        """The same text, or None where C was not built or a number is beyond it."""
        words = tuple(chain.from_iterable(map(self._words, records)))
        form = (self._form * len(records) % words).replace(",None", ",")
        return fill_numbers(form, b"".join(starmap(self._pack, map(self._numbers, records))))
