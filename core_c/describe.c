/* Turns a breath into the network's inputs. core/layout.py says what they are. */
#include "internal.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof(array)[0]))
#define MAX_SPANS 48 /* of the four windows of a breath together, as a multiple of a vector's lanes */

static const int TRIGGER_EDGES[] = VS_TRIGGER_EDGES, CYCLE_EDGES[] = VS_CYCLE_EDGES;
static const int BUMP_EDGES[] = VS_BUMP_EDGES, OUTLINE_EDGES[] = VS_OUTLINE_EDGES;

static int quantise(double value) {
    /* The offset makes truncation round to the nearest. */
    return (int)(vs_max(vs_min(value, 8.0), -8.0) * VS_ONE + 2048.5) - 2048;
}

static int16_t *put(int16_t *to, double value) {
    *to = (int16_t)quantise(value);
    return to + 1;
}

/* The same, in fewer vector instructions, for a value that fits an int. */
static int quantise_modest(double value) {
    int steps = (int)(value * VS_ONE + 2048.5);
    return (steps < 0 ? 0 : steps > 4096 ? 4096 : steps) - 2048;
}

/* Like a square root with its sign: fine near zero, where weak efforts are. */
static double squeeze(double value) { return 2.0 * value / sqrt(fabs(value) + 0.01); }

static void put_log(int16_t *to, double value, double usual) {
    put(to, log(vs_max(value, 0.02 * usual) / usual));
}

/* Stretches of ticks, in windows. All signals share them, and are worked on a vector at a time. */
typedef struct {
    int count, from[MAX_SPANS], to[MAX_SPANS], windows, ends[4];
} spans;

static void add_window(spans *s, int n, int anchor, const int *edges, int count) {
    for (int k = 0; k + 1 < count; k++) {
        int from = anchor + edges[k], to = anchor + edges[k + 1];
        vs_clip(&from, &to, n);
        s->from[s->count + k] = from;
        s->to[s->count + k] = to;
    }
    s->ends[s->windows++] = s->count += count - 1;
}

static void add_breath(spans *s, int n, const vs_shape *shape) {
    int ti = (int)shape->ti_ticks, insp[VS_INSP_PARTS + 1], expiry[VS_EXP_PARTS + 1];
    for (int k = 0; k <= VS_INSP_PARTS; k++) {
        insp[k] = (int)shape->flow_ticks * k / VS_INSP_PARTS;
    }
    for (int k = 0; k <= VS_EXP_PARTS; k++) {
        expiry[k] = (n - ti) * k / VS_EXP_PARTS;
    }
    add_window(s, n, 0, TRIGGER_EDGES, COUNT(TRIGGER_EDGES));
    add_window(s, n, 0, insp, COUNT(insp));
    add_window(s, n, ti, CYCLE_EDGES, COUNT(CYCLE_EDGES));
    add_window(s, n, ti, expiry, COUNT(expiry));
}

/* Each span's level, unless the signal is effort, and its step from the last in its window. */
static void put_signal(int16_t *to, const vs_core *core, int signal, const spans *s) {
    const vs_patient *p = &core->patient;
    const double *sums = core->sums[signal] + VS_HISTORY;
    double unit = 1.0 / (signal == VS_FLOW ? p->flow_scale : p->pressure_scale);
    double zero = signal == VS_PRESSURE ? p->base_cmh2o : 0.0, levels[1 + MAX_SPANS] = {0.0};
    int sizes[MAX_SPANS], steps[MAX_SPANS], padded = (s->count + 7) / 8 * 8;
    for (int k = 0; k < s->count; k++) {
        double mean = (sums[s->to[k]] - sums[s->from[k]]) / (s->to[k] - s->from[k]);
        levels[1 + k] = (mean - zero) * unit;
    }
    for (int k = 0; signal != VS_EFFORT_CURVE && k < padded; k++) {
        sizes[k] = quantise_modest(0.7 * squeeze(levels[1 + k]));
    }
    for (int k = 0; k < padded; k++) {
        steps[k] = quantise_modest(squeeze(levels[1 + k] - levels[k]));
    }
    for (int window = 0, k = 0; window < s->windows; window++) {
        for (int first = k; k < s->ends[window]; k++) {
            if (signal != VS_EFFORT_CURVE) {
                *to++ = (int16_t)sizes[k];
            }
            if (k > first) {
                *to++ = (int16_t)steps[k];
            }
        }
    }
}

