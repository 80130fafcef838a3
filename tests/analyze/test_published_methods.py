"""Each paper's rules, just inside and just outside their thresholds."""

from functools import partial

import numpy as np
import pytest

import ventsync
from tests.analyze import waves
from tests.analyze.waves import breath, bumped, missed_effort

ODD = 13  # the number of the breath under test
ODD_S = 48.0


@pytest.fixture(params=["c", "python"])
def analyze(request):
    return partial(waves.analyze, engine=request.param)


@pytest.fixture
def found(analyze):
    """One method's events when one breath stands among plain ones."""

    def events(method, odd, plain=None, **settings):
        plain = breath() if plain is None else plain
        settings = {f"{method}.{name}": value for name, value in settings.items()}
        analysis = analyze([plain] * (ODD - 1) + [odd] + [plain] * 3, settings)
        return [event for event in analysis.events if event.method == method]

    return events


def numbers(events):
    return sorted({event.breath for event in events})


def test_measurements_of_a_plain_breath(analyze):
    plain = analyze([breath()] * 5).breaths[3]
    assert (plain.start_s, plain.ti_s, plain.te_s) == pytest.approx((12, 1, 3))
    assert (plain.tvi_ml, plain.tve_ml) == pytest.approx((500, 500), abs=0.5)
    assert (plain.pip_cmh2o, plain.peep_cmh2o) == pytest.approx((5 + 5 + 25 * 0.495, 5))
    assert (plain.resistance_cmh2o_s_l, plain.auc_edrs_cmh2o_l) == pytest.approx((10, 25), 0.005)
    assert plain.tau_s == pytest.approx(0.4, 0.005)
    assert plain.a_diff_ml < 0.5
    assert (plain.fdef_lpm, plain.pdef_cmh2o) == (0, 0)


@pytest.mark.parametrize("control", ["volume", "pressure"])
def test_plain_breaths_give_no_event(analyze, control):
    analysis = analyze([breath(control=control)] * 20)
    assert {each.control for each in analysis.breaths} == {control}
    assert [event for event in analysis.events if event.method != "ventsync"] == []


class TestAlien:
    @pytest.mark.parametrize(("depth", "flagged"), [(0.0130, []), (0.0140, [ODD])])
    def test_pressure_segments_must_reach_their_share_of_the_support(self, found, depth, flagged):
        # Equation 2: 0.0009 x 15 cmH2O = 0.0135.
        plain = breath(control="pressure")
        odd = bumped(bumped(plain, 0.3, 0, -depth, 0.1), 0.7, 0, -depth, 0.1)
        assert numbers(found("alien", odd, plain)) == flagged

    @pytest.mark.parametrize(("rise_lpm", "flagged"), [(0.100, []), (0.110, [ODD])])
    def test_flow_segments_must_reach_their_share_of_peak_flow(self, found, rise_lpm, flagged):
        # Equation 1: 0.0012 x 87.8 L/min = 0.105. Flow falls, rises for one sample, and falls.
        plain = breath(control="pressure")
        odd = plain.copy()
        odd[0, 25] = odd[0, 24] + rise_lpm
        assert numbers(found("alien", odd, plain)) == flagged

    def test_in_volume_control_only_pressure_counts(self, found):
        rippled = bumped(bumped(breath(), 0.3, 1, 0, 0.1), 0.7, 1, 0, 0.1)
        assert found("alien", rippled) == []
        (event,) = found("alien", bumped(breath(), 0.5, 0, -4, 0.1))
        assert (event.type, event.time_s, event.value) == ("asynchronous_breath", ODD_S, 3)

    @pytest.mark.parametrize(("fall_lpm", "flagged"), [(0.155, []), (0.167, [ODD])])
    def test_expiratory_segments(self, found, fall_lpm, flagged):
        # Equation 3: 0.0022 x 73.1 L/min = 0.161.
        odd = breath()
        odd[0, 150] = odd[0, 149] - fall_lpm
        assert numbers(found("alien", odd, k_a_exp=1000)) == flagged

    @pytest.mark.parametrize(
        ("tau_s", "flagged"), [(0.075, [ODD]), (0.085, []), (0.71, []), (0.73, [ODD])]
    )
    def test_tau_may_lie_80_percent_from_its_median(self, found, tau_s, flagged):
        assert numbers(found("alien", breath(tau_s=tau_s), k_a_exp=1000)) == flagged

    @pytest.mark.parametrize(("times", "flagged"), [(0.1, []), (1.9, []), (2.1, [ODD])])
    def test_the_area_may_be_twice_its_median(self, found, times, flagged):
        # These bumps are too gentle to turn the flow, and the area grows in step with them.
        plain, odd = (bumped(breath(), 1.5, size, half_s=0.1) for size in (1, times))
        assert numbers(found("alien", odd, plain)) == flagged

    def test_the_median_is_of_the_last_500_breaths(self):
        # After a change, the new tau is odd until it makes up half of the 500.
        changed = [breath(tau_s=0.2)] * 600 + [breath(tau_s=0.6)] * 300
        events = waves.analyze(changed, {"alien.k_a_exp": 1000}).events
        assert numbers(e for e in events if e.method == "alien") == list(range(601, 850))

    def test_the_index_is_flagged_breaths_over_breaths(self, analyze):
        twice_odd = bumped(missed_effort(), 0.5, 0, -4, 0.1)
        dented = bumped(breath(), 0.5, 0, -4, 0.1)
        odd = [twice_odd, dented, missed_effort(), missed_effort()]
        analysis = analyze([breath()] * 12 + odd + [breath()] * 4, {"alien.k_a_exp": 1000})
        assert [(e.breath, e.rule, e.counted) for e in analysis.events if e.method == "alien"] == [
            (13, "insp_pressure_segments", True),
            (13, "exp_flow_segments", False),
            (14, "insp_pressure_segments", True),
            (15, "exp_flow_segments", True),
            (16, "exp_flow_segments", True),
        ]
        totals = analysis.summary["methods"]["alien"]
        assert totals["phases"] == {"inspiration": 2, "expiration": 3}
        assert totals["events"] == {"asynchronous_breath": 4}
        assert totals["ai_percent"] == pytest.approx(100 * 4 / 20)

    @pytest.mark.parametrize(("depth", "flagged"), [(1.3, []), (1.4, [ODD])])
    def test_our_guess_needs_a_hundred_times_the_change(self, found, depth, flagged):
        # 0.09 x 15 cmH2O = 1.35.
        preset = ventsync.load_settings("alien-guess-x100")
        published = ventsync.load_settings("alien-published")
        assert preset == pytest.approx({key: 100 * published[key] for key in preset})
        plain = breath(control="pressure")
        odd = bumped(bumped(plain, 0.3, 0, -depth, 0.1), 0.7, 0, -depth, 0.1)
        settings = {key.removeprefix("alien."): value for key, value in preset.items()}
        assert numbers(found("alien", odd, plain, **settings)) == flagged


