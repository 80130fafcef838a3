import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ventsync.native import table_text as native_table_text
from ventsync.portable.core import table_text
from ventsync.portable.core.table_text import CLOCK, COMMA, LABEL, POINT

PARSERS = (table_text.TableParser, native_table_text.TableParser)
NAN = math.nan


def cell(parser, text, kind):
    return parser(b";", 1, 2, [(0, kind)]).parse(text + b";x")[0][0]


@pytest.mark.parametrize("parser", PARSERS)
@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        (b' "-0.0" ', POINT, -0.0),
        (b"3.140000000000000124e+00", POINT, 3.14),
        (b"0.29999999999999999", POINT, 0.3),
        (b"1,234.5", POINT, 1234.5),
        (b"1.234.567,5", COMMA, 1234567.5),
        (b"1 234", COMMA, 1234.0),
        (b"-,5E1", COMMA, -5.0),
        *((text, POINT, NAN) for text in (b"1,5", b"0,125", b"1.2.3", b"inf", b"1e999", b"-", b"")),
        (b"17:05:43:745", CLOCK, 61543.745),
        (b"2026-01-28T17:05:43,5+01:00", CLOCK, 61543.5),
        (b"1/28/26 5:05:43 PM", CLOCK, 61543.0),
        (b"12:00:01 am", CLOCK, 1.0),
        (b"05:43.7", CLOCK, 343.7),
        *((text, CLOCK, NAN) for text in (b"17:65:00", b"17:5:00", b":05:00", b"12.5")),
    ],
)
def test_cells(parser, text, kind, value):
    assert repr(cell(parser, text, kind)) == repr(value)


@pytest.mark.parametrize("parser", PARSERS)
def test_rows(parser):
    text = b'1,"a,""b",2\n , ,\n3,,4,,\n5,6\n7,8,9,10\n"11,12,13\n14,x,15'
    values, offsets = parser(b",", 3, 3, [(2, POINT), (0, POINT)]).parse(text)
    assert repr(list(values)) == repr([2.0, 1.0, 4.0, 3.0, *[NAN] * 6, 15.0, 14.0])
    assert list(offsets) == [0, 12 + 5, 24, 28, 37, 47]


@given(st.integers(-(10**15) + 1, 10**15 - 1), st.integers(-22, 7), st.sampled_from(PARSERS))
def test_15_digits_give_the_nearest_double(digits, exponent, parser):
    text = b"%de%d" % (digits, exponent)
    assert cell(parser, text, POINT) == float(text)


PIECES = st.one_of(
    st.floats().map(lambda value: repr(value).encode()),
    st.integers(0, 9999).map(lambda value: b"%d" % value),
    st.sampled_from([bytes([byte]) for byte in b" \t\0\x1a\n\n\"',;.-+e:"] + [b"12:34", b" PM"]),
    st.binary(max_size=2),
)


@given(
    st.lists(PIECES, min_size=20, max_size=100).map(b"".join),
    st.sampled_from([b",", b";", b"\t", b" "]),
    st.integers(0, 3),
    st.integers(1, 9),
)
def test_the_engines_agree(text, delimiter, min_fields, max_fields):
    columns = [(field, kind) for field in (0, 1) for kind in (POINT, COMMA, CLOCK, LABEL)]
    twin, native = (p(delimiter, min_fields, max_fields, columns).parse(text) for p in PARSERS)
    assert repr(twin) == repr(native)
