"""Method `ventsync` on patients that it has not learned from. Each floor leaves a small margin."""

from argparse import Namespace
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest

import ventsync
from tools.bench import accuracy_patients, agreement
from tools.bench.accuracy_simulated import TextbookCase
from tools.bench.page import Findings
from ventsync.analysis import gather, updates_of
from ventsync.evaluate.cases import FileCase, Rules, score_case
from ventsync.evaluate.cohort import simulated_cases
from ventsync.evaluate.labels import Label, Truth
from ventsync.evaluate.scoring import score_recording
from ventsync.evaluate.statistics import Confusion
from ventsync.native.engine import new_pipeline
from ventsync.simulate import Change, Drive, Incident, Nuisance, patient_scenario, simulate

SEED = 2_000_000
IE, DT = "ineffective_effort", "double_trigger"


def scores(cases, settings=None):
    return [score_case(case, [settings or {}], Rules(), lambda _: None)[0] for case in cases]


def f1(scored):
    totals = defaultdict(Confusion)
    for score in scored:
        for key, confusion in score.confusions.items():
            totals[key] += confusion
    return {key: confusion.estimate("f1").value for key, confusion in totals.items()}


def analyze(scenario, **options):
    run = simulate(scenario)
    return run, ventsync.analyze_arrays(run.flow_lpm, run.pressure_cmh2o, run.rate_hz, **options)


def own(analysis, kind=None):
    """Its events of one type, or else all that count."""
    events = [event for event in analysis.events if event.method == "ventsync"]
    return [event for event in events if (event.type == kind if kind else event.counted)]


def alarms(analysis):
    return [change.condition for change in analysis.alarms if change.state == "start"]


def passive(mode="vcv", **parts):
    scenario = patient_scenario("normal", mode, 5, SEED)
    return replace(scenario, drive=Drive(pattern="passive"), **parts)


@pytest.mark.parametrize("marks", [True, False])
@pytest.mark.parametrize("simulator", ["main", "textbook"])
def test_it_finds_each_type_and_beats_the_published_methods(simulator, marks):
    cases = simulated_cases(120, 3, SEED)
    if simulator == "textbook":
        cases = [TextbookCase(SEED + number) for number in range(80)]
    found = f1(scores(cases, {"breaths.use_marks": marks}))
    floors = {IE: 0.85, DT: 0.8, "reverse_trigger": 0.7, "delayed_trigger": 0.75}
    floors |= {"early_cycling": 0.7, "late_cycling": 0.8, "flow_starvation": 0.8, "artefact": 0.55}
    assert {
        kind: value for kind in floors if (value := found["ventsync", kind]) < floors[kind]
    } == {}
    assert [key for key, value in found.items() if value > found["ventsync", key[1]]] == []


def test_calm_patients_who_cough_raise_no_alarm():
    scored = scores(simulated_cases(24, 10, SEED, "calm"))
    assert sum(s.false_counted["ventsync"] for s in scored) < 0.005 * sum(s.breaths for s in scored)
    assert [c for s in scored for c in s.alarms if c.condition != "cannot_judge"] == []


@pytest.mark.parametrize("rate_hz", [25, 50, 125, 1000])
def test_missed_efforts_are_found_and_sized_at_every_rate(rate_hz):
    scenario = patient_scenario("copd", "psv", 4, SEED)
    run, analysis = analyze(
        replace(scenario, sensors=replace(scenario.sensors, sample_rate_hz=rate_hz))
    )
    missed = [effort for effort in run.efforts if effort.fate == "ineffective"]
    events = own(analysis, IE)
    pairs = [(m, e) for m in missed for e in events if m.onset_s <= e.time_s <= m.end_s]
    assert len(pairs) >= 0.85 * max(len(missed), len(events), 10)
    assert np.median([e.size / m.size_cmh2o for m, e in pairs]) == pytest.approx(1, abs=0.5)
    assert "asynchrony" in alarms(analysis)


