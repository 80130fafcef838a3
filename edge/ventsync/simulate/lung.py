"""Our fit of the lung model's coefficients to the quantities of van Diepen et al.'s Table I.

The paper gives equations 1 to 6 but no coefficients. Those set here by choice follow Athanasiades
et al. in size; the others are solved for, so that any `Lung` has the values that it states.
"""

from math import exp, log, sqrt

from ventsync.simulate.scenario import Lung
from ventsync.simulate.state import State
from ventsync.simulate.twin import logit

REFERENCE_FLOW_L_S = 0.5  # at which the resistances hold
RECOIL_AT_FRC_CMH2O = 4.0
SMALL_AIRWAY_SHARE = 0.5  # of the inspiratory resistance
COLLAPSIBLE_SHARE = 0.2
SHUT_IN_INSPIRATION = 0.2  # Vcmax / Vc - 1


def fit(s: State, lung: Lung) -> None:
    compliance = lung.compliance_ml_cmh2o / 1000
    r_insp, r_exp = lung.r_insp_cmh2o_s_l, lung.r_exp_cmh2o_s_l
    if lung.tissue_share > 0:
        s.cve = compliance / max(lung.tissue_share, 1e-6)
        s.rve = lung.tissue_tau_s / s.cve
    s.ku = lung.turbulent_share * r_insp / REFERENCE_FLOW_L_S
    if lung.model == "linear":
        s.elastance = 1 / compliance
        s.bs = (1 - lung.turbulent_share) * r_insp
        s.extra_expiratory_r = r_exp - r_insp
        return

    s.nonlinear = 1
    s.rv, s.tlc, s.v_star = lung.rv_l, lung.tlc_l, lung.tlc_l
    filling = 0.99 * (lung.frc_l - s.rv) / (s.tlc - s.rv)
    chest_compliance = compliance / lung.chest_share
    s.bcw = (s.tlc - s.rv) / 0.99 * filling * (1 - filling) / chest_compliance
    s.acw = -RECOIL_AT_FRC_CMH2O - s.bcw * (logit(filling) - log(0.99))

    laminar = (1 - lung.turbulent_share) * r_insp
    rs, rc = SMALL_AIRWAY_SHARE * laminar, COLLAPSIBLE_SHARE * laminar
    s.au = laminar - rs - rc
    # Only the collapsible airway can make expiration harder, which fixes its curve.
    s.kc = rc / (1 + SHUT_IN_INSPIRATION) ** 2
    shut_in_expiration = sqrt((rc + r_exp - r_insp) / s.kc) - 1
    swing = rs * REFERENCE_FLOW_L_S
    s.ac = min(max(log(shut_in_expiration / SHUT_IN_INSPIRATION) / (2 * swing), 0.15), 3.0)

    # Its volume is part of the compliance, and its curve hangs on the lung's: a few rounds settle.
    lung_compliance = compliance / (1 - lung.chest_share)
    s.vc_max = min(0.185, lung_compliance / s.ac)
    s.al = 1.05 * s.tlc
    recoil = RECOIL_AT_FRC_CMH2O
    for _ in range(4):
        s.bc = recoil + swing + log(SHUT_IN_INSPIRATION) / s.ac
        vc = airway_volume_l(s, RECOIL_AT_FRC_CMH2O)
        share = (lung.frc_l - vc) / s.al
        alveolar_compliance = lung_compliance - s.ac * vc * (1 - vc / s.vc_max)
        s.bl = alveolar_compliance / (s.al * share * (1 - share))
        s.dl = RECOIL_AT_FRC_CMH2O - logit(share) / s.bl
        recoil = relaxed_recoil_cmh2o(s, lung.reference_cmh2o)

    s.ks, s.bs = -3.0, 0.6 * rs
    inflation = max(0.0, alveolar_volume_l(s, recoil) - s.rv) / (s.v_star - s.rv)
    s.as_ = (rs - s.bs) / exp(s.ks * inflation)


def _sigmoid(x: float) -> float:
    return 1 / (1 + exp(min(-x, 700)))


def airway_volume_l(s: State, ptm_cmh2o: float) -> float:
    return s.vc_max * _sigmoid(s.ac * (ptm_cmh2o - s.bc))


def alveolar_volume_l(s: State, recoil_cmh2o: float) -> float:
    return s.al * _sigmoid(s.bl * (recoil_cmh2o - s.dl))


def relaxed_recoil_cmh2o(s: State, pressure_cmh2o: float) -> float:
    """The lung's share of an airway pressure, once nothing flows."""
    low, high = -50.0, 100.0
    for _ in range(45):
        recoil = (low + high) / 2
        volume = alveolar_volume_l(s, recoil) + airway_volume_l(s, recoil)
        chest = s.acw + s.bcw * (logit(0.99 * (volume - s.rv) / (s.tlc - s.rv)) - log(0.99))
        low, high = (recoil, high) if recoil + chest < pressure_cmh2o else (low, recoil)
    return recoil


def relax(s: State, pressure_cmh2o: float) -> None:
    """Puts the lung at rest at this airway pressure."""
    if s.nonlinear:
        s.ptm = relaxed_recoil_cmh2o(s, pressure_cmh2o)
        s.lung_volume = alveolar_volume_l(s, s.ptm)
        s.volume = s.lung_volume + airway_volume_l(s, s.ptm)
    else:
        s.ptm = pressure_cmh2o
        s.volume = s.lung_volume = pressure_cmh2o / s.elastance
