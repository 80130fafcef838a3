/* What is remembered of the patient from breath to breath, and the effort curve that follows. */
#include "internal.h"

#define REST_TICKS 10
#define VALVE_BEFORE 7 /* the ticks around cycling in which the valve rings */
#define VALVE_AFTER 13

/* A mean of all breaths at first, then of the latest few. */
static double gain(const vs_patient *patient, double lowest) {
    return vs_max(1.0 / (patient->breaths + 1), lowest);
}

/* One cough must not shrink the next breaths, so a scale at most doubles its target. */
static double follow_scale(const vs_patient *patient, double scale, double value) {
    value = patient->breaths ? vs_min(value, 2.0 * scale) : value;
    return scale + gain(patient, 0.2) * (value - scale);
}

static void follow_habits(vs_patient *p, const vs_shape *shape) {
    double g = gain(p, 0.12), volume_ml = vs_max(shape->tvi_ml, 0.0);
    p->usual_ti += g * (shape->ti_ticks - p->usual_ti);
    p->usual_ml += g * (volume_ml - p->usual_ml);
    p->usual_support_cmh2o += g * (p->support_cmh2o - p->usual_support_cmh2o);
    double ti = shape->ti_ticks / p->usual_ti - 1.0;
    double volume = (volume_ml - p->usual_ml) / (p->usual_ml + 20.0);
    double support = (p->support_cmh2o - p->usual_support_cmh2o) / p->pressure_scale;
    p->ti_spread += g * (vs_min(fabs(ti), 0.3) - p->ti_spread);
    p->volume_spread += g * (vs_min(fabs(volume), 0.5) - p->volume_spread);
    p->support_spread += g * (vs_min(fabs(support), 0.3) - p->support_spread);
    double along = vs_max(vs_min(volume > 0.0 ? support : -support, 0.3), -0.3);
    p->support_follows_volume += g * (along - p->support_follows_volume);
}

void vs_follow_scales(vs_core *core, int n, const vs_shape *shape) {
    vs_patient *p = &core->patient;
    double *flow = core->sums[VS_FLOW], *pressure = core->sums[VS_PRESSURE];
    double flow_sum = 0.0, pressure_sum = 0.0;
    for (int i = 0; i < VS_HISTORY + n; i++) {
        flow[i + 1] = flow_sum += core->aligned[i];
        pressure[i + 1] = pressure_sum += core->pressure[i];
    }
    int te = n - (int)shape->ti_ticks;
    if (te >= VS_MIN_BASE_TICKS) {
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
    int ticks = (int)shape->flow_ticks;
    p->support_cmh2o = vs_mean(pressure, 5 * ticks / 8, 7 * ticks / 8, n) - p->base_cmh2o;
    follow_habits(p, shape);
}

void vs_follow_lung(vs_core *core, int n, const int16_t *estimate) {
    vs_patient *p = &core->patient;
    for (int k = 0; k < 3; k++) {
        double value = vs_max(vs_min((double)estimate[k] / VS_ONE, 3.0), -3.0);
        p->lung[k] += gain(p, 0.1) * (value - p->lung[k]);
    }
    /* The equation of motion, solved for muscle pressure. */
    static const double usual[] = VS_USUAL_LUNG;
    p->r_insp = usual[0] / 60.0 * exp(p->lung[0]);
    p->r_exp = usual[1] / 60.0 * exp(p->lung[1]);
    p->elastance = usual[2] * VS_TICK_S / 60.0 * exp(p->lung[2]);
    double volume = 0.0, sum = 0.0, *effort = core->sums[VS_EFFORT_CURVE];
    for (int i = 0; i < VS_HISTORY + n; i++) {
        double flow = core->aligned[i] - p->leak_lpm;
        volume += flow;
        double passive = vs_passive(p, flow, volume - 0.5 * flow);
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
    int ti = core->patient.last_ti;
    double rest = n - ti < VS_MIN_BASE_TICKS ? vs_mean(sums, -30, -10, n) : vs_mean(sums, n / 2, n, n);
    for (int i = n / 2; i + REST_TICKS <= n; i += REST_TICKS) {
        rest = vs_min(rest, vs_mean(sums, i, i + REST_TICKS, n));
    }
    for (int i = 0; i < n; i++) {
        effort[i] = vs_mean(sums, i - 3, i + 4, n) - rest;
    }
    int from = ti > VALVE_BEFORE ? ti - VALVE_BEFORE : 0;
    int to = ti + VALVE_AFTER < n ? ti + VALVE_AFTER : n - 1;
    double end = ti + VALVE_AFTER < n ? effort[to] : effort[from];
    for (int i = from + 1; i <= to; i++) {
        effort[i] = effort[from] + (end - effort[from]) * (i - from) / (to - from);
    }
}