@pytest.mark.parametrize("kind", ["cough", "suction", "disconnection", "inspiratory_hold"])
def test_an_artefact_is_named_and_stays_out_of_the_index(kind):
    run, analysis = analyze(passive(incidents=(Incident(kind=kind, time_s=100, duration_s=5),)))
    (artefact,) = run.artefacts
    times_s = [event.time_s for event in own(analysis, "artefact")]
    assert times_s and all(artefact.start_s - 4 < t < artefact.end_s + 4 for t in times_s)
    assert own(analysis) == []
    assert analysis.summary["methods"]["ventsync"]["breaths"] < len(analysis.breaths)


def test_a_large_leak_cannot_be_judged():
    leak = Change(time_s=60, nuisance=Nuisance(leak_lpm=25))
    _, analysis = analyze(passive("pcv", changes=(leak,)))
    assert alarms(analysis) == ["cannot_judge"]


def test_heartbeats_are_no_efforts():
    _, analysis = analyze(passive(nuisance=Nuisance(cardiac_cmh2o=0.5, heart_rate_bpm=70)))
    assert own(analysis) == [] and {breath.usable for breath in analysis.breaths} == {True}


def test_it_follows_a_change_of_mode_within_a_minute():
    before = passive()
    after = replace(patient_scenario("normal", "pcv").ventilator, peep_cmh2o=12, rate_bpm=22)
    _, analysis = analyze(replace(before, changes=(Change(time_s=120, ventilator=after),)))
    settled = [breath for breath in analysis.breaths if breath.start_s > 180]
    assert {(b.control, b.trigger, b.usable) for b in settled} == {("pressure", "machine", True)}
    assert own(analysis) == [] or own(analysis)[-1].time_s < 180
    assert alarms(analysis) == []


@pytest.mark.parametrize("late_ms", [-40, 40, 100])
def test_skew_between_the_sensors_changes_little(late_ms):
    run = simulate(patient_scenario("copd", "psv", 4, SEED))
    starts = [at for at, _ in run.breath_starts]
    found = []
    for shift in (0, round(late_ms * run.rate_hz / 1000)):
        flow = np.roll(run.flow_lpm, shift)
        analysis = ventsync.analyze_arrays(
            flow, run.pressure_cmh2o, run.rate_hz, breath_starts=starts
        )
        found.append({(event.breath, event.type) for event in own(analysis)})
    assert len(found[0]) > 15 and len(found[0] ^ found[1]) <= 2


def test_a_reverse_trigger_that_stacks_a_breath_is_both_and_counts_once():
    drive = Drive(pattern="entrained", effort_cmh2o=18, effort_rise_s=0.9, entrain_delay_s=0.5)
    scenario = replace(
        patient_scenario("ards", "vcv", 4, SEED), drive=replace(drive, entrain_every=2)
    )
    run, analysis = analyze(scenario)
    efforts = [effort for effort in run.efforts if effort.fate == "reverse" and effort.breaths > 1]
    assert len(efforts) > 20
    for kind in ("reverse_trigger", DT):
        assert len(own(analysis, kind)) == pytest.approx(len(efforts), rel=0.2)
    assert len(own(analysis)) == pytest.approx(len(run.efforts), rel=0.1)
    truth = Truth.of([Label(*label) for label in run.labels])
    windows = score_recording("", analysis, truth, ["ventsync"]).windows["ventsync"]
    assert windows and all(ours == pytest.approx(true, abs=5) for _, true, ours in windows)


def test_the_effort_curve_has_no_spike_where_the_valve_opens():
    run = simulate(passive("pcv"))
    found = gather(updates_of(new_pipeline({}, None, keep_effort=True), run.items()))
    breath, (_, curve) = found.breaths[-3], found.effort[-3]
    ti = round(50 * breath.ti_s)
    assert np.abs(np.diff(curve[ti - 15 : ti + 25])).max() < 0.25


