/* Finds breath starts from flow and pressure alone. core/segment.py explains the rules. */
#include "internal.h"

#define MAX_BACKDATE_TICKS 25

void vs_segmenter_init(vs_segmenter *s) {
    s->leak_lpm = 0.0;
    s->typical_lpm = 30.0;
    vs_segmenter_restart(s);
}

void vs_segmenter_restart(vs_segmenter *s) {
    s->inspiring = s->rise_ticks = s->trough_age = 0;
    s->rise_sum = s->trough_lpm = s->trough_cmh2o = s->peak_lpm = s->peak_cmh2o = 0.0;
    s->cycle_sum = s->cycle_ticks = 0.0;
    s->base_cmh2o = NAN;
}

static void follow_inspiration(vs_segmenter *s, double flow, double pressure) {
    s->peak_lpm = vs_max(s->peak_lpm, flow);
    s->peak_cmh2o = vs_max(s->peak_cmh2o, pressure);
    s->rise_sum += flow;
    double support = s->peak_cmh2o - s->base_cmh2o;
    int released = pressure < s->base_cmh2o + 0.6 * support;
    if ((flow < 0.0 && (support < 4.0 || s->rise_sum < 0.0 || flow < -0.5 * s->peak_lpm)) ||
        (released && flow < 0.1 * s->peak_lpm)) {
        s->inspiring = s->rise_ticks = 0;
        s->typical_lpm += 0.1 * (s->peak_lpm - s->typical_lpm);
    }
}

static int breath_began(const vs_segmenter *s, double flow, double pressure) {
    double clear_lpm = vs_min(vs_max(0.25 * s->typical_lpm, 6.5), 12.0);
    double rise_ml = s->rise_sum * VS_ML_PER_LPM_TICK;
    double lift_cmh2o = pressure - s->trough_cmh2o;
    if (lift_cmh2o > 2.5 && pressure > s->base_cmh2o + 2.5) {
        return flow > 0.6 * clear_lpm && s->rise_ticks >= 3;
    }
    if (flow > 6.5 && lift_cmh2o > 0.7 && pressure > s->base_cmh2o + 0.5 && rise_ml > 15.0) {
        return 1;
    }
    if (flow < clear_lpm) {
        return 0;
    }
    if (lift_cmh2o > 0.4 && pressure > s->base_cmh2o - 0.3) {
        return rise_ml > 20.0;
    }
    return flow > 1.5 * clear_lpm && rise_ml > 60.0;
}

int vs_segment(vs_segmenter *s, double flow, double pressure) {
    if (isnan(s->base_cmh2o)) {
        s->base_cmh2o = pressure;
    }
    s->cycle_sum += flow;
    s->cycle_ticks += 1.0;
    flow -= s->leak_lpm;
    if (s->inspiring) {
        follow_inspiration(s, flow, pressure);
        return -1;
    }
    if (flow <= 2.5) {
        s->rise_ticks = 0;
        s->base_cmh2o += 0.05 * (pressure - s->base_cmh2o);
        return -1;
    }
    if (s->rise_ticks == 0) {
        s->rise_sum = 0.0;
    }
    int stalled = s->trough_age >= 2 && flow < s->trough_lpm + 1.0;
    if (s->rise_ticks == 0 || ((stalled || pressure < s->trough_cmh2o - 0.1) && flow < 15.0) ||
        s->trough_age >= MAX_BACKDATE_TICKS) {
        s->trough_lpm = flow;
        s->trough_cmh2o = pressure;
        s->trough_age = 0;
    } else {
        s->trough_age++;
    }
    s->rise_ticks += s->rise_ticks < VS_MAX_BREATH;
    s->rise_sum += flow;
    if (!breath_began(s, flow, pressure)) {
        return -1;
    }
    double leak_lpm = vs_min(vs_max(0.7 * s->cycle_sum / s->cycle_ticks - 1.0, 0.0), 30.0);
    if (s->cycle_ticks > VS_RATE_HZ) {
        s->leak_lpm += vs_min(0.2 * (leak_lpm - s->leak_lpm), 0.5);
    }
    s->cycle_sum = s->cycle_ticks = 0.0;
    s->inspiring = 1;
    s->peak_lpm = flow;
    s->peak_cmh2o = pressure;
    return s->trough_age;
}
