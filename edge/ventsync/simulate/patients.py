"""The paper's five kinds of patient, each on settings that a ward might choose."""

import random
from dataclasses import replace
from math import exp

from ventsync.simulate.scenario import (
    Change,
    Drive,
    Lung,
    Nuisance,
    Scenario,
    Ventilator,
    check_choice,
    check_run,
)

PATIENTS = ("normal", "obese", "ards", "copd", "fibrosis")
SEVERITIES = ("mild", "moderate", "severe")

# Mild and severe; moderate lies half way. Both ends are inside Table I's ranges.
# compliance, inspiratory and expiratory resistance, RV, FRC, TLC
_LUNGS = {
    "normal": ((170, 2.2, 2.3, 1.4, 2.8, 6.4), (125, 2.7, 2.8, 1.3, 2.4, 5.8)),
    "obese": ((78, 5.8, 6.2, 0.55, 1.28, 5.6), (55, 7.2, 8.0, 0.35, 0.95, 4.4)),
    "ards": ((48, 4.2, 4.4, 0.6, 1.5, 5.3), (30, 6.8, 7.2, 0.4, 1.1, 4.2)),
    "copd": ((160, 5.8, 11, 3.29, 4.3, 6.5), (185, 8.8, 18.5, 3.31, 4.8, 6.7)),
    "fibrosis": ((32, 2.0, 2.1, 1.2, 1.72, 3.55), (20, 2.3, 2.4, 1.0, 1.48, 3.25)),
}
_CHEST_SHARE = {"normal": 0.5, "obese": 0.45, "ards": 0.2, "copd": 0.65, "fibrosis": 0.12}
# size, rate, rise, share of weak efforts
_DRIVES = {
    "normal": (6.0, 15, 0.85, 0.0),
    "obese": (7.5, 17, 0.55, 0.3),
    "ards": (9.0, 18, 1.15, 0.0),
    "copd": (9.0, 21, 0.55, 0.3),
    "fibrosis": (9.0, 24, 1.0, 0.0),
}
# PEEP, support, control pressure, tidal volume, Ti, rate, cycling
_SETTINGS = {
    "normal": (5, 3, 6, 520, 0.9, 10, 50),
    "obese": (8, 12, 14, 450, 1.0, 14, 20),
    "ards": (10, 12, 14, 380, 0.65, 14, 75),
    "copd": (5, 14, 14, 520, 1.0, 12, 25),
    "fibrosis": (5, 12, 14, 350, 0.6, 18, 45),
}

DEMO_MINUTES = 10.0
DEMO_CALM_S = 180.0


def patient_lung(patient: str, severity: str = "moderate", seed: int = 0) -> Lung:
    check_choice("patient", patient, PATIENTS)
    check_choice("severity", severity, SEVERITIES)
    between = random.Random(f"lung {seed}").uniform
    share = SEVERITIES.index(severity) / 2
    c, r_insp, r_exp, rv, frc, tlc = (a + share * (b - a) for a, b in zip(*_LUNGS[patient]))
    airways, body = between(0.94, 1.06), between(0.96, 1.04)
    return Lung(
        compliance_ml_cmh2o=c * between(0.95, 1.05),
        r_insp_cmh2o_s_l=r_insp * airways,
        r_exp_cmh2o_s_l=r_exp * airways,
        rv_l=rv * (1 + body) / 2,
        frc_l=frc * body,
        tlc_l=tlc * body,
        chest_share=_CHEST_SHARE[patient],
        turbulent_share=0.3 if patient == "obese" else 0.1,
        reference_cmh2o=5 if patient == "copd" else 0,
    )


def patient_scenario(
    patient: str, mode: str = "psv", minutes: float = 10, seed: int = 0, severity: str = "moderate"
) -> Scenario:
    check_run(seed, minutes)
    lung = patient_lung(patient, severity, seed)
    between = random.Random(f"patient {seed}").uniform
    size, rate, rise_s, weak_share = _DRIVES[patient]
    peep, support, control, vt_ml, ti_s, set_rate, cycle = _SETTINGS[patient]
    return Scenario(
        name=f"{patient}-{mode}",
        seed=seed,
        duration_s=60 * minutes,
        lung=lung,
        drive=Drive(
            effort_cmh2o=size * exp(between(-0.15, 0.15)),
            effort_rate_bpm=rate * between(0.92, 1.08),
            effort_rise_s=rise_s * between(0.94, 1.06),
            effort_fall_s=between(0.25, 0.35),
            weak_share=weak_share,
            weak_size=0.22,
        ),
        ventilator=Ventilator(
            mode=mode,
            peep_cmh2o=peep,
            support_cmh2o=support,
            control_cmh2o=control,
            vt_ml=vt_ml,
            ti_s=ti_s,
            rate_bpm=set_rate / 2 if mode == "simv" else set_rate,
            cycle_percent=cycle,
        ),
        nuisance=Nuisance(cardiac_cmh2o=between(0.05, 0.15), heart_rate_bpm=between(65, 110)),
    )


def demo_scenario(patient: str = "copd", seed: int = 0, minutes: float = DEMO_MINUTES) -> Scenario:
    """Three calm minutes, after which the settings no longer suit the patient."""
    base = patient_scenario(patient, "psv", minutes, seed)
    rested = replace(
        base.drive, effort_cmh2o=9, effort_rate_bpm=13, effort_rise_s=0.8, weak_share=0, wait_s=1.5
    )
    suited = replace(base.ventilator, support_cmh2o=6, cycle_percent=45)
    if patient in ("ards", "fibrosis"):  # short, small breaths against long, strong efforts
        suited = replace(suited, support_cmh2o=10, cycle_percent=10)
        drive = replace(base.drive, effort_cmh2o=15, effort_rise_s=1.05, effort_rate_bpm=20)
        ventilator = replace(base.ventilator, mode="vcv", ti_s=0.55)
    else:  # too much support traps gas, and a tired patient cannot pull it down to the trigger
        drive = replace(base.drive, effort_cmh2o=6, effort_rate_bpm=24, effort_rise_s=0.6)
        drive = replace(drive, weak_share=0.3, weak_size=0.5)
        ventilator = replace(base.ventilator, support_cmh2o=20, cycle_percent=25)
    change = Change(time_s=DEMO_CALM_S, drive=drive, ventilator=ventilator)
    return replace(base, name=f"{patient}-demo", drive=rested, ventilator=suited, changes=(change,))