def close_pair(te_s, second_s, second_ml, double_probability):
    """The double trigger among calm breaths, with the network's verdicts set aside."""

    def breath(ti_s, te_s, in_ml, out_ml):
        """Pressure support, with the dip of a trigger at its end."""
        ti, te = np.arange(round(50 * ti_s)) / 50, np.arange(round(50 * te_s)) / 50
        inflow, outflow = np.exp(-ti / 0.6), np.exp(-te / 0.4)
        flow = 3 * np.concatenate(
            [in_ml * inflow / inflow.sum(), -out_ml * outflow / outflow.sum()]
        )
        pressure = np.concatenate([np.full(len(ti), 15.0), np.full(len(te), 5.0)])
        flow[-5:], pressure[-5:] = np.linspace(0, 6, 5), np.linspace(4.5, 2, 5)
        return np.array([flow, pressure])

    calm = [breath(0.9 + 0.04 * (n % 3), 2 + 0.3 * (n % 5), 500, 500) for n in range(12)]
    pair = breath(0.9, te_s, 500, 80), breath(second_s, 2.5, second_ml, 420 + second_ml)
    waves = [*calm, *pair, *calm]
    analysis = ventsync.analyze_arrays(
        *np.concatenate(waves, axis=1),
        50,
        breath_starts=np.cumsum([0] + [wave.shape[1] for wave in waves[:-1]]),
        settings={
            "ventsync.double_probability": double_probability,
            "ventsync.artefact_probability": 1,
        },
    )
    (event,) = own(analysis, DT)
    return event


@pytest.mark.parametrize(("second_ml", "counted"), [(300, True), (30, False)])
def test_a_stacked_breath_is_a_double_trigger_whatever_the_network_says(second_ml, counted):
    event = close_pair(0.24, 0.4, second_ml, double_probability=1)
    assert (event.breath, event.rule, event.counted) == (14, "te_s", counted)
    assert event.size == pytest.approx(420 + second_ml, abs=45)


@pytest.mark.parametrize(
    ("te_s", "second_ml", "counted"), [(0.5, 150, True), (0.5, 300, False), (0.24, 300, True)]
)
def test_a_hiccup_counts_only_if_it_stacks(te_s, second_ml, counted):
    assert close_pair(te_s, 0.24, second_ml, double_probability=0).counted == counted


@pytest.mark.parametrize(
    "name", ["bench/nihon-kohden-psv.csv", "draeger/test-lung-pcv.csv", "draeger/person-psv.csv"]
)
def test_real_ventilators_without_asynchrony_stay_quiet(data, name):
    assert len(own(ventsync.analyze_file(data / name))) <= 1


def test_a_real_ventilator_misses_the_efforts_of_a_bench_lung(data):
    (score,) = scores([FileCase(data / "bench/fleximag-vcv.csv")])
    both = score.confusions["ventsync", IE] + score.confusions["ventsync", DT]
    assert both.estimate("f1").value >= 0.85


@pytest.mark.parametrize("part", ["against_effort", "modes", "skew"])
def test_real_patients(data, part):
    findings = Findings()
    getattr(accuracy_patients, part)(Namespace(jobs=1), findings)
    assert findings.targets and [words for met, words in findings.targets if not met] == []


@pytest.mark.parametrize(
    "sensed",
    [
        lambda flow: np.roll(flow, -2),
        lambda flow: np.roll(flow, 4),
        lambda flow: np.convolve(flow, np.ones(4) / 4, "same"),
        lambda flow: flow / 2,
        lambda flow: flow + 2,
    ],
    ids=["early", "late", "filtered", "halved", "offset"],
)
def test_a_real_passive_patient_stays_calm_through_another_flow_sensor(data, sensed):
    table = np.genfromtxt(data / "patients/pes-a.csv", delimiter=",", names=True)
    passive = table[table["time_s"] > 892]
    analysis = ventsync.analyze_arrays(sensed(passive["flow_lpm"]), passive["pressure_cmh2o"], 40)
    assert sum(breath.usable for breath in analysis.breaths) > 180
    assert len(own(analysis)) <= 1


def test_it_agrees_with_ventmap_on_double_triggers_and_artefacts(data):
    counts = Counter()
    for path in agreement.compared_recordings(data):
        analysis, pairs = agreement.beside_ventmap(path)
        flagged = agreement.double_trigger_breaths(analysis, "ventsync")
        for breath, row in pairs:
            group = DT if row["double_trigger"] == 2 else "artefact" if row["artefact"] else ""
            counts[group, breath.breath in flagged] += 1
    assert counts[DT, True] >= 3 * counts[DT, False] > 0
    assert 3 * counts["artefact", True] <= counts["artefact", False]
