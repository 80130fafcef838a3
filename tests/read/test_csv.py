"""CSV as people save it: spelling, names and units."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from tests.read.examples import breathing, table
from tests.read.streams import LOST, flat
from ventsync.portable.errors import SettingError
from ventsync.portable.stream import Samples
from ventsync.read.options import InputOptions
from ventsync.read.source import open_source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

WAVE = breathing(12)
CLEAN = table(WAVE)
EXPECTED = flat([WAVE.samples(marked=False)])
FRENCH = table(WAVE, "Temps (s);Débit (L/min);Pression (cmH2O)", ";", decimal=",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def each_number(change):
    header, _, rows = CLEAN.partition("\n")
    return header + "\n" + each_line(lambda row: ",".join(map(change, row.split(","))), rows)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "old mac": CLEAN.replace("\n", "\r"),
    "dos end": CLEAN + "\x1a",
    "no last line end": CLEAN.rstrip(),
    "french": FRENCH,
    "cp1252": FRENCH.replace(" (L/min)", "").encode("cp1252"),
    "cp850": FRENCH.replace(" (L/min)", "").encode("cp850"),
    "cp1251": table(WAVE, "Время;Поток;Давление", ";", decimal=",").encode("cp1251"),
    "gbk": table(WAVE, "时间,流量,气道压力").encode("gbk"),
    "spaces": table(WAVE, "# Time (s)  Flow (L/min)  Paw", "   "),
    "bars": table(WAVE, "t|Flujo|Presión", "|"),
    "quoted": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', FRENCH),
    "titles": "sep=,\nStudy 7\nPressure limit,Flow trigger\n40,2\n,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n0.500", "\n\n,,\n  \n0.500") + ",,\n,,\n",
    "reversed": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "more columns": each_line(lambda line: f',{line},"a, b",'),
    "exponents": each_number(lambda cell: f"{float(cell):.18e}"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "gzip in parts": gzip.compress(CLEAN[:999].encode()) + gzip.compress(CLEAN[999:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "fast bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "row names of R": "".join(
        f'"{row}" {line}\n'.removeprefix('"0" ')
        for row, line in enumerate(table(WAVE, '"time" "flow" "pressure"', " ").splitlines())
    ),
    "units row": table(WAVE, "Time,Flow,Paw\n[s],[L/s],[cmH2O]", flow_factor=1 / 60),
    "rate in the title": table(WAVE, "Sample rate: 100 Hz\nflow,pressure", time=None),
    "thousands": table(WAVE, "Time (ms);Flow;Paw", ";", lambda t: f"{round(t * 1000):,}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_samples(read, form):
    result = read(FORMS[form])
    assert result.entries == EXPECTED
    assert (result.rate_hz, result.source.rejected_lines, result.source.notes) == (100, 0, [])


def test_the_python_engine_gives_the_same(read):
    assert read(FRENCH, engine="python").entries == EXPECTED


@pytest.mark.parametrize(
    ("header", "flow_factor", "pressure_factor"),
    [
        ("TIME_S,FLOW_LPM,PAW_CMH2O", 1, 1),
        ("Zeit [s],Fluss [l/s],Druck [mbar]", 1 / 60, 0.980665),
        ("t,Flow (mL/s),Airway Pressure (hPa)", 1000 / 60, 0.980665),
        ("time,flow_l_per_s,pressure_kPa", 1 / 60, 0.0980665),
        ("time,V' (L·s⁻¹),Pao (cm H₂O)", 1 / 60, 1),
        ("Elapsed time,FlowLps,PawMbar", 1 / 60, 0.980665),
        ("Time,FlowSensor (L/s BTPS),AWP_WAV (gauge)", 1 / 60, 1),
        ("Time,flowData (ch1),Paw [kPa] (Channel 2)", 1, 0.0980665),
        ("Time/s,Flow / L s-1,P/Pa", 1 / 60, 98.0665),
        ("Time,Servo Flow in ml/s,Servo Paw in mmHg", 1000 / 60, 0.73555913),
    ],
)
def test_units_in_the_header(read, header, flow_factor, pressure_factor):
    result = read(table(WAVE, header, flow_factor=flow_factor, pressure_factor=pressure_factor))
    values = np.array([entry[1:] for entry in result.samples], float)
    assert np.allclose(values, np.transpose([WAVE.flow, WAVE.pressure]), atol=1e-5)


def with_column(name, value="1.5"):
    return each_line(lambda line: f"{name if line[0] == 't' else value},{line}")


@pytest.mark.parametrize("name", ["Oesophageal pressure", "Pes (cmH2O)", "Peak flow", "MV (L/min)"])
def test_other_signals_are_passed_over(read, refusal, name):
    assert read(with_column(name)).entries == EXPECTED
    assert "-column" in refusal(with_column(name).replace("flow,pressure", "a,b"))


def test_muscle_pressure_and_phases_are_read_only_on_request(read):
    text = with_column("pmus,inspiring", "-2.5,0")
    assert {(item.pmus_cmh2o, item.marks) for item in read(text).items} == {(None, None)}
    assert {x for item in read(text, pmus=True).items for x in item.pmus_cmh2o} == {-2.5}


@pytest.mark.parametrize(
    ("name", "options", "kind", "value"),
    [
        ("pes_cmh2o", {"pmus": True}, "pes", 1.5),
        ("Oesophageal pressure (mmH2O)", {"pmus": True}, "pes", 0.15),
        ("Poes", {"pmus": True}, "pes", 1.5),
        ("edi_uv", {"pmus": True}, "edi", 1.5),
        ("EAdi [mV]", {"pmus": True}, "edi", 1500),
        ("balloon", {"pes_column": "balloon"}, "pes", 1.5),
        ("pmus", {"pmus": True, "edi_column": 1}, "edi", 1.5),
    ],
)
def test_other_signals_of_effort(read, name, options, kind, value):
    assert {item.pmus_cmh2o for item in read(with_column(name)).items} == {None}
    items = read(with_column(name), **options).items
    assert {(item.effort_kind, x) for item in items for x in item.pmus_cmh2o} == {(kind, value)}


def test_a_phase_column_on_request(read):
    phases = iter(["insp", *(str(int(phase == 0)) for phase in WAVE.phase)])
    result = read(each_line(lambda line: f"{line},{next(phases)}"), phase_column="insp")
    marked = [entry[:1] for entry in flat([WAVE.samples()])]
    assert [entry[:1] for entry in result.entries] == marked


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (table(WAVE, flow_factor=1 / 60), "--flow-unit", {"flow_unit": "L/s"}),
        (table(WAVE, "t,flow_lpm,p", flow_factor=1 / 60), "--flow-unit", {"flow_unit": "l/s"}),
        (table(WAVE, flow_factor=1000 / 60), "--flow-unit", {"flow_unit": "mL/s"}),
        (table(WAVE, "t,flow (V),p"), "--flow-unit", {"flow_unit": "L/min"}),
        (table(WAVE, pressure_factor=0.0980665), "--pressure-unit", {"pressure_unit": "kPa"}),
        (table(WAVE, pressure_factor=98.0665), "--pressure-unit", {"pressure_unit": "Pa"}),
        (table(WAVE, flow_factor=-1), "--flow-sign", {"flow_sign": "negative"}),
        (table(WAVE, "flow,pressure", time=None), "--rate", {"rate_hz": 100}),
        (table(WAVE, time=lambda t: str(round(t * 100))), "--rate", {"rate_hz": 100}),
        (table(WAVE, "t,a,paw"), "--flow-column", {"flow_column": "A"}),
        (
            each_line(lambda row: f"{row},{row.split(',')[2]}").replace("e,pressure\n", "e,Paw\n"),
            "--pressure-column",
            {"pressure_column": "pressure"},
        ),
        (table(WAVE, ""), "--flow-column", dict(time_column=1, flow_column="2", pressure_column=3)),  # noqa: C408
        (table(WAVE, "t,p,flow"), "swapped", {"flow_column": 2, "pressure_column": 3}),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, refusal, text, flag, options):
    assert flag in refusal(text)
    result = read(text, **options)
    assert (result.entries, result.rate_hz) == (EXPECTED, 100)


def test_litres_per_second_are_noticed_after_a_long_standby(refusal):
    wave = breathing(12, 25)
    noise = np.random.default_rng(1).normal(0, 0.2, 30000).round(2).tolist()
    wave.flow, wave.pressure = noise + wave.flow, noise[::-1] + wave.pressure
    assert "L/s" in refusal(table(wave, flow_factor=1 / 60))


def test_litres_per_second_are_noticed_under_a_flat_pressure(refusal):
    wave = breathing(12)
    wave.pressure = [5.0] * len(wave.flow)
    assert "L/s" in refusal(table(wave, flow_factor=1 / 60))


def test_unsigned_flow_is_remarked_on(read):
    assert "never negative" in read(CLEAN.replace("-", "")).source.notes[0]


def test_a_newborns_flow_passes(read):
    assert len(read(table(WAVE, "t,flow (L/min),p", flow_factor=0.08)).samples) == 1200


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "inf", "1.2.3", "-9999", "36.0,7"])
def test_a_bad_cell_is_a_lost_sample(read, cell):
    result = read(CLEAN.replace("\n0.500,36.0,", f"\n0.500,{cell},"))
    assert result.entries == [*EXPECTED[:50], LOST, *EXPECTED[51:]]
    assert result.source.rejected_lines == 1 or result.source.notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("time,flow,pressure\n", "no rows"),
        ("cat: no such file\n", "no recording"),
        (bytes(range(256)) * 9, "binary data"),
        (b"PK\x03\x04" + bytes(99), "save the sheet as CSV"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "compressed data is damaged"),
        (each_number(lambda cell: f"({cell[1:]})" if cell[0] == "-" else cell), "line 2 "),
        (each_number(lambda cell: cell + " units"), "line 2 "),
        (table(WAVE, decimal=","), "decimal commas"),
        (table(WAVE, "time,flow,pressure" + ",x" * 1000, time=lambda t: "1," * 1000 + "1"), "1000"),
        (CLEAN + "1" * 300_000, "longer than the limit"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_refusal_names_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_a_cut_gzip_file_is_read_up_to_the_cut(read):
    packed = gzip.compress(CLEAN.encode())
    result = read(packed[: len(packed) * 9 // 10])
    assert len(result.entries) > 600
    assert result.entries == EXPECTED[: len(result.entries)]
    assert "cut short" in result.source.notes[0]


@pytest.mark.parametrize(
    "options",
    [{"rate_hz": 5}, {"flow_unit": "pints"}, {"encoding": "hex"}, {"flow_sign": "up"}],
)
def test_impossible_options(options):
    with pytest.raises(SettingError):
        InputOptions(**options)


def test_real_patients_pass_in_litres_per_minute_and_never_in_litres_per_second(
    data, read, refusal
):
    paths = sorted(data.glob("pb840/icu/icu-*.csv"))
    assert paths
    for path in paths:
        first = next(item for item in open_source(path).items() if isinstance(item, Samples))
        rows = list(zip(first.flow_lpm, first.pressure_cmh2o))[:3000]
        in_lpm, in_lps = (
            "flow,pressure\n" + "".join(f"{flow / per:.4f},{pressure}\n" for flow, pressure in rows)
            for per in (1, 60)
        )
        assert len(read(in_lpm, rate_hz=50).samples) == len(rows)
        assert "L/s" in refusal(in_lps, rate_hz=50)


def test_real_tables_open_without_flags(data, read):
    paths = [*data.glob("bench/*.csv"), *data.glob("draeger/*.csv")]
    assert paths
    for path in paths:
        result = read(path)
        expected = np.genfromtxt(path, delimiter=",", names=True, max_rows=500)
        flow = next(name for name in expected.dtype.names if name.startswith("flow"))
        assert [float(entry[1]) for entry in result.samples[:500]] == expected[flow].tolist()
        assert len(result.samples) == path.read_text().count("\n") - 1
        assert all(isinstance(item, Samples) and item.marks is None for item in result.items)
        assert (result.rate_hz, result.source.notes) == (100, [])