def resting(flow_lpm=0.0, pressure_cmh2o=0.0, half_s=0.2):
    """A bump where flow has long stopped, so that its fall is exactly its height."""
    return bumped(breath(tau_s=0.15), 3.2, flow_lpm, pressure_cmh2o, half_s)


class TestChen:
    @pytest.mark.parametrize(
        ("rule", "fdef_lpm", "pdef_cmh2o", "flagged"),
        [
            ("either", 5.4, 0.44, False),
            ("either", 5.5, 0.0, True),
            ("either", 2.0, 0.46, True),
            ("flow", 5.4, 2.0, False),
            ("pressure", 9.0, 0.44, False),
            ("both", 5.5, 0.44, False),
            ("both", 5.5, 0.46, True),
        ],
    )
    def test_thresholds(self, found, rule, fdef_lpm, pdef_cmh2o, flagged):
        events = found("chen", resting(fdef_lpm, -pdef_cmh2o), rule=rule)
        expected = [("ineffective_effort", pytest.approx(ODD_S + 3.2))] * flagged
        assert [(event.type, event.time_s) for event in events] == expected

    def test_both_deflections_are_measured(self, analyze):
        measured = analyze([resting(8, -1.25), breath()]).breaths[0]
        assert (measured.fdef_lpm, measured.pdef_cmh2o) == pytest.approx((8, 1.25), abs=1e-3)

    @pytest.mark.parametrize("method", ["chen", "ventilateview"])
    def test_the_effort_that_triggers_the_next_breath_is_no_deflection(self, found, method):
        assert found(method, bumped(breath(), 4.0, 8, -2)) == []


@pytest.mark.parametrize("method", ["chen", "ventilateview"])
class TestValveRinging:
    @staticmethod
    def ringing(after_s, flow_lpm=20):
        """Flow is back at zero 0.1 s after cycling, so that the bump falls by its height."""
        return bumped(breath(tau_s=0.02), 1 + after_s, flow_lpm, half_s=0.16)

    @pytest.mark.parametrize(("after_s", "flagged"), [(0.28, []), (0.3, [ODD])])
    def test_what_turns_within_300_ms_of_cycling_is_no_effort(
        self, found, method, after_s, flagged
    ):
        assert numbers(found(method, self.ringing(after_s))) == flagged
        assert numbers(found(method, self.ringing(after_s), settle_s=0)) == [ODD]

    def test_it_does_not_hide_a_smaller_effort(self, found, method):
        (event,) = found(method, bumped(self.ringing(0.24), 3.2, 8))
        assert (event.time_s, event.value) == pytest.approx((ODD_S + 3.2, 8))


