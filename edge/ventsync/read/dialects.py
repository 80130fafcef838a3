"""Text exports that keep names, units, scales or the rate outside the table's header.

Each looks at a file's first lines, and gives its layout and the lines above its first row, or None
if the file is not of its kind. The rest is the same as for any table.
"""

import re
from statistics import mode

from ventsync.portable.core.table_text import POINT, count_filled, read_cell, split_cells
from ventsync.portable.errors import InputError
from ventsync.read import columns
from ventsync.read.layout import Layout, find_delimiter, is_data, read_names, typical_rows
from ventsync.read.text import decode
from ventsync.read.titles import stated_rate_hz
from ventsync.read.units import fold

Found = tuple[Layout, int] | None

_PADDING = b' \t,;|"'  # what a spreadsheet adds to a line of one cell
_SCALE = re.compile(rb"\W*(\w[^:]{0,40}?):? +scale: *(\S{1,30}) +unit: *([^\s,;|\"]{1,20})")
_CHANNELS = re.compile(rb"(\d{1,3}) channels?")
_UNIX_MS = re.compile(rb"[1-9](\D?\d{3}){4}([.,]0+)?")
_VSCAPTURE = re.compile(rb'"?\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d')


def servo_tracker(lines: list[bytes], only: columns.Role | None) -> Found:
    """Comments give each channel's scale and unit, and the last of them is the header."""
    if not any(b"Servo Tracker" in line and b"%" in line[:9] for line in lines[:20]):
        return None
    comments = [at for at, line in enumerate(lines[:200]) if line.lstrip(_PADDING)[:1] == b"%"]
    header_at = next((at for at in comments[::-1] if b"timestamp" in lines[at].lower()), None)
    stated = [match for at in comments if (match := _SCALE.match(lines[at]))]
    body = lines[(header_at or 0) + 1 :]
    delimiter = find_delimiter(body) or b"\t"
    names = read_names(split_cells(lines[header_at or 0], delimiter))
    keys, scales = list(map(fold, names)), {}
    for name, scale, unit in (match.groups() for match in stated):
        if (key := fold(decode(name))) in keys:
            field = keys.index(key)
            scales[field] = read_cell(scale.replace(b",", b"."), POINT)
            names[field] += f" ({decode(unit)})"
    flows = columns.candidates(names, columns.FLOW)
    if header_at is not None and len(names) == 1:
        raise InputError("was saved with each row in one cell; use the original .nta or .sta")
    if header_at is None or not flows:
        raise InputError("is a Servo Tracker file without curves; take the .nta or .sta beside it")
    for column in flows + columns.candidates(names, columns.PRESSURE):
        if column.field not in scales:
            raise InputError(f"has lost the comment that gives the scale of {column.name[:30]!r}")
    if not all(1e-12 < scale < 1e12 for scale in scales.values()):
        raise InputError("has a comment whose scale is not a positive number")
    stamp = next((at for at, name in enumerate(names) if "timestamp" in name.lower()), 0)
    names[stamp], scales[stamp] = "Timestamp (ms)", 0.1
    rows = typical_rows(body, delimiter)
    layout = Layout(delimiter, names, rows, len(names), scales=scales, missing=9999.0)
    layout.time_column = stamp + 1
    layout.phase_column = next(
        (at for at, name in enumerate(names, 1) if "phase" in fold(name)), None
    )
    return layout, header_at + 1


def acqknowledge(lines: list[bytes], only: columns.Role | None) -> Found:
    """The period and the number of channels, then a line each for every name and unit."""
    top = [line.strip(_PADDING) for line in lines[:2100]]
    count_at = next((at for at, line in enumerate(top[:12]) if _CHANNELS.fullmatch(line)), None)
    if count_at is None or not any(b"/sample" in line for line in top[:count_at]):
        return None
    count = int(top[count_at].split()[0])
    above = count_at + 1 + 2 * count
    words = [decode(line[:200]) for line in top[count_at + 1 : above]]
    names = [f"{name} ({unit})" if unit else name for name, unit in zip(words[::2], words[1::2])]
    delimiter = find_delimiter(lines[above:]) or b"\t"
    header = split_cells(lines[above], delimiter) if above < len(lines) else []
    channels = [at for at, cell in enumerate(header) if re.fullmatch(rb"(?i)CH ?\d+", cell)]
    if len(channels) != count or not count:
        raise InputError(
            f"is AcqKnowledge text, but line {above + 1} does not list its {count} channels"
        )
    above += 1
    notes = []
    sizes = split_cells(lines[above], delimiter)[channels[0] :] if above < len(lines) else []
    if all(re.fullmatch(rb"(\d+( samples)?)?", cell) for cell in sizes):
        above += 1
        if len(set(filter(None, sizes))) > 1:
            notes = ["the channels differ in length; check that they were exported at one rate"]
    names = [""] * channels[0] + names
    rate_hz = stated_rate_hz([decode(line[:200]) for line in top[:count_at]])
    layout = Layout(delimiter, names, typical_rows(lines[above:], delimiter), len(names), rate_hz)
    layout.time_column, layout.notes = "none", notes  # it is often rounded to a few digits
    return layout, above


def vscapture(lines: list[bytes], only: columns.Role | None) -> Found:
    """One curve, with no header: the clock, perhaps a count of milliseconds, value and state."""
    first = next((at for at, line in enumerate(lines[:50]) if _VSCAPTURE.match(line)), None)
    delimiter = None if first is None else find_delimiter(lines)
    if first is None or delimiter in (None, b" "):
        return None
    assert delimiter
    rows = typical_rows(lines, delimiter)
    above = [read_names(split_cells(line, delimiter)) for line in lines[:first]]
    counted = mode(bool(_UNIX_MS.fullmatch(row[1])) for row in rows)
    numbers = 1 + counted
    if mode(sum(is_data([cell, cell]) for cell in row[1:]) for row in rows) > numbers:
        return None
    if not numbers < max(map(count_filled, rows)) <= numbers + 2:
        return None
    if any(len(names) > numbers and columns.header_score(names) > 2 for names in above):
        return None  # a table with names of its own
    if only is None:
        raise InputError(columns.ONE_CURVE)
    value = "Pressure (mbar)" if only is columns.PRESSURE else "Flow"
    names = ["Time", *["Unix time (ms)"] * counted, value, "State"]
    return Layout(delimiter, names, rows, len(names)), first


DIALECTS = (servo_tracker, acqknowledge, vscapture)
