/* Lines flow up with pressure. core/skew.py says how. */
#include "internal.h"

#define EARLIEST (-8)
#define REACH 13
#define FALLS (2 * REACH + VS_LAGS - 1)
#define MIN_FALL_CMH2O 4.0

static double fall(const double *signal, int tick) {
    double step = vs_min(signal[VS_HISTORY + tick] - signal[VS_HISTORY + tick - 2], 0.0);
    return step * step;
}

static double largest(const double *matches) {
    double best = matches[0];
    for (int k = 1; k < VS_LAGS; k++) {
        best = vs_max(best, matches[k]);
    }
    return best;
}

VS_WIDE void vs_follow_skew(vs_core *core, int n, const vs_shape *shape) {
    vs_skew *s = &core->skew;
    int ti = (int)shape->ti_ticks, first = ti - REACH - (EARLIEST + VS_LAGS - 1);
    if (ti + REACH - EARLIEST > n || shape->pip_cmh2o - shape->peep_cmh2o < MIN_FALL_CMH2O) {
        return;
    }
    double falls[FALLS], matches[VS_LAGS] = {0.0};
    for (int i = 0; i < FALLS; i++) { /* the latest first, so that the lags below run forwards */
        falls[i] = fall(core->pressure, first + FALLS - 1 - i);
    }
    for (int i = 0; i < 2 * REACH; i++) {
        double flow_fall = fall(core->flow, ti - REACH + i);
        for (int k = 0; k < VS_LAGS; k++) {
            matches[k] += flow_fall * falls[2 * REACH - 1 - i + k];
        }
    }
    double best = largest(matches);
    if (best < 1.0) {
        return;
    }
    s->breaths += s->breaths < 20;
    for (int k = 0; k < VS_LAGS; k++) {
        s->matches[k] += (matches[k] / best - s->matches[k]) / s->breaths;
    }
    double half = 0.5 * largest(s->matches), weight = 0.0, moment = 0.0;
    for (int k = 0; k < VS_LAGS; k++) {
        double above = vs_max(s->matches[k] - half, 0.0);
        weight += above;
        moment += above * (k + EARLIEST);
    }
    s->ticks = moment / weight;
}

static int within(int i, int last) { return i < 0 ? 0 : i > last ? last : i; }

VS_WIDE void vs_align(vs_core *core, int n) {
    int whole = (int)floor(core->skew.ticks), last = VS_HISTORY + n - 1;
    int from = within(-whole, last), to = last - within(whole, last);
    const double *flow = core->flow, part = core->skew.ticks - whole;
    for (int i = from; i < to; i++) {
        core->aligned[i] = flow[i + whole] + part * (flow[i + whole + 1] - flow[i + whole]);
    }
    /* At either end the nearest sample stands in for those that do not exist. */
    for (int i = from ? 0 : to; i <= last; i = i + 1 == from ? to : i + 1) {
        double before = flow[within(i + whole, last)];
        core->aligned[i] = before + part * (flow[within(i + whole + 1, last)] - before);
    }
}
