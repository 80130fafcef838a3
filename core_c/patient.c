/* What is remembered of the patient from breath to breath, and the effort curve that follows. */
#include "internal.h"

#define MIN_BASE_TICKS 30 /* a shorter expiration never settles at PEEP */
#define REST_TICKS 10

/* A mean of all breaths at first, then of the latest few. */
static double gain(const vs_patient *patient, double lowest) {
    return vs_max(1.0 / (patient->breaths + 1), lowest);
}

/* One cough must not shrink the next breaths, so a scale at most doubles its target. */
static double follow_scale(const vs_patient *patient, double scale, double value) {
    value = patient->breaths ? vs_min(value, 2.0 * scale) : value;
    return scale + gain(patient, 0.2) * (value - scale);
}

void vs_follow_scales(vs_core *core, int n, const vs_shape *shape) {
    vs_patient *p = &core->patient;
    double *flow = core->sums[VS_FLOW], *pressure = core->sums[VS_PRESSURE];
    double flow_sum = 0.0, pressure_sum = 0.0;
    for (int i = 0; i < VS_HISTORY + n; i++) {
        flow[i + 1] = flow_sum += core->flow[i];
        pressure[i + 1] = pressure_sum += core->pressure[i];
    }
    int te = n - (int)shape->ti_ticks;
    if (te >= MIN_BASE_TICKS) {
        double base_cmh2o = vs_mean(pressure, n - te / 2, n - 5, n);
        p->base_cmh2o += gain(p, 0.5) * (base_cmh2o - p->base_cmh2o);
    } else if (!p->breaths) {
        p->base_cmh2o = vs_mean(pressure, -15, 0, n);
    }
    double peak_lpm = 0.5 * (shape->peak_insp_lpm + shape->peak_exp_lpm);
    p->flow_scale = follow_scale(p, p->flow_scale, peak_lpm + 5.0);
    double support_cmh2o = vs_max(shape->pip_cmh2o - p->base_cmh2o, 0.0);
    p->pressure_scale = follow_scale(p, p->pressure_scale, support_cmh2o + 4.0);
    /* Weighted by length, so that a stacked breath and the long breath out after it cancel. */
    p->leak_lpm += vs_min(n / 1500.0, 0.5) * (vs_mean(flow, 0, n, n) - p->leak_lpm);
}

void vs_follow_lung(vs_core *core, int n, const int16_t *estimate) {
    vs_patient *p = &core->patient;
    for (int k = 0; k < 3; k++) {
        double value = vs_max(vs_min((double)estimate[k] / VS_ONE, 3.0), -3.0);
        p->lung[k] += gain(p, 0.15) * (value - p->lung[k]);
    }
    /* The equation of motion, solved for muscle pressure. Logarithm 0 is 15 cmH2O s/L, or 25/L. */
    double r_insp = 0.25 * exp(p->lung[0]), r_exp = 0.25 * exp(p->lung[1]);
    double elastance = 25.0 * VS_TICK_S / 60.0 * exp(p->lung[2]);
    double volume = 0.0, sum = 0.0, *effort = core->sums[VS_EFFORT_CURVE];
    for (int i = 0; i < VS_HISTORY + n; i++) {
        double flow = core->flow[i] - p->leak_lpm;
        volume += flow;
        double passive = (flow > 0.0 ? r_insp : r_exp) * flow + elastance * (volume - 0.5 * flow);
        effort[i + 1] = sum += passive - (core->pressure[i] - p->base_cmh2o);
    }
}

void vs_remember(vs_patient *p, int n, const vs_shape *shape) {
    for (int k = VS_INTERVALS - 1; k > 0; k--) {
        p->intervals[k] = p->intervals[k - 1];
        p->tis[k] = p->tis[k - 1];
    }
    p->intervals[0] = n;
    p->tis[0] = p->last_ti = (int)shape->ti_ticks;
    p->last_te = n - p->last_ti;
    p->last_exhaled = shape->tve_ml / (fabs(shape->tvi_ml) + 20.0);
    p->breaths += p->breaths < 100;
}

void vs_effort_curve(const vs_core *core, int n, double *effort) {
    const double *sums = core->sums[VS_EFFORT_CURVE];
    double rest = vs_mean(sums, n / 2, n, n);
    for (int i = n / 2; i + REST_TICKS <= n; i += REST_TICKS) {
        rest = vs_min(rest, vs_mean(sums, i, i + REST_TICKS, n));
    }
    for (int i = 0; i < n; i++) {
        effort[i] = vs_mean(sums, i - 3, i + 4, n) - rest;
    }
}
