import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ventsync.evaluate.label_file import parse_labels, read_labels
from ventsync.evaluate.labels import Label, Stretches, Truth
from ventsync.portable.errors import InputError

VERSION_1 = (
    "start_s,end_s,type,note,version\n"
    '1.500,2.250,ineffective_effort,"weak, but\nthere",1\n'
    "4.000,4.000,double_trigger,,1\n"
    "0.000,10.000,reviewed,,1\n"
)
LABELS = [(1.5, 2.25, "ineffective_effort"), (4, 4, "double_trigger"), (0, 10, "reviewed")]
SPREADSHEET = (
    "Bed 4\r\n\r\nType; Start_s; End_s\r\nIneffective effort;1,5;2,25\r\n;;\r\n"
    "double-trigger;4;\r\nreviewed;0;10\r\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [VERSION_1, SPREADSHEET])
def test_labels_are_read_however_they_were_saved(text, encoding):
    assert parse_labels(text.encode(encoding), "t.csv").labels == LABELS


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("1,2,hiccup,1", "unknown type 'hiccup'"),
        ("3,2,artefact,1", "before start_s"),
        ("0:01,2,artefact,1", "start_s must be a number"),
        ("1,inf,artefact,1", "end_s must be a number"),
        ("1,5,2,5,artefact,1", "6 cells"),
        ("1,2,artefact,2", "install a newer one"),
        ('1,2,"artefact', "unexpected end"),
    ],
)
def test_a_bad_row_is_named(row, complaint):
    with pytest.raises(InputError, match=f"t.csv, line 2: .*{complaint}"):
        parse_labels(f"start_s,end_s,type,version\n{row}\n".encode(), "t.csv")


@pytest.mark.parametrize("raw", [b"", b"time,flow\n1,2\n"])
def test_a_file_without_the_columns_is_refused(raw):
    with pytest.raises(InputError, match="start_s, end_s, type"):
        parse_labels(raw, "t.csv")


@given(st.binary(max_size=20), st.integers(0, len(VERSION_1)))
def test_damage_gives_sound_labels_or_an_input_error(junk, at):
    raw = VERSION_1.encode()
    with contextlib.suppress(InputError):
        assert all(a <= b for a, b, _ in parse_labels(raw[:at] + junk + raw[at:], "t.csv").labels)


def test_overlapping_stretches_unite():
    stretches = Stretches([(5, 8), (0, 2), (1, 1.5), (7, 9)])
    assert [t for t in (-1, 0, 1.7, 2, 3, 5, 8.5, 9) if t in stretches] == [0, 1.7, 5, 8.5]


def test_without_reviewed_rows_everything_is_reviewed():
    assert 1e6 in Truth.of([]).reviewed
    assert 1e6 not in Truth.of([Label(0, 10, "reviewed")]).reviewed


def test_a_file_over_20_mb_is_refused(tmp_path):
    with open(tmp_path / "truth.csv", "wb") as file:
        file.truncate(20 * 2**20 + 1)
    with pytest.raises(InputError, match="20 MB at most"):
        read_labels(tmp_path / "truth.csv")