static double roughness(const double *signal, int from, int to, double scale) {
    double sum = 0.0;
    for (int i = from; i < to; i++) {
        sum += fabs(signal[i] - 2.0 * signal[i - 1] + signal[i - 2]);
    }
    return 2.0 * squeeze((to > from ? sum / (to - from) : 0.0) / scale);
}

/* How much `ticks` is like the remembered lengths from `first` on. A timer repeats itself. */
static void put_rhythm(int16_t *to, const int *lengths, int first, int known, int ticks) {
    int same = 0, longest = ticks, nearest = 50;
    for (int k = first; k < known; k++) {
        int apart = lengths[k] > ticks ? lengths[k] - ticks : ticks - lengths[k];
        same += apart <= 1;
        nearest = apart < nearest ? apart : nearest;
        longest = lengths[k] > longest ? lengths[k] : longest;
    }
    to = put(to, known > first ? 2.0 * same / (known - first) : 0.0);
    to = put(to, 0.3 * sqrt(nearest));
    put(to, 2.0 * sqrt((longest - ticks) / (longest + 1.0)));
}

VS_WIDE void vs_describe_plain(vs_core *core, int n, const vs_shape *shape) {
    const vs_patient *p = &core->patient;
    const double *flow = core->aligned + VS_HISTORY, *pressure = core->pressure + VS_HISTORY;
    double base = p->base_cmh2o, flow_scale = p->flow_scale, pressure_scale = p->pressure_scale;
    int ti = (int)shape->ti_ticks, known = p->breaths < VS_INTERVALS ? p->breaths : VS_INTERVALS;
    int16_t *in = core->description.breath;

    double lowest = vs_extreme(pressure, 0, n, pressure[0], vs_min);
    double highest_late = vs_extreme(pressure, ti + 10, n, base, vs_max);
    double top_late = vs_extreme(flow, ti + 10, n, 0.0, vs_max);
    int still = 0;
    for (int i = 0; i < n; i++) {
        still += (fabs(flow[i]) < 2.0) & (pressure[i] > base + 2.0);
    }
    spans s = {0};
    add_breath(&s, n, shape);
    put_signal(in + VS_IN_FLOW, core, VS_FLOW, &s);
    put_signal(in + VS_IN_PRESSURE, core, VS_PRESSURE, &s);
    put_log(in + VS_IN_LOG_TI, ti, 50.0);
    put(in + VS_IN_TI, ti / 50.0 - 1.0);
    put_log(in + VS_IN_LOG_TE, n - ti, 80.0);
    put(in + VS_IN_PAUSE, (ti - shape->flow_ticks) / 25.0);
    put(in + VS_IN_TIME_TO_PEAK_EXP, (shape->peak_exp_tick - ti) / 25.0);
    put(in + VS_IN_TIME_HELD_STILL, still / 50.0);
    put_log(in + VS_IN_LOG_VOLUME, shape->tvi_ml, 400.0);
    put(in + VS_IN_EXHALED, shape->tve_ml / (fabs(shape->tvi_ml) + 20.0) - 1.0);
    put_log(in + VS_IN_LOG_FLOW_SCALE, flow_scale, 45.0);
    put_log(in + VS_IN_LOG_PRESSURE_SCALE, pressure_scale, 16.0);
    put(in + VS_IN_LEAK, squeeze(p->leak_lpm / flow_scale));
    put(in + VS_IN_PEAK_INSP, shape->peak_insp_lpm / flow_scale - 1.0);
    put(in + VS_IN_PEAK_EXP, shape->peak_exp_lpm / flow_scale - 1.0);
    put(in + VS_IN_TOP_LATE_FLOW, squeeze(top_late / flow_scale));
    put(in + VS_IN_PIP, 2.0 * (shape->pip_cmh2o - base) / pressure_scale - 1.5);
    put(in + VS_IN_LOWEST_PRESSURE, squeeze((lowest - base) / pressure_scale));
    put(in + VS_IN_TOP_LATE_PRESSURE, squeeze((highest_late - base) / pressure_scale));
    /* Flow as it came, since lining it up smooths it. */
    put(in + VS_IN_ROUGHNESS, roughness(core->flow + VS_HISTORY, 0, ti, flow_scale));
    put(in + VS_IN_ROUGHNESS + 1, roughness(core->flow + VS_HISTORY, ti + 16, n, flow_scale));
    put(in + VS_IN_ROUGHNESS + 2, roughness(pressure, 0, ti, pressure_scale));
    put(in + VS_IN_ROUGHNESS + 3, roughness(pressure, ti + 10, n, pressure_scale));
    put(in + VS_IN_AFTER_GAP, !p->follows);
    put(in + VS_IN_NEWNESS, 2.0 / (p->breaths + 1));
    put_log(in + VS_IN_LOG_LAST_TI, p->follows ? p->last_ti : 50, 50.0);
    put_log(in + VS_IN_LOG_LAST_TE, p->follows ? p->last_te : 80, 80.0);
    put(in + VS_IN_LAST_EXHALED, p->follows ? p->last_exhaled - 1.0 : 0.0);
    put_rhythm(in + VS_IN_START_RHYTHM, p->intervals, 1, known, p->intervals[0]);
    put_rhythm(in + VS_IN_LENGTH_RHYTHM, p->intervals, 0, known, n);
    put_rhythm(in + VS_IN_TI_RHYTHM, p->tis, 0, known, ti);
    put(in + VS_IN_SUPPORT, 0.3 * squeeze(p->support_cmh2o) - 1.5);
    put(in + VS_IN_SUPPORT_OVER_USUAL,
        squeeze((p->support_cmh2o - p->usual_support_cmh2o) / pressure_scale));
    put_log(in + VS_IN_VOLUME_OVER_USUAL, shape->tvi_ml, p->usual_ml + 1.0);
    put(in + VS_IN_TI_SPREAD, 2.0 * squeeze(p->ti_spread));
    put(in + VS_IN_SUPPORT_SPREAD, 3.0 * squeeze(p->support_spread));
    put(in + VS_IN_VOLUME_SPREAD, 2.0 * squeeze(p->volume_spread));
    put(in + VS_IN_SUPPORT_FOLLOWS_VOLUME, 3.0 * squeeze(p->support_follows_volume));
    put_log(in + VS_IN_LOG_USUAL_SUPPORT, p->usual_support_cmh2o + 1.0, 10.0);
    in[VS_IN_CONSTANT] = VS_CONSTANT;
}

