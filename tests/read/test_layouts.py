"""Tables as loggers and laboratory programs lay them out."""

import numpy as np
import pytest

from tests.read import examples
from tests.read.examples import START, breathing, clock, table
from tests.read.streams import LOST, flat
from ventsync import analyze_file

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WAVE = breathing(15)
EXPECTED = flat([WAVE.samples(marked=False)])
MARKED = [("start", -1) if entry[0] == "start" else entry for entry in flat([WAVE.samples()])]
ROWS = [(n / 100, *pair) for n, pair in enumerate(zip(WAVE.flow, WAVE.pressure))]
HEADER = "time,flow,pressure\n"


def values(result):
    return np.array([entry[1:] for entry in result.samples], float).T


def rows(form):
    return "".join(form(n).format(*row) for n, row in enumerate(ROWS))


BARE = table(WAVE, "flow,pressure", time=None)
FORMS = {
    "rate in a comment": "#samplerate,100\n" + BARE,
    "rate in kHz": "Sampling rate: 0.1 kHz\n" + BARE,
    "period": "Sample interval (ms),10\n" + BARE,
    "unit in a comment": "# flow: L/s\n# Pressure 30 kPa\n" + table(WAVE, flow_factor=1 / 60),
    "commas in comments": "# flow, pressure and time, as on 1, 2 and 3 May\n" + table(WAVE),
    "ResMed's names": table(WAVE, "t,Flow.40ms (L/s),Press.40ms (cmH2O)", flow_factor=1 / 60),
    "a channel a row": HEADER + rows(lambda n: "{0},,{2}\n{0},{1},\n"),
    "some rows split": HEADER
    + rows(lambda n: "{0},{1},{2}\n" if n % 7 else "{0},,{2}\n{0},{1},\n"),
    "no times, split": "fs=100\nflow,pressure\n" + rows(lambda n: "{1},\n,{2}\n"),
    "a faster table": HEADER + rows(lambda n: "{0:.2f},{1},{2}\n{0:.2f}3,,\n{0:.2f}6,,\n"),
    "acqknowledge": examples.acqknowledge(WAVE),
    "acqknowledge without times": examples.acqknowledge(WAVE, "\t", False),
    "labchart with a blank unit": examples.labchart(WAVE, units="cmH2O\t", flow_factor=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_samples(read, blocks, form):
    result = read(FORMS[form])
    assert result.entries == EXPECTED
    assert (result.rate_hz, result.source.rejected_lines, result.source.notes) == (100, 0, [])


def test_comments_above_a_table_without_a_header(read):
    content = "# flow, in L/min, is column 1\n# gains: 1, 2\n\n" + table(WAVE, "", time=None)
    assert read(content, flow_column=1, pressure_column=2, rate_hz=100).entries == EXPECTED


def test_channels_in_bursts_at_their_own_rates(read, blocks):
    lines = []
    for at in range(0, len(ROWS), 10):
        lines += [f"{t},,{p}\n" for t, _, p in ROWS[at : at + 10 : 2]]
        lines += [f"{t},{q},\n" for t, q, _ in ROWS[at : at + 10]]
    flow, pressure = values(read(HEADER + "".join(lines)))
    assert flow.tolist() == WAVE.flow[:-1]
    assert pressure[::2] == pytest.approx(WAVE.pressure[::2], abs=0.001)


@pytest.mark.parametrize("other", ["", ",72"])
def test_a_ventilator_that_starts_late(read, other):
    stamp = clock("%Y-%m-%d %H:%M:%S.%f")
    empty = "".join(f"{stamp(n / 100)},,{other}\n" for n in range(30_000))
    body = table(WAVE, "", time=lambda t: stamp(300 + t)).replace("\n", other + "\n")
    result = read("Time,FLOW_WAV,AWP_WAV" + ",HR" * bool(other) + "\n" + empty + body)
    assert result.entries == [LOST, ("gap", 299.99, "rows_missing"), *EXPECTED]
    assert (result.source.start_clock, result.source.rejected_lines) == (START, 0)


def test_misspelled_numbers_are_refused_in_split_rows_too(refusal):
    assert "not a plain number" in refusal(FORMS["a channel a row"].replace(",-", ",("))


def test_an_empty_column_is_named(refusal):
    assert "'flow' is empty" in refusal(HEADER + rows(lambda n: "{0},,{2}\n"))


def test_of_several_flows_one_that_moves_is_taken(read):
    header = "time,Ventilator flow,Chamber flow,Total flow,pressure\n"
    result = read(header + rows(lambda n: "{0},0,{2},{1},{2}\n"))
    assert result.entries == EXPECTED
    assert "took 'Total flow'" in result.source.notes[0]


@pytest.mark.parametrize("rate_hz", [2000, 2500, 20_000])
def test_a_fast_rate_is_averaged_down(read, blocks, rate_hz):
    wave = breathing(1.5, rate_hz)
    result = read(table(wave, time="{:.5f}".format))
    group = -(-rate_hz // 1000)
    assert (result.rate_hz, result.gaps) == (pytest.approx(rate_hz / group), [])
    assert values(result)[0] == pytest.approx(np.reshape(wave.flow, (-1, group)).mean(axis=1))


@pytest.mark.parametrize(("unit", "per_l", "resets"), [("L", 1, False), ("mL", 1000, True)])
def test_flow_from_volume(read, refusal, blocks, unit, per_l, resets):
    flow = np.array(WAVE.flow).clip(-50)  # some gas leaks
    volume_l = np.cumsum(flow) / 6000
    for start in WAVE.starts * resets:
        volume_l[start - 3 :] -= volume_l[start - 3]
    lines = [f"{t},{v * per_l},{p}\n" for (t, _, p), v in zip(ROWS, volume_l)]
    result = read(f"time,Volume ({unit}),pressure\n" + "".join(lines))
    assert values(result)[0] == pytest.approx(flow, abs=1)
    assert "worked out from" in result.source.notes[0]
    message = refusal(f"time,Volume ({'mL' if unit == 'L' else 'L'}),pressure\n" + "".join(lines))
    assert "column's name" in message and "--flow-unit" not in message


def test_flow_that_rests_away_from_zero(read):
    content = HEADER + "".join(f"{t},{q - 10:.2f},{p}\n" for t, q, p in ROWS)
    (note,) = read(content).source.notes
    assert float(note.rpartition("--flow-offset=")[2]) == pytest.approx(-10, abs=1.1)
    assert np.array_equal(values(read(content, flow_offset_lpm=-10))[0], WAVE.flow)


def test_a_small_baby_is_believed_if_the_header_gives_the_unit(tmp_path, refusal):
    baby = breathing(45, 33.3334)  # three times as fast, and with 5 mL
    baby.rate_hz = 100
    (tmp_path / "a").write_text(table(baby, "time,flow (L/min),pressure", flow_factor=0.03))
    analysis = analyze_file(tmp_path / "a")
    assert [round(breath.tvi_ml) for breath in analysis.breaths] == [5] * 15
    assert "L/s" not in "".join(analysis.summary["notes"])
    assert "newborn" in refusal(table(baby, flow_factor=0.03))


@pytest.mark.parametrize("ignore_markers", [False, True])
def test_pressure_that_cycles_without_breaths_gets_a_note(tmp_path, ignore_markers):
    wave = breathing(150, 50)
    wave.flow[4500:6000] = [0.0] * 1500
    (tmp_path / "a").write_text(table(wave))
    note, *_ = analyze_file(tmp_path / "a", ignore_markers=ignore_markers).summary["notes"]
    assert "cycles 10 times where no breath was found, first at 90 s" in note


def count_at(n):
    return sum(start <= n for start in WAVE.starts)


PHASES = {
    "counter": count_at,
    "counter that wraps": lambda n: (254 + count_at(n)) % 256,
    "sparse words": lambda n: "InspStart" * (n in WAVE.starts) + "Exp" * (n - 100 in WAVE.starts),
    "sparse ones": lambda n: int(n in WAVE.starts),
    "sparse numbers": lambda n: count_at(n) if n in WAVE.starts else "",
}


@pytest.mark.parametrize("form", PHASES)
def test_starts_from_a_counter_or_sparse_marks(read, blocks, form):
    content = "time,flow,pressure,b\n" + rows(lambda n: f"{{0}},{{1}},{{2}},{PHASES[form](n)}\n")
    result = read(content, phase_column="b")
    assert (result.entries, result.source.notes) == (MARKED, [])


@pytest.mark.parametrize("rows_marked", [1, 80])
def test_a_mistyped_phase_costs_one_breath_and_is_noted(read, blocks, rows_marked):
    wave = breathing(30)
    labels = ["exp" * (rows_marked > 1)] * len(wave.flow)
    for start in wave.starts:
        labels[start : start + rows_marked] = ["insp"] * rows_marked
    start = wave.starts[3]
    labels[start : start + rows_marked] = ["inps"] * rows_marked
    wave.flow[start + 1] += 5  # so that the slip has the highest mean flow
    lines = table(wave).splitlines()
    content = "".join(f"{line},{label}\n" for line, label in zip(lines, ["b", *labels]))
    result = read(content, phase_column="b")
    assert result.entries.count(("start", -1)) == len(wave.starts) - 1
    (note,) = result.source.notes
    assert "stray label" in note


@pytest.mark.parametrize(("count", "error_s"), [(2, -8.5), (40, -8.5), (5, 60)])
def test_a_few_wrong_stamps_make_no_gap(read, blocks, count, error_s):
    content = table(
        WAVE, time=lambda t: f"{100 + t + error_s * (0 <= round(t * 100) - 900 < count):.2f}"
    )
    assert read(content).entries == EXPECTED


def test_a_clock_that_is_wrong_for_a_while_adds_no_time(read):
    result = read(table(WAVE, time=lambda t: f"{100 + t - 8.5 * (5 <= t < 9):.2f}"))
    assert (result.samples, result.gaps) == (EXPECTED, [(0, "time_went_back")] * 2)


def test_servo_tracker(read, refusal, blocks):
    content = examples.servo_tracker(WAVE)
    result = read(content, pmus=True)
    assert [entry[0] for entry in result.entries] == [entry[0] for entry in MARKED]
    assert values(result) == pytest.approx(np.array([WAVE.flow, WAVE.pressure]), abs=0.004)
    assert (result.rate_hz, result.source.start_clock, result.source.notes) == (100, START, [])
    assert {(i.effort_kind, x) for i in result.items for x in i.pmus_cmh2o} == {("edi", 0.4)}
    assert read(content.replace("\t1100\t", "\t9999\t")).samples.count(LOST) == 5
    assert (
        LOST
        not in read(
            content.replace("\t6000\t", "\t9999\t", 1).replace("\t6000\t", "\t9990\t")
        ).samples
    )
    assert "scale of 'Flow'" in refusal(content.replace("% Flow: scale", "% "))
    assert "without curves" in refusal(content.replace("\tFlow\t", "\tVte\t"))
    assert "in one cell" in refusal("".join(f'"{line}"\n' for line in content.splitlines()))


@pytest.mark.parametrize("counted", [True, False])
def test_vscapture_in_two_files(read, refusal, blocks, tmp_path, counted):
    mbar = [round(0.980665 * each, 6) for each in WAVE.pressure]
    (tmp_path / "paw").write_text(examples.vscapture(mbar, counted, first=200))
    content = examples.vscapture(WAVE.flow, counted)
    assert "--pressure-file" in refusal(content)
    assert "--pressure-file" in refusal("Bed 4\n" + content.replace("-0.8,", "#N/A,", 1))
    result = read(content, pressure_file=tmp_path / "paw")
    assert result.gaps == [(pytest.approx(2, abs=0.06), "rows_missing")]
    expected = np.array([WAVE.flow, WAVE.pressure])
    assert values(result)[:, -1200:] == pytest.approx(expected[:, -1200:], abs=1e-4)


def test_two_plain_files(read, refusal, tmp_path):
    content, other = "time,flow\n" + rows(lambda n: "{0},{1}\n"), tmp_path / "paw"
    assert "--pressure-file" in refusal(content)
    assert "No such file" in refusal(content, pressure_file=other)
    other.write_text("t (ms);Paw\n" + "".join(f"{t * 1000:.0f};{p}\n" for t, _, p in ROWS))
    assert read(content, pressure_file=other).entries == EXPECTED
    assert "two plain tables" in refusal(examples.edf(WAVE), pressure_file=other)
    other.write_text("time,Paw\n" + "".join(f"{t + 100},{p}\n" for t, _, p in ROWS))
    assert "no time in common" in refusal(content, pressure_file=other)
