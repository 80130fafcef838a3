"""Turns a row of the core into a Breath."""

from ventsync.portable.core import fields
from ventsync.portable.core.units import NAN, RATE_HZ
from ventsync.portable.detect.mode import VOLUME
from ventsync.portable.results import Breath

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.portable.core.units import Row

MAX_BRIDGED_TICKS = 2  # a line or two lost to noise hide no effort
MIN_CUT_TE_S = 0.5  # a breath that the data cut short is judged if this much expiration is there


def new_breath(number: int, origin_s: float, row: "Row", mode: str) -> Breath:
    b = Breath()
    ti, lost, vent_number = row[fields.TI_TICKS], row[fields.LOST_TICKS], row[fields.NUMBER]
    b.breath = number
    b.vent_breath = int(vent_number) if vent_number >= 0 else None
    b.start_s = origin_s + row[fields.START_TICK] / RATE_HZ
    b.ti_s = ti / RATE_HZ
    b.te_s = te_s = (row[fields.TICKS] - ti) / RATE_HZ
    b.tvi_ml, b.tve_ml = row[fields.TVI_ML], row[fields.TVE_ML]
    b.pip_cmh2o, b.peep_cmh2o = row[fields.PIP_CMH2O], row[fields.PEEP_CMH2O]
    b.control = "volume" if mode == VOLUME else "pressure"
    b.missing_s = lost / RATE_HZ
    b.insp_flow_segments = int(row[fields.INSP_FLOW_SEGMENTS])
    b.insp_pressure_segments = int(row[fields.INSP_PRESSURE_SEGMENTS])
    b.exp_flow_segments = int(row[fields.EXP_FLOW_SEGMENTS])
    b.tau_s, b.a_diff_ml = row[fields.TAU_S], row[fields.A_DIFF_ML]
    b.fdef_lpm, b.pdef_cmh2o = row[fields.FDEF_LPM], row[fields.PDEF_CMH2O]
    b.resistance_cmh2o_s_l, b.auc_edrs_cmh2o_l = row[fields.RESISTANCE], row[fields.AUC_EDRS]
    (
        b.compliance_ml_cmh2o, b.airway_resistance_cmh2o_s_l, b.driving_cmh2o, b.plateau_cmh2o,
        b.ptp_cmh2o_s, b.power_j_min, b.end_exp_flow_lpm, b.mean_pressure_cmh2o, b.leak_percent,
    ) = row[fields.PHYSIOLOGY :]  # fmt: skip
    b.usable = lost <= MAX_BRIDGED_TICKS and (not row[fields.CUT] or te_s >= MIN_CUT_TE_S)
    b.unjudged = "" if b.usable else "incomplete"
    b.mode = mode
    b.trigger = ""
    b.effort_cmh2o = NAN
    return b


def withdraw_estimates(b: Breath) -> None:
    """Of a breath that is not usable. A hold keeps its plateau, and a leak its size."""
    b.compliance_ml_cmh2o = b.airway_resistance_cmh2o_s_l = b.ptp_cmh2o_s = NAN
    b.power_j_min = b.end_exp_flow_lpm = NAN
    if b.unjudged == "incomplete":
        b.plateau_cmh2o = b.leak_percent = NAN
    if b.plateau_cmh2o != b.plateau_cmh2o:
        b.driving_cmh2o = NAN
