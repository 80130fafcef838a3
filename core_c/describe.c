/* Turns a breath into the network's inputs. core/describe.py says what they are. */
#include "internal.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof(array)[0]))
#define INSP_PARTS 12
#define EXP_PARTS 6

static const int TRIGGER_EDGES[] = {-64, -46, -34, -26, -20, -15, -11, -8, -5, -2, 1, 4, 8};
static const int CYCLE_EDGES[] = {-27, -21, -16, -12, -8, -4, -1, 2, 6, 10, 15, 21, 28, 37, 50, 70};
static const int BUMP_EDGES[] = {-72, -54, -41, -31, -22, -15, -9, -3, 3, 9, 15, 22, 31, 41, 54, 72};

static int16_t *put(int16_t *to, double value) {
    /* The offset makes truncation round to the nearest. */
    *to = (int16_t)((int)(vs_max(vs_min(value, 8.0), -8.0) * VS_ONE + 2048.5) - 2048);
    return to + 1;
}

/* Like a square root with its sign: fine near zero, where weak efforts are. */
static double squeeze(double value) { return 2.0 * value / sqrt(fabs(value) + 0.01); }

static int16_t *put_log(int16_t *to, double value, double usual) {
    return put(to, log(vs_max(value, 0.02 * usual) / usual));
}

static int16_t *put_window(int16_t *to, const vs_core *core, int signal, int n, int anchor,
                           const int *edges, int count) {
    const vs_patient *p = &core->patient;
    double unit = 1.0 / (signal == VS_FLOW ? p->flow_scale : p->pressure_scale);
    double zero = signal == VS_PRESSURE ? p->base_cmh2o : 0.0, last = 0.0;
    for (int k = 0; k + 1 < count; k++) {
        double mean = vs_mean(core->sums[signal], anchor + edges[k], anchor + edges[k + 1], n);
        double level = (mean - zero) * unit;
        if (signal != VS_EFFORT_CURVE) {
            to = put(to, 0.7 * squeeze(level));
        }
        if (k) {
            to = put(to, squeeze(level - last));
        }
        last = level;
    }
    return to;
}

static int16_t *put_signal(int16_t *to, const vs_core *core, int signal, int n,
                           const vs_shape *shape) {
    int ti = (int)shape->ti_ticks, insp[INSP_PARTS + 1], expiry[EXP_PARTS + 1];
    for (int k = 0; k <= INSP_PARTS; k++) {
        insp[k] = (int)shape->flow_ticks * k / INSP_PARTS;
    }
    for (int k = 0; k <= EXP_PARTS; k++) {
        expiry[k] = (n - ti) * k / EXP_PARTS;
    }
    to = put_window(to, core, signal, n, 0, TRIGGER_EDGES, COUNT(TRIGGER_EDGES));
    to = put_window(to, core, signal, n, 0, insp, COUNT(insp));
    to = put_window(to, core, signal, n, ti, CYCLE_EDGES, COUNT(CYCLE_EDGES));
    return put_window(to, core, signal, n, ti, expiry, COUNT(expiry));
}

static double roughness(const double *signal, int from, int to) {
    double sum = 0.0;
    for (int i = from; i < to; i++) {
        sum += fabs(signal[i] - 2.0 * signal[i - 1] + signal[i - 2]);
    }
    return to > from ? sum / (to - from) : 0.0;
}

/* How much `ticks` is like the remembered lengths from `first` on. A timer repeats itself. */
static int16_t *put_rhythm(int16_t *to, const int *lengths, int first, int known, int ticks) {
    int same = 0, longest = ticks, nearest = 50;
    for (int k = first; k < known; k++) {
        int apart = lengths[k] > ticks ? lengths[k] - ticks : ticks - lengths[k];
        same += apart <= 1;
        nearest = apart < nearest ? apart : nearest;
        longest = lengths[k] > longest ? lengths[k] : longest;
    }
    to = put(to, known > first ? 2.0 * same / (known - first) : 0.0);
    to = put(to, 0.3 * sqrt(nearest));
    return put(to, 2.0 * sqrt((longest - ticks) / (longest + 1.0)));
}

