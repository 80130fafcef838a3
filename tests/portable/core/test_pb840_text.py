from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.read.streams import LOST, flat, only, sample
from ventsync.native.engine import ENGINES, new_parser
from ventsync.portable.ventilators.pb840 import Pb840Driver

END = ("end",)


@pytest.fixture(params=ENGINES)
def parser(request):
    return new_parser(request.param)


def breath(number, samples=100, stamp=""):
    return f"{stamp}\nBS, S:{number},\n".encode() + b"1.00, 2.00\n" * samples + b"BE\n"


def gaps(parser, *breaths):
    return [entry[1:] for entry in only("gap", flat(parser.feed(b"".join(breaths))))]


def test_a_clean_breath(parser):
    entries = flat(parser.feed(b"BS, S:65426,\n3.14, 11.41\n-0.00, -1.16\nBE\n"))
    assert entries == [("start", 65426), sample(3.14, 11.41), sample(-0.0, -1.16), END]
    assert parser.rejected == 0


def test_spaces_and_any_line_end(parser):
    entries = flat(parser.feed(b"BS ,  S:7 ,\r\n-0.51 ,  7.9\r+1, .5,\n\nBE,,\r\n"))
    assert entries == [("start", 7), sample(-0.51, 7.9), sample(1, 0.5), END]
    assert parser.rejected == 0


def test_a_counter_reset_in_mid_line(parser):
    entries = flat(parser.feed(b"BS, S:2765,\n10.00, 0.3\xb4BS, S:0,\n"))
    assert entries == [("start", 2765), LOST, ("gap", 0.0, "counter_reset"), ("start", 0)]
    assert parser.rejected == 1


@pytest.mark.parametrize(
    "line",
    [
        *(b"0.03.0, 5.77", b"30", b", 8.63", b"1.00, 2.003.00, 4.00", b"nan, 1", b"1e2, 1"),
        *(b"4315, 13.60", b"1.00, 2.", b"1.0\0\0\0005, 2.00", b"1.00,\xff 2.00", b"9" * 500),
    ],
)
def test_a_damaged_line_is_a_lost_sample_only_inside_a_breath(parser, line):
    entries = flat(parser.feed(b"%b\nBS, S:1,\n%b\nBE\n%b\n" % (line, line, line)))
    assert entries == [("start", 1), LOST, END]
    assert parser.rejected == 3


def test_endless_junk_takes_the_place_of_only_two_seconds_of_samples(parser):
    broken = b"BS, S:1,\n" + (b"1.00, 5.00\n" * 3 + b"junk\n" * 99) * 2 + b"junk\n" * 5000
    parser.feed(broken)
    assert (parser.samples, parser.rejected) == (3 + 99 + 3 + 100, 5198)


def test_a_start_is_found_after_any_noise(parser):
    entries = flat(parser.feed(bytes(2000) + b"BS, S:1,\nBE\n" + b"\xfe" * 999 + b"BS, S:2,\n"))
    assert entries == [("start", 1), END, ("start", 2)]
    assert parser.rejected == 2


def test_skipped_breaths_are_as_long_as_the_recent_ones(parser):
    assert gaps(parser, *map(breath, (1, 2, 6, 7))) == [(6.0, "breaths_skipped")]


def test_samples_whose_start_was_lost_shorten_the_gap(parser):
    unmarked = b"1.00, 2.00\n" * 75
    assert gaps(parser, breath(1), breath(2), unmarked, breath(4)) == [(0.5, "breaths_skipped")]


def test_one_garbled_number_makes_one_empty_gap(parser):
    assert gaps(parser, *map(breath, (3040, 341, 3042, 3043))) == [(0.0, "counter_reset")]
    assert gaps(parser, *map(breath, (30444, 3045))) == [(0.0, "breaths_skipped")]


def test_neither_a_wrap_nor_an_unreadable_number_is_a_gap(parser):
    assert gaps(parser, *map(breath, (65535, 0, "?", 2))) == []


@pytest.mark.parametrize(
    ("number", "stamp", "expected"),
    [
        (2, "2024-03-01-00-00-09.000000", []),  # a long breath arrives late
        (2, "2024-02-29-23-00-00.000000", []),  # the clock was set back
        (2, "2024-03-01-00-01-01.500000", [(60.5, "clock_jump")]),
        (3, "2024-03-01-00-00-04.250000", [(3.25, "breaths_skipped")]),
        (30, "2024-03-01 00:01:01", [(60.0, "clock_jump")]),
        (2, "2031-03-01-00-00-01.000000", [(0.0, "clock_jump")]),
    ],
)
def test_stamps_time_the_gaps(parser, number, stamp, expected):
    first = breath(1, stamp="2024-02-29-23-59-59.000000")
    assert gaps(parser, first, breath(number, stamp=stamp)) == expected


@given(st.datetimes(datetime(1000, 1, 2)), st.sampled_from(ENGINES))
def test_the_first_stamp_dates_the_first_sample(moment, engine):
    parser = new_parser(engine)
    parser.feed(f"1.00, 2.00\n{moment.isoformat(' ')}, 3.00, 4.00\n".encode())
    assert datetime.min + timedelta(microseconds=parser.start_us + 20000) == moment
    assert parser.samples == 2


NUMBERS = st.one_of(
    st.integers(-60000, 60000).map(lambda n: b"%.2f" % (n / 100)),
    st.floats().map(lambda value: repr(value).encode()),
)
PIECES = st.one_of(
    st.tuples(NUMBERS, NUMBERS).map(lambda pair: b"%b, %b\n" % pair),
    st.integers(0, 6).map(lambda n: b"BS, S:%d,\n" % n),
    st.integers(0, 59).map(lambda n: b"2020-01-01 00:00:%02d.25, " % n),
    st.sampled_from([b"BE\n", b"BS", b"S:", b"\r", b"\n", b"\0", b",", b" ", b"-", b"7" * 70]),
    st.binary(max_size=4),
)


@given(st.lists(PIECES, min_size=20, max_size=80).map(b"".join), st.integers(1, 40))
def test_the_engines_agree_however_the_text_is_cut(text, size):
    results = []
    for engine in ENGINES:
        for step in (size, len(text) + 1):
            parser = new_parser(engine)
            items = [x for at in range(0, len(text), step) for x in parser.feed(text[at:][:step])]
            results.append((flat(items), parser.samples, parser.rejected, parser.start_us))
    assert results[1:] == results[:-1]


def test_the_engines_agree_on_every_byte_in_every_place_of_a_usual_line():
    lines = [b"1.25, -10.50\n", b"-499.99, 199.99\n", b"-0.00, 5.00\n", b"500.00, -200.00\n"]
    text = b"".join(
        line[:at] + bytes([byte]) + line[at + 1 :] + line
        for line in lines
        for at in range(len(line))
        for byte in range(256)
    )
    first, second = (flat(new_parser(engine).feed(text)) for engine in ENGINES)
    assert first == second and len(first) > 20_000


def test_more_text_than_the_c_buffers_hold():
    text = b"".join(breath(2 * n, 0) for n in range(100))
    text += b"".join(breath(n, 1) for n in range(1500)) + breath(1500, 33000)
    assert flat(new_parser("c").feed(text)) == flat(new_parser("python").feed(text))


def test_the_driver_counts_rejects_and_sends_nothing():
    driver = Pb840Driver()
    items = driver.feed(b"BS, S:1,\n1.5", 0.0) + driver.feed(b"0, 2.00\n?\n", 99.0)
    assert flat(items) == [("start", 1), sample(1.5, 2), LOST]
    assert (driver.rejected, driver.take_output(), driver.farewell()) == (1, b"", b"")
