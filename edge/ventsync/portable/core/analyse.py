"""Runs every kernel on one finished breath."""

from ventsync.portable.core.decay import fit_decay
from ventsync.portable.core.deflection import find_deflections
from ventsync.portable.core.effort import EffortReader
from ventsync.portable.core.gradient import count_segments
from ventsync.portable.core.measure import measure
from ventsync.portable.core.mechanics import fit_mechanics
from ventsync.portable.core.median import Median
from ventsync.portable.core.physiology import Physiology
from ventsync.portable.core.units import HISTORY, NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.units import Finding, Row, Signal
    from ventsync.portable.settings import Settings


class Analyser:
    """Holds the patient's baselines."""

    def __init__(self, settings: "Settings", methods: "Sequence[str]") -> None:
        self._settings, self._methods = settings, methods
        self.efforts = EffortReader(settings["ventsync.weights"])
        self._physiology = Physiology()
        self._tau = Median(settings["alien.median_breaths"])
        self._a_diff = Median(settings["alien.median_breaths"])
        self._resistance = Median(settings["elastance.median_breaths"])
        self._edrs = Median(settings["elastance.median_breaths"])

    def _patient_resistance(self, fitted: float) -> float:
        """No airway has a negative resistance: such a fit shows effort, and is left out."""
        given: float = self._settings["elastance.resistance_cmh2o_s_l"]
        if given > 0.0:
            return given
        median = self._resistance.add(fitted if fitted > 0.0 else NAN)
        return median if median > 0.0 else 0.0

    def analyse(
        self, flow: "Signal", pressure: "Signal", lost_ticks: int, cut: bool
    ) -> "tuple[Row, list[Finding]]":
        """The fields of vs_breath from `shape` on. Both signals begin with the history."""
        shape = measure(flow[HISTORY:], pressure[HISTORY:])
        reading, efforts = self.efforts.read(flow, pressure, shape)
        patient, aligned = self.efforts.patient, self.efforts.aligned[: len(flow)]
        complete = not lost_ticks and not cut
        physiology = self._physiology.measure(patient, aligned, pressure, shape, reading, complete)
        flow, pressure = flow[HISTORY:], pressure[HISTORY:]
        ti, _, peak, _, _, _, _, _, peep_cmh2o = shape
        deflection, findings = find_deflections(flow, pressure, ti, peak, self._settings)
        # A breath with lost samples leaves the patient's baselines as they are.
        whole = NAN if lost_ticks else 1.0
        alien = self._for_alien(flow, pressure, shape, whole)
        elastance = self._for_elastance(flow[:ti], pressure[:ti], peep_cmh2o, whole)
        return shape + alien + deflection + elastance + reading + physiology, findings + efforts

    def _for_alien(
        self, flow: "Signal", pressure: "Signal", shape: "Shape", whole: float
    ) -> "tuple[float, ...]":
        if "alien" not in self._methods:
            return 0, 0, 0, NAN, NAN, NAN, NAN
        settings = self._settings
        ti, _, peak, peak_insp_lpm, peak_exp_lpm, _, _, pip_cmh2o, peep_cmh2o = shape
        smoothing = settings["alien.smoothing_samples"]
        support_cmh2o = pip_cmh2o - peep_cmh2o
        segments = (
            count_segments(flow[:ti], settings["alien.k_q_insp"] * peak_insp_lpm, smoothing),
            count_segments(pressure[:ti], settings["alien.k_p_insp"] * support_cmh2o, smoothing),
            count_segments(flow[ti:], settings["alien.k_q_exp"] * peak_exp_lpm, smoothing),
        )
        tau_s, a_diff_ml = fit_decay(flow[peak:])
        medians = (self._tau.add(whole * tau_s), self._a_diff.add(whole * a_diff_ml))
        return segments + (tau_s, a_diff_ml) + medians

    def _for_elastance(
        self, flow: "Signal", pressure: "Signal", peep_cmh2o: float, whole: float
    ) -> "tuple[float, ...]":
        if "elastance" not in self._methods:
            return NAN, NAN, NAN
        resistance, pressure_term, flow_term = fit_mechanics(flow, pressure, peep_cmh2o)
        auc_edrs = pressure_term - self._patient_resistance(whole * resistance) * flow_term
        return resistance, auc_edrs, self._edrs.add(whole * auc_edrs)