void vs_describe_plain(vs_core *core, int n, const vs_shape *shape) {
    const vs_patient *p = &core->patient;
    const double *flow = core->flow + VS_HISTORY, *pressure = core->pressure + VS_HISTORY;
    int ti = (int)shape->ti_ticks, known = p->breaths < VS_INTERVALS ? p->breaths : VS_INTERVALS;
    int16_t *to = put_signal(core->description.breath, core, VS_FLOW, n, shape);
    to = put_signal(to, core, VS_PRESSURE, n, shape);

    double lowest = pressure[0], highest_late = p->base_cmh2o, top_late = 0.0;
    int still = 0;
    for (int i = 0; i < n; i++) {
        lowest = vs_min(lowest, pressure[i]);
        if (i >= ti + 10) {
            highest_late = vs_max(highest_late, pressure[i]);
            top_late = vs_max(top_late, flow[i]);
        }
        still += fabs(flow[i]) < 2.0 && pressure[i] > p->base_cmh2o + 2.0;
    }
    to = put_log(to, ti, 50.0);
    to = put(to, ti / 50.0 - 1.0);
    to = put_log(to, n - ti, 80.0);
    to = put(to, (ti - shape->flow_ticks) / 25.0);
    to = put(to, (shape->peak_exp_tick - ti) / 25.0);
    to = put(to, still / 50.0);
    to = put_log(to, shape->tvi_ml, 400.0);
    to = put(to, shape->tve_ml / (fabs(shape->tvi_ml) + 20.0) - 1.0);
    to = put_log(to, p->flow_scale, 45.0);
    to = put_log(to, p->pressure_scale, 16.0);
    to = put(to, squeeze(p->leak_lpm / p->flow_scale));
    to = put(to, shape->peak_insp_lpm / p->flow_scale - 1.0);
    to = put(to, shape->peak_exp_lpm / p->flow_scale - 1.0);
    to = put(to, squeeze(top_late / p->flow_scale));
    to = put(to, 2.0 * (shape->pip_cmh2o - p->base_cmh2o) / p->pressure_scale - 1.5);
    to = put(to, squeeze((lowest - p->base_cmh2o) / p->pressure_scale));
    to = put(to, squeeze((highest_late - p->base_cmh2o) / p->pressure_scale));
    to = put(to, 2.0 * squeeze(roughness(flow, 0, ti) / p->flow_scale));
    to = put(to, 2.0 * squeeze(roughness(flow, ti + 10, n) / p->flow_scale));
    to = put(to, 2.0 * squeeze(roughness(pressure, 0, ti) / p->pressure_scale));
    to = put(to, 2.0 * squeeze(roughness(pressure, ti + 10, n) / p->pressure_scale));
    to = put(to, !p->follows);
    to = put(to, 2.0 / (p->breaths + 1));
    to = put_log(to, p->follows ? p->last_ti : 50, 50.0);
    to = put_log(to, p->follows ? p->last_te : 80, 80.0);
    to = put(to, p->follows ? p->last_exhaled - 1.0 : 0.0);
    to = put_rhythm(to, p->intervals, 1, known, p->intervals[0]);
    to = put_rhythm(to, p->intervals, 0, known, n);
    to = put_rhythm(to, p->tis, 0, known, ti);
    *to = VS_CONSTANT;
}

void vs_describe_effort(vs_core *core, int n, const vs_shape *shape) {
    const vs_patient *p = &core->patient;
    const double *sums = core->sums[VS_EFFORT_CURVE];
    int ti = (int)shape->ti_ticks;
    int16_t *to = core->description.breath + VS_PLAIN_INPUTS;
    to = put_signal(to, core, VS_EFFORT_CURVE, n, shape);
    for (int k = 0; k < 3; k++) {
        to = put(to, p->lung[k]);
    }
    double rest = vs_mean(sums, (ti + n) / 2, n - 5, n);
    to = put(to, 0.2 * squeeze(vs_mean(sums, -3, 3, n) - rest));
    to = put(to, 0.2 * squeeze(vs_mean(sums, ti / 4, 3 * ti / 4, n) - rest));
    to = put(to, 0.2 * squeeze(vs_mean(sums, ti - 6, ti, n) - rest));
    put(to, 0.2 * squeeze(vs_mean(sums, ti + 8, ti + 16, n) - rest));
}

void vs_describe_bump(vs_core *core, int n, int ti, int index, const double *heights) {
    const vs_patient *p = &core->patient;
    vs_description *d = &core->description;
    int tick = d->bump_ticks[index], last = d->bump_count - 1;
    int16_t *to = d->bumps[index];
    for (int signal = VS_FLOW; signal <= VS_EFFORT_CURVE; signal++) {
        to = put_window(to, core, signal, n, tick, BUMP_EDGES, COUNT(BUMP_EDGES));
    }
    double others = 0.0;
    for (int k = 0; k <= last; k++) {
        others = k == index ? others : vs_max(others, heights[k]);
    }
    to = put_log(to, tick - ti, 50.0);
    to = put_log(to, tick, 100.0);
    to = put_log(to, n - tick, 50.0);
    to = put_log(to, heights[index], 1.0);
    to = put_log(to, others + 0.1, 1.0);
    to = put_log(to, p->typical_bump + 0.1, 1.0);
    to = put_log(to, index ? tick - d->bump_ticks[index - 1] : 200, 50.0);
    to = put_log(to, index < last ? d->bump_ticks[index + 1] - tick : 200, 50.0);
    to = put_log(to, index ? heights[index - 1] : 0.1, heights[index]);
    to = put_log(to, index < last ? heights[index + 1] : 0.1, heights[index]);
    to = put_log(to, p->flow_scale, 45.0);
    to = put_log(to, p->pressure_scale, 16.0);
    to = put(to, p->lung[1]);
    to = put_log(to, p->breaths ? p->intervals[0] : n, n);
    to = put(to, (last + 1) * 25.0 / (n - ti));
    *to = VS_CONSTANT;
}