class TestElastance:
    @pytest.mark.parametrize(("elastance", "flagged"), [(-6, []), (12, []), (37, []), (38, [ODD])])
    def test_the_limit_is_150_percent_of_the_median(self, found, elastance, flagged):
        events = found("elastance", breath(elastance=elastance))
        assert numbers(events) == flagged
        assert [e.threshold for e in events] == pytest.approx([37.5] * len(flagged), 0.01)

    @pytest.mark.parametrize(
        ("elastance", "flagged"), [(12, [ODD]), (13, []), (37, []), (38, [ODD])]
    )
    def test_the_band_may_reach_half_the_median_each_way(self, found, elastance, flagged):
        events = found("elastance", breath(elastance=elastance), sides="both")
        assert numbers(events) == flagged
        assert [event.value for event in events] == pytest.approx([elastance] * len(flagged), 0.01)

    def test_negative_elastance_is_reported(self, found):
        (event,) = found("elastance", breath(elastance=-6), sides="both")
        assert event.value == pytest.approx(-6, 0.01) and "negative" in event.rule

    # At a constant flow, flow / volume is 1 / t. Its mean from 0.1 to 1 s is ln(10) / 0.9 = 2.56,
    # so each unit of resistance that is not subtracted adds that much to AUC Edrs.
    @pytest.mark.parametrize(("plain_breaths", "given", "used"), [(1, 0, 10), (0, 0, 0), (1, 4, 4)])
    def test_a_negative_resistance_is_never_used(self, analyze, plain_breaths, given, used):
        pulled = breath()
        pulled[1, :50] -= 6  # 6 cmH2O at 0.5 L/s takes 12 from the resistance of 10
        settings = {"elastance.resistance_cmh2o_s_l": given}
        last = analyze([breath()] * plain_breaths + [pulled] * 6, settings).breaths[-2]
        assert last.resistance_cmh2o_s_l == pytest.approx(-2, 0.01)
        assert last.auc_edrs_cmh2o_l == pytest.approx(25 + (-2 - used) * 2.558, abs=0.1)


class TestVentilateView:
    @pytest.mark.parametrize(("te_s", "flagged"), [(0.48, True), (0.52, False)])
    def test_a_double_trigger_has_te_under_half_the_mean_ti(self, found, te_s, flagged):
        events = found("ventilateview", breath(te_s=te_s))
        expected = [("double_trigger", ODD + 1, pytest.approx(ODD_S + 1 + te_s))] * flagged
        assert [(event.type, event.breath, event.time_s) for event in events] == expected

    @pytest.mark.parametrize(("share", "flagged"), [(0, [ODD + 1]), (0.04, [ODD + 1]), (0.06, [])])
    def test_so_has_one_with_no_expiration_however_long_the_wait(self, found, share, flagged):
        held = breath(te_s=1.0, tau_s=0.1)
        held[0, 50:] *= share
        events = found("ventilateview", held)
        assert numbers(events) == flagged
        expected = [("double_trigger", "exhaled_fraction", pytest.approx(share, abs=0.001))]
        assert [(e.type, e.rule, e.value) for e in events] == expected * len(flagged)

    def test_the_summary_also_gives_the_index_that_the_alarm_sees(self):
        settings = {"alarm.method": "ventilateview"}
        analysis = waves.analyze(waves.efforts_and_a_leak(), settings, keep_index=True)
        totals = analysis.summary["methods"]["ventilateview"]
        usable = sum(each.usable for each in analysis.breaths)
        assert not any(each.usable for each in analysis.breaths[20:25])
        assert totals["ai_percent"] == pytest.approx(100 * 7 / (40 + 7), abs=0.01)
        assert totals["usable_ai_percent"] == pytest.approx(100 * 2 / (usable + 2), abs=0.01)
        assert analysis.index[-1].events == 2

    @pytest.mark.parametrize(
        ("flow_lpm", "half_s", "flagged"), [(5.1, 0.14, [ODD]), (4.9, 0.3, []), (9, 0.12, [])]
    )
    def test_an_ineffective_trigger_is_deep_and_long(self, found, flow_lpm, half_s, flagged):
        odd = resting(flow_lpm, half_s=half_s)
        odd[0] = np.round(odd[0], 2)
        assert numbers(found("ventilateview", odd)) == flagged

    def test_missed_efforts_count_on_both_sides_of_the_index(self, analyze):
        mixed = [breath()] * 6 + [missed_effort()] * 2 + [breath(te_s=0.3)] + [breath()] * 9
        summary = analyze(mixed).summary["methods"]["ventilateview"]
        assert summary["ai_percent"] == pytest.approx(100 * 3 / (18 + 2))

    @pytest.mark.parametrize(
        ("every", "percent", "alarms"), [(15, 6.25, 0), (9, 10, 1), (5, 100 / 6, 1)]
    )
    def test_the_window_steps_each_second_and_alarms_at_ten_percent(self, every, percent, alarms):
        # 180 s hold 45 breaths, and so 45 / every missed efforts. The newest is not final yet.
        cycle = [breath()] * (every - 1) + [missed_effort()]
        analysis = waves.analyze(
            cycle * (135 // every), {"alarm.method": "ventilateview"}, keep_index=True
        )
        assert set(np.diff([point.time_s for point in analysis.index])) == {1}
        settled = [point.ai_percent for point in analysis.index[200:-20]]
        assert np.median(settled) == pytest.approx(percent, rel=1 / 44)
        starts = [c for c in analysis.alarms if (c.condition, c.state) == ("asynchrony", "start")]
        assert len(starts) == alarms
