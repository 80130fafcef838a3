"""A table's time column: units, clocks, jitter and gaps."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.read.examples import START, breathing, clock, table
from tests.read.streams import LOST, flat

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.usefixtures("blocks"),
]

WAVE = breathing(30, 50)
EXPECTED = flat([WAVE.samples(marked=False)])
UNIX_S = START.replace(tzinfo=UTC).timestamp()
ISO = "%Y-%m-%d %H:%M:%S.%f"


def jittered(most_s):
    chance = random.Random(1)
    return lambda t: f"{t + chance.uniform(0, most_s):.4f}"


def without_rows(content, first, count):
    lines = content.splitlines(keepends=True)
    return "".join(lines[: first + 1] + lines[first + 1 + count :])


TIMES = {
    "ms": (lambda t: f"{t * 1000:.0f}", None),
    "unix s": (lambda t: f"{UNIX_S + t:.3f}", START.replace(tzinfo=UTC)),
    "unix ns": (lambda t: f"{round((UNIX_S + t) * 1000)}000000", START.replace(tzinfo=UTC)),
    "spreadsheet days": (lambda t: f"{46108 + (86390 + t) / 86400:.10f}", START),
    "seconds of the day": (lambda t: f"{(86390 + t) % 86400:.2f}", None),
    "iso": (clock(ISO), START),
    "zone": (clock(ISO + "+02:00"), START.replace(tzinfo=timezone(timedelta(hours=2)))),
    "german": (clock("%d.%m.%Y %H:%M:%S.%f"), START),
    "american": (clock("%m/%d/%y %I:%M:%S.%f %p"), START),
    "month name": (clock("%d-%b-%Y %H:%M:%S.%f"), START),
    "time of day": (clock("%H:%M:%S.%f"), None),
    "minutes and seconds": (clock("%M:%S.%f"), None),
    "whole seconds": (clock("%Y-%m-%d %H:%M:%S"), START),
    "tenths": ("{:.1f}".format, None),
    "windows ticks": (lambda t: f"{t // 0.015625 * 0.015625:.4f}", None),
    "a little jitter": (jittered(0.002), None),
    "much jitter": (jittered(0.018), None),
    "bursts": (lambda t: f"{(round(t * 50) // 8 + 1) * 0.16 + round(t * 50) % 8 / 1e4:.4f}", None),
}


@pytest.mark.parametrize("form", TIMES)
def test_rate_clock_and_gap(read, form):
    time, start_clock = TIMES[form]
    content = table(WAVE, time=time)
    result = read(content)
    assert (result.rate_hz, result.source.start_clock) == (50, start_clock)
    assert result.entries == EXPECTED

    result = read(without_rows(content, 800, 200))
    assert result.samples == EXPECTED[:800] + EXPECTED[1000:]
    assert result.gaps == [
        (pytest.approx(4, abs=0.07 if form == "tenths" else 0.02), "rows_missing")
    ]


@pytest.mark.parametrize("rate_hz", [25, 31.25, 60, 62.5, 128, 1000 / 3, 1000])
def test_rates_from_times_in_whole_milliseconds(read, rate_hz):
    result = read(table(breathing(4, rate_hz)))
    assert (result.rate_hz, result.gaps) == (pytest.approx(rate_hz), [])
    assert LOST not in result.samples


def test_a_few_missing_rows_are_lost_samples(read):
    content, expected = table(WAVE), list(EXPECTED)
    for row in range(1490, 0, -17):
        content = without_rows(content, row, 2)
        expected[row : row + 2] = [LOST, LOST]
    result = read(content)
    assert (result.entries, result.rate_hz) == (expected, 50)
    assert result.source.notes == ["12% of the samples are missing"]


def test_milliseconds_in_their_own_column_are_not_the_time(read):
    def time(t):
        return clock("%H:%M:%S,%f")(t)[:-3]

    assert read(table(WAVE, "Time,ms,Flow,Paw", time=time)).entries == EXPECTED


def test_a_gap_across_midnight_and_one_of_days(read):
    assert read(without_rows(table(WAVE, time=clock("%H:%M:%S.%f")), 400, 200)).gaps[0][0] == 4
    later = clock(ISO, START + timedelta(days=2, seconds=40))
    content = table(WAVE, time=clock(ISO)) + table(WAVE, "", time=later)
    assert read(content).gaps == [(2 * 86400 + 10, "rows_missing")]


def test_a_change_of_zone_is_no_gap(read):
    summer = clock(ISO + "+02:00", START + timedelta(hours=1, seconds=30))
    assert read(table(WAVE, time=clock(ISO + "+01:00")) + table(WAVE, "", time=summer)).gaps == []


def test_a_date_in_its_own_column(read):
    content = table(WAVE, "Date,Time,Flow,Paw", time=clock("%d/%m/%Y,%H:%M:%S.%f"))
    assert read(content).source.start_clock == START


@pytest.mark.parametrize(
    ("tuesday", "wednesday", "month"),
    [
        ("martes 8 de diciembre de 2026", "miércoles 9 de diciembre de 2026", 12),
        ("mar. 8 déc. 2026", "mer. 9 déc. 2026", 12),
        ("mardi 8 mars 2022", "mercredi 9 mars 2022", 3),
    ],
)
def test_a_tuesday_is_not_taken_for_march(read, tuesday, wednesday, month):
    def time(t):
        return clock(f"{tuesday if t < 10 else wednesday} %H:%M:%S.%f")(t)

    result = read(table(WAVE, time=time))
    assert (result.source.start_clock.month, result.gaps) == (month, [])


def test_an_ambiguous_date_is_not_guessed(read):
    start = datetime(2026, 2, 1, 23, 59, 50)
    content = table(WAVE, time=clock("%d/%m/%Y %H:%M:%S.%f", start))
    result = read(content)
    assert (result.entries, result.source.start_clock) == (EXPECTED, None)
    assert "--date-order" in result.source.notes[0]
    assert read(content, date_order="dmy").source.start_clock == start


def test_files_joined_end_to_end(read):
    result = read(table(WAVE) * 2)
    assert result.entries == [*EXPECTED, ("gap", 0.0, "time_went_back"), *EXPECTED]


@pytest.mark.parametrize("wrong", ["0.000", "920.000"])
def test_one_wrong_time_is_no_gap(read, wrong):
    assert read(table(WAVE).replace("\n20.000,", f"\n{wrong},")).entries == EXPECTED


def test_a_first_row_without_values_and_a_row_of_totals(read):
    result = read(table(WAVE).replace("0.000,-0.8,", "0.000,,") + "22485,-12.5,299\n")
    assert (result.entries, result.source.rejected_lines) == ([LOST, *EXPECTED[1:]], 2)


def test_a_row_written_twice(read):
    lines = table(WAVE).splitlines(keepends=True)
    result = read("".join(lines[:900] + lines[899:]))
    assert (result.entries, result.source.rejected_lines) == (EXPECTED, 1)


@pytest.mark.parametrize("rate_hz", [25, 40, 100])
def test_a_change_of_rate_is_refused(refusal, rate_hz):
    second = table(breathing(20, rate_hz), "", time=lambda t: f"{30 + t:.3f}")
    assert "rate changes" in refusal(table(WAVE) + second)


def test_other_faults_of_time(refusal):
    header, *rows = table(WAVE).splitlines(keepends=True)
    assert "oldest first" in refusal(header + "".join(reversed(rows)))
    assert "10 Hz, outside 25 to 20000" in refusal(table(breathing(30, 10)))
    assert "give 50 Hz, not 100 Hz" in refusal(table(WAVE), rate_hz=100)
    assert "--time-column none" in refusal(table(WAVE, time=lambda t: "7.5"))
