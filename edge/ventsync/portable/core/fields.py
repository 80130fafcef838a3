"""Where each field of vs_breath stands in a row of either engine."""

from ventsync.portable.core.layout import MODES, READINGS

START_TICK, CLOSED_TICK, TICKS, LOST_TICKS, CUT, NUMBER, FINDINGS = range(7)
TI_TICKS, FLOW_TICKS, PEAK_EXP_TICK, PEAK_INSP_LPM, PEAK_EXP_LPM = range(7, 12)
TVI_ML, TVE_ML, PIP_CMH2O, PEEP_CMH2O = range(12, 16)
INSP_FLOW_SEGMENTS, INSP_PRESSURE_SEGMENTS, EXP_FLOW_SEGMENTS = range(16, 19)
TAU_S, A_DIFF_ML, MEDIAN_TAU_S, MEDIAN_A_DIFF_ML = range(19, 23)
DEFLECTION_TICK, FDEF_LPM, PDEF_CMH2O = range(23, 26)
RESISTANCE, AUC_EDRS, MEDIAN_AUC_EDRS = range(26, 29)
SKEW_TICKS, VIEW_TI_TICKS, VIEW_TVI_ML, VIEW_TVE_ML, SUPPORT_CMH2O = range(29, 34)
WAITING_CMH2O, EXCESS_CMH2O = range(34, 36)

_READING = {name: EXCESS_CMH2O + 1 + at for at, (name, _) in enumerate(READINGS)}
P_DOUBLE, P_REVERSE = _READING["double_trigger"], _READING["reverse_trigger"]
P_AUTO, P_PATIENT = _READING["auto_trigger"], _READING["patient_triggered"]
P_DELAYED, P_STARVATION = _READING["delayed_trigger"], _READING["flow_starvation"]
P_EARLY, P_LATE = _READING["early_cycling"], _READING["late_cycling"]
P_ARTEFACT, P_UNFAMILIAR = _READING["artefact"], _READING["unfamiliar"]
P_VOLUME = _READING[MODES[0]]  # the other modes follow
LEAD_S, OVERRUN_S, EFFORT_CMH2O = (
    _READING["lead_s"],
    _READING["overrun_s"],
    _READING["effort_cmh2o"],
)
PHYSIOLOGY = EXCESS_CMH2O + 1 + len(READINGS)  # the first of vs_physiology
