/* Times, volumes and pressures of one breath, and what the ventilator controlled in it. */
#include "internal.h"

#define PEEP_TICKS 5

/* The first expiratory flow after the volume's peak. A pause belongs to inspiration. */
static int inspiration_ticks(const double *flow, int n, int peak_insp, int peak_exp) {
    if (flow[peak_exp] > -1.0) {
        int end = peak_insp + 1;
        while (end < n && flow[end] > 0.5 * (flow[peak_exp] + 0.1 * flow[peak_insp])) {
            end++;
        }
        return end;
    }
    double volume = 0.0, largest = 0.0;
    int end = 1;
    for (int i = 0; i < peak_exp; i++) {
        volume += flow[i];
        if (volume > largest) {
            largest = volume;
            end = i + 1;
        }
    }
    int fullest = end;
    while (end < peak_exp && flow[end] > 0.2 * flow[peak_exp]) {
        end++;
    }
    while (end > fullest && flow[end - 1] < 0.0 && flow[end - 1] < flow[end - 2] - 0.5) {
        end--;
    }
    return end;
}

/* A set flow is a straight line; a set pressure is flat. */
static int is_volume_control(const double *flow, const double *pressure, int ticks, double peep) {
    int from = ticks * 3 / 10, to = ticks * 9 / 10, n = to - from;
    if (n < 6) {
        return 0;
    }
    double mean_flow = vs_sum(flow, from, to) / n, mean_pressure = vs_sum(pressure, from, to) / n;
    double tt = 0.0, tq = 0.0, qq = 0.0, pp = 0.0;
    for (int i = from; i < to; i++) {
        double t = i - 0.5 * (from + to - 1), q = flow[i] - mean_flow;
        double p = pressure[i] - mean_pressure;
        tt += t * t;
        tq += t * q;
        qq += q * q;
        pp += p * p;
    }
    double flow_spread = sqrt(qq / n), pressure_spread = sqrt(pp / n);
    double bend = sqrt(vs_max(qq - tq * tq / tt, 0.0) / n);
    if (pressure_spread < vs_max(0.04 * (mean_pressure - peep), 0.4)) {
        return 0;
    }
    return flow_spread < 0.04 * mean_flow || (tq < 0.0 && bend < 0.025 * mean_flow);
}

void vs_measure(const double *flow, const double *pressure, int n, vs_shape *shape) {
    /* Flow may still be expiratory at the start, so the search begins where it has turned. */
    int first = 0;
    while (first < n - 1 && first < 15 && flow[first] <= 0.0) {
        first++;
    }
    int peak_exp = first, peak_insp = 0;
    for (int i = first + 1; i < n; i++) {
        if (peak_exp == first || flow[i] < flow[peak_exp]) {
            peak_exp = i;
        }
    }
    for (int i = 1; i < (flow[peak_exp] > -1.0 ? n : peak_exp); i++) {
        if (flow[i] > flow[peak_insp]) {
            peak_insp = i;
        }
    }
    int ti = inspiration_ticks(flow, n, peak_insp, peak_exp), flow_ticks = ti;
    while (flow_ticks > 1 && flow[flow_ticks - 1] < 0.12 * flow[peak_insp]) {
        flow_ticks--;
    }
    double pip = pressure[0];
    for (int i = 1; i < ti; i++) {
        pip = vs_max(pip, pressure[i]);
    }
    int tail = n < PEEP_TICKS ? n : PEEP_TICKS;
    shape->ti_ticks = ti;
    shape->flow_ticks = flow_ticks;
    shape->peak_exp_tick = peak_exp > ti ? peak_exp : ti;
    shape->peak_insp_lpm = vs_max(flow[peak_insp], 0.0);
    shape->peak_exp_lpm = vs_max(-flow[peak_exp], 0.0);
    shape->tvi_ml = vs_sum(flow, 0, ti) * VS_ML_PER_LPM_TICK;
    shape->tve_ml = (0.0 - vs_sum(flow, ti, n)) * VS_ML_PER_LPM_TICK;
    shape->pip_cmh2o = pip;
    shape->peep_cmh2o = vs_sum(pressure, n - tail, n) / tail;
    shape->volume_control = is_volume_control(flow, pressure, flow_ticks, shape->peep_cmh2o);
}
