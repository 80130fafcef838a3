/* Times, volumes and pressures of one breath. */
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
        end = volume > largest ? i + 1 : end;
        largest = vs_max(largest, volume);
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

/* Where the flow first has a value, which it must have somewhere. */
static int first_at(const double *flow, int from, double value) {
    while (flow[from] != value) {
        from++;
    }
    return from;
}

void vs_measure(const double *flow, const double *pressure, int n, vs_shape *shape) {
    /* Flow may still be expiratory at the start, so the search begins where it has turned. */
    int first = 0;
    while (first < n - 1 && first < 15 && flow[first] <= 0.0) {
        first++;
    }
    first += first < n - 1;
    int peak_exp = first_at(flow, first, vs_extreme(flow, first, n, flow[first], vs_min));
    int stop = flow[peak_exp] > -1.0 ? n : peak_exp;
    int peak_insp = first_at(flow, 0, vs_extreme(flow, 0, stop, flow[0], vs_max));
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
}
