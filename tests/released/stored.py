"""The files that the release wrote from a simulated patient, and what it means to keep their form.

Never change or rewrite them. Only the machine's paths and address were taken out, and the ward's
certificates and key. The ward's passwords were made for these tests, and open nothing else.
"""

import csv
import json
import re
from pathlib import Path

RELEASE = Path(__file__).parent / "4bfe90a"
(RECORDING,) = (RELEASE / "log").iterdir()


def document(path):
    return json.loads(path.read_text("utf-8"))


def table(text):
    return list(csv.DictReader(text.splitlines()))


def header(path):
    return path.read_text("utf-8").partition("\n")[0].split(",")


# The keys of these are findings, such as types of event.
_FINDINGS = re.compile(r"summary\.json/(alarms|methods/\w+/events)")


def assert_keeps_members(old, new, place=""):
    """Members may be added. One that is null on either side has no type to compare."""
    if old is None or new is None:
        return
    assert type(old) is type(new) or {type(old), type(new)} == {int, float}, place
    if isinstance(old, dict) and not _FINDINGS.fullmatch(place):
        for key in old:
            assert key in new, f"{place}/{key} is gone"
            assert_keeps_members(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list) and old and new:
        assert_keeps_members(old[0], new[0], place)


def assert_keeps_form(old, new):
    """Every file is still there, with its columns first and in order, or with its members."""
    if old.is_dir():
        for path in old.iterdir():
            assert_keeps_form(path, new / path.name)
    elif old.suffix == ".csv":
        assert header(new)[: len(header(old))] == header(old), old.name
    elif old.name != "ward.json":  # only a bed on a ward writes it
        assert_keeps_members(document(old), document(new), old.name)