/* The effort curve's mean over its level at rest. */
static double over_rest(const vs_core *core, int n, int ti, int from, int to) {
    const double *sums = core->sums[VS_EFFORT_CURVE];
    return 0.2 * squeeze(vs_mean(sums, from, to, n) - vs_mean(sums, (ti + n) / 2, n - 5, n));
}

static void put_differences(int16_t *to, const vs_core *core, const double *cmh2o, int count) {
    for (int k = 0; k < count; k++) {
        to[k] = (int16_t)quantise_modest(1.5 * squeeze(cmh2o[k] / core->patient.pressure_scale));
    }
}

VS_WIDE void vs_describe_effort(vs_core *core, int n, const vs_shape *shape) {
    const vs_comparison *c = &core->comparison;
    int ti = (int)shape->ti_ticks;
    int16_t *in = core->description.breath;
    spans s = {0};
    add_breath(&s, n, shape);
    put_signal(in + VS_IN_EFFORT, core, VS_EFFORT_CURVE, &s);
    for (int k = 0; k < 3; k++) {
        put(in + VS_IN_LUNG + k, core->patient.lung[k]);
    }
    put(in + VS_IN_EFFORT_AT_START, over_rest(core, n, ti, -3, 3));
    put(in + VS_IN_EFFORT_MIDWAY, over_rest(core, n, ti, ti / 4, 3 * ti / 4));
    put(in + VS_IN_EFFORT_AT_CYCLING, over_rest(core, n, ti, ti - 6, ti));
    put(in + VS_IN_EFFORT_AFTER, over_rest(core, n, ti, ti + 8, ti + 16));
    put_differences(in + VS_IN_OVER_QUIETEST, core, c->over_quietest, VS_OUTLINE);
    put_differences(in + VS_IN_FROM_NEAREST, core, c->from_nearest, 2);
    put_differences(in + VS_IN_FROM_ALL, core, c->from_all, 2);
}

