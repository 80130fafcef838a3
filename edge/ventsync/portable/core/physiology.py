"""What a breath says of the patient's lung and work. A value that cannot be known is NaN."""

from ventsync.portable.core.fields import (
    EFFORT_CMH2O,
    P_ARTEFACT,
    P_PATIENT,
    P_REVERSE,
    P_UNFAMILIAR,
    P_VOLUME,
    SKEW_TICKS,
)
from ventsync.portable.core.lung import INSP_FLOW, VOLUME, Lung
from ventsync.portable.core.patient import INTERVALS, MIN_BASE_TICKS
from ventsync.portable.core.units import HISTORY, ML_PER_LPM_TICK, NAN, RATE_HZ, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.measure import Shape
    from ventsync.portable.core.patient import Patient
    from ventsync.portable.core.units import Signal

MIN_BREATHS = 3  # before anything that rests on several is given
LEAK_BREATHS = 10
MAX_PASSIVE_CMH2O = 1.5
MAX_LEAK_PERCENT = 30.0  # with more, the volume that entered the lung is not known
# No patient lies outside these, so a fit that does has failed.
MIN_ELASTANCE, MAX_ELASTANCE = 3.0, 2000.0
MIN_RESISTANCE, MAX_RESISTANCE = 1.0, 300.0
MAX_PTP_CMH2O_S = 100.0
MAX_DRIVING_CMH2O = 80.0
MAX_LEAD_TICKS = 25  # how long before its breath an effort is counted
JOULES_PER_CMH2O_ML = 0.0000981


class Physiology:
    def __init__(self) -> None:
        self._lung = Lung()
        self._leak_breaths = 0
        self._inhaled_ml = self._exhaled_ml = self._leak_percent = 0.0

    def measure(
        self,
        p: "Patient",
        flow: "Signal",
        pressure: "Signal",
        shape: "Shape",
        read: "Signal",
        whole: bool,
    ) -> "tuple[float, ...]":
        """The fields of vs_physiology, for the breath that `p` last remembered.

        `flow` is lined up with pressure, and `read` holds the row's view and reading.
        """
        lung, n, ti, tvi_ml = self._lung, p.intervals[0], p.last_ti, shape[5]
        artefact, unfamiliar, triggered, reverse, effort_cmh2o, volume_control = [
            read[field - SKEW_TICKS]
            for field in (P_ARTEFACT, P_UNFAMILIAR, P_PATIENT, P_REVERSE, EFFORT_CMH2O, P_VOLUME)
        ]
        sound = whole and p.follows and artefact < 0.5 and unfamiliar < 0.5
        passive = triggered < 0.5 and reverse < 0.5 and effort_cmh2o < MAX_PASSIVE_CMH2O
        lung.follow(p, flow, pressure, sound, passive)
        if whole:
            self._follow_leak(tvi_ml, shape[6], n - ti)

        known = lung.breaths >= MIN_BREATHS
        elastance, resistance = lung.fit[VOLUME], lung.fit[INSP_FLOW]
        fitted = (
            known
            and self._leak_percent <= MAX_LEAK_PERCENT
            and MIN_ELASTANCE <= elastance <= MAX_ELASTANCE
            and MIN_RESISTANCE <= resistance <= MAX_RESISTANCE
        )
        plateau = _plateau(p, n, ti, shape[3], volume_control >= 0.5)
        driving = elastance * tvi_ml / 1000.0 if fitted else NAN
        driving = plateau - p.base_cmh2o if plateau == plateau else driving
        lead = min(p.intervals[1] - p.tis[1], MAX_LEAD_TICKS) if p.follows else 0
        ptp = lung.pressure_time_product(-lead, ti) if fitted else NAN
        ended = whole and n - ti >= 10
        return (
            1000.0 / elastance if fitted else NAN,
            resistance if fitted else NAN,
            driving if 0.0 < driving <= MAX_DRIVING_CMH2O else NAN,
            plateau,
            ptp if ptp <= MAX_PTP_CMH2O_S else NAN,
            _power(p, flow, pressure, ti) if known else NAN,
            # The last ticks may belong to the next breath's trigger.
            min(mean(p.sums[0], n - 7, n - 2, n), 0.0) if ended else NAN,
            mean(p.sums[1], 0, n, n) if whole else NAN,
            self._leak_percent if self._leak_breaths >= MIN_BREATHS else NAN,
        )

    def _follow_leak(self, tvi_ml: float, tve_ml: float, te_ticks: int) -> None:
        """Over several breaths, since one may keep gas that the next gives back."""
        self._leak_breaths = min(self._leak_breaths + 1, LEAK_BREATHS)
        gain, most_ml = 1.0 / self._leak_breaths, 3.0 * self._inhaled_ml + 50.0
        # The litres that a disconnection lets out must not weigh on the next minutes.
        share = most_ml / tvi_ml if tvi_ml > most_ml and self._leak_breaths > 1 else 1.0
        self._inhaled_ml += gain * (share * max(tvi_ml, 0.0) - self._inhaled_ml)
        self._exhaled_ml += gain * (share * max(tve_ml, 0.0) - self._exhaled_ml)
        if te_ticks >= MIN_BASE_TICKS and self._inhaled_ml > 0.0:
            self._leak_percent = max(100.0 * (1.0 - self._exhaled_ml / self._inhaled_ml), 0.0)


def _plateau(p: "Patient", n: int, ti: int, peak_lpm: float, volume_control: bool) -> float:
    """The pressure at the end of a pause: 0.2 s without flow, in which the muscles keep still."""
    flow, pressure = p.sums[0], p.sums[1]
    if ti < 20 or n - ti < 10:
        return NAN
    # Flow may ring about zero in a pause, so more is allowed in either half than in the whole.
    first, second = mean(flow, ti - 10, ti - 6, n), mean(flow, ti - 6, ti - 2, n)
    moving_lpm = 0.5 * max(abs(first + second), abs(first), abs(second))
    early, late = mean(pressure, ti - 10, ti - 6, n), mean(pressure, ti - 6, ti - 2, n)
    level = 0.5 * (early + late)
    above = level - p.base_cmh2o
    still = moving_lpm < 0.05 * peak_lpm and abs(late - early) < 0.05 * above and above > 2.0
    # Under a set pressure, flow can die away with the valves open, which is no pause.
    closed = volume_control or abs(above - p.support_cmh2o) > 0.1 * above
    return level if still and closed else NAN


def _power(p: "Patient", flow: "Signal", pressure: "Signal", ti: int) -> float:
    """The ventilator's work in this inspiration, PEEP included, at the rate of recent breaths."""
    work = 0.0
    for i in range(HISTORY, HISTORY + ti):
        work += pressure[i] * flow[i]
    breaths = min(p.breaths, INTERVALS)
    per_min = 60.0 * RATE_HZ * breaths / sum(p.intervals[:breaths])
    return max(work, 0.0) * ML_PER_LPM_TICK * JOULES_PER_CMH2O_ML * per_min