VS_WIDE void vs_describe_bump(vs_core *core, int n, int ti, int index, const double *heights) {
    const vs_patient *p = &core->patient;
    const double *flow = core->sums[VS_FLOW], *effort = core->sums[VS_EFFORT_CURVE];
    const int16_t *ticks = core->description.bump_ticks;
    int tick = ticks[index], last = core->description.bump_count - 1, window = VS_OUTLINE_PARTS + 1;
    int16_t *in = core->description.bumps[index];
    double others = 0.0, height = heights[index];
    for (int k = 0; k <= last; k++) {
        others = k == index ? others : vs_max(others, heights[k]);
    }
    while (window < VS_OUTLINE - 2 && tick - ti >= OUTLINE_EDGES[window - VS_OUTLINE_PARTS + 1]) {
        window++;
    }
    spans s = {0};
    add_window(&s, n, tick, BUMP_EDGES, COUNT(BUMP_EDGES));
    put_signal(in + VS_BUMP_IN_FLOW, core, VS_FLOW, &s);
    put_signal(in + VS_BUMP_IN_PRESSURE, core, VS_PRESSURE, &s);
    put_signal(in + VS_BUMP_IN_EFFORT, core, VS_EFFORT_CURVE, &s);
    put_log(in + VS_BUMP_IN_SINCE_CYCLING, tick - ti, 50.0);
    put_log(in + VS_BUMP_IN_SINCE_START, tick, 100.0);
    put_log(in + VS_BUMP_IN_BEFORE_NEXT, n - tick, 50.0);
    put_log(in + VS_BUMP_IN_HEIGHT, height, 1.0);
    put_log(in + VS_BUMP_IN_HIGHEST_OTHER, others + 0.1, 1.0);
    put_log(in + VS_BUMP_IN_USUAL_HEIGHT, p->typical_bump + 0.1, 1.0);
    int16_t *distances = in + VS_BUMP_IN_NEIGHBOUR_DISTANCES;
    put_log(distances, index ? tick - ticks[index - 1] : 200, 50.0);
    put_log(distances + 1, index < last ? ticks[index + 1] - tick : 200, 50.0);
    put_log(in + VS_BUMP_IN_NEIGHBOUR_HEIGHTS, index ? heights[index - 1] : 0.1, height);
    put_log(in + VS_BUMP_IN_NEIGHBOUR_HEIGHTS + 1, index < last ? heights[index + 1] : 0.1, height);
    put_log(in + VS_BUMP_IN_LOG_FLOW_SCALE, p->flow_scale, 45.0);
    put_log(in + VS_BUMP_IN_LOG_PRESSURE_SCALE, p->pressure_scale, 16.0);
    put(in + VS_BUMP_IN_LOG_EXP_RESISTANCE, p->lung[1]);
    put_log(in + VS_BUMP_IN_LAST_LENGTH, p->breaths ? p->intervals[0] : n, n);
    put(in + VS_BUMP_IN_CROWDING, (last + 1) * 25.0 / (n - ti));
    const vs_comparison *c = &core->comparison;
    put_differences(in + VS_BUMP_IN_OVER_QUIETEST, core, c->over_quietest + window - 1, 3);
    put_differences(in + VS_BUMP_IN_FROM_ALL, core, c->spread + window, 1);
    put(in + VS_BUMP_IN_OVER_REST, over_rest(core, n, ti, tick - 5, tick + 5));
    put(in + VS_BUMP_IN_OVER_START,
        0.2 * squeeze(vs_mean(effort, tick - 5, tick + 5, n) - vs_mean(effort, -30, -10, n)));
    put(in + VS_BUMP_IN_FLOW_LPM, 0.2 * squeeze(vs_mean(flow, tick - 3, tick + 3, n) - p->leak_lpm));
    double left = flow[VS_HISTORY + tick] - flow[VS_HISTORY] - p->leak_lpm * tick;
    put(in + VS_BUMP_IN_VOLUME_LEFT, 2.0 * left * VS_ML_PER_LPM_TICK / (p->usual_ml + 20.0));
    in[VS_BUMP_IN_CONSTANT] = VS_CONSTANT;
}
