/* Fits the patient's resistance and elastance, although the muscles' pressure is not known.
 * The twin, lung.py, gives the reasoning and the meaning of each constant. */
#include "internal.h"

#define TERMS VS_LUNG_TERMS
#define PART_TICKS 4
#define EARLY_PARTS 10
#define RELAXING_TICKS 15
#define LEVEL_PARTS 4
#define NOISE_CMH2O 0.2
#define SMOOTH_WEIGHT 3.0
#define PASSIVE_WEIGHT 200.0
#define NETWORK_WEIGHT 60.0
#define RATIO_WEIGHT 200.0
#define INERTANCE_WEIGHT 100.0
#define MEMORY_BREATHS 10

static int least(int a, int b) { return a < b ? a : b; }

static int first_relaxed(int ti) {
    return EARLY_PARTS + (ti + RELAXING_TICKS + PART_TICKS - 1) / PART_TICKS;
}

static double effort_of(const vs_lung *lung, const double *terms) {
    double effort = -terms[VS_TERM_PRESSURE];
    for (int j = 0; j < VS_TERM_PRESSURE; j++) {
        effort += lung->fit[j] * terms[j];
    }
    return effort;
}

static void cut(vs_core *core) {
    vs_lung *lung = &core->lung;
    const double *flow = core->aligned;
    int n = core->patient.intervals[0], last = VS_HISTORY + n - 1;
    lung->count = least(EARLY_PARTS + n / PART_TICKS, VS_LUNG_PARTS);
    double volume = 0.0;
    for (int k = 0; k < lung->count; k++) {
        int start = VS_HISTORY + (k - EARLY_PARTS) * PART_TICKS, stop = start + PART_TICKS;
        double sums[TERMS] = {0.0};
        for (int i = start; i < stop; i++) {
            double flow_l_s = (flow[i] - core->patient.leak_lpm) / 60.0;
            sums[VS_TERM_INSP_FLOW] += vs_max(flow_l_s, 0.0);
            sums[VS_TERM_EXP_FLOW] += vs_min(flow_l_s, 0.0);
            sums[VS_TERM_VOLUME] += volume + 0.5 * VS_TICK_S * flow_l_s;
            volume += VS_TICK_S * flow_l_s;
            sums[VS_TERM_PRESSURE] += core->pressure[i];
        }
        double rise_lpm =
            0.5 * (flow[stop - 1] + flow[least(stop, last)] - flow[start - 1] - flow[start]);
        sums[VS_TERM_ACCELERATION] = rise_lpm / (60.0 * VS_TICK_S);
        for (int j = 0; j < TERMS; j++) {
            lung->parts[k][j] = sums[j] / PART_TICKS;
        }
    }
}

/* The equation that these terms give no effort. */
static void add(vs_lung *lung, const double *terms, double weight, double noise_cmh2o) {
    double effort = effort_of(lung, terms);
    weight /= noise_cmh2o * noise_cmh2o + effort * effort;
    for (int j = 0; j < TERMS; j++) {
#pragma GCC unroll 1 /* left a loop, it becomes one vector; half of that is never read */
        for (int i = 0; i < VS_TERM_PRESSURE; i++) {
            lung->products[j][i] += weight * terms[i] * terms[j];
        }
    }
}

static void add_difference(vs_lung *lung, const double *a, const double *b, double weight,
                           double noise_cmh2o) {
    double terms[TERMS];
    for (int j = 0; j < TERMS; j++) {
        terms[j] = a[j] - b[j];
    }
    add(lung, terms, weight, noise_cmh2o);
}

static void learn(vs_lung *lung, int ti, int passive) {
    lung->breaths = least(lung->breaths + 1, MEMORY_BREATHS);
    double gain = 1.0 / lung->breaths, (*parts)[TERMS] = lung->parts;
    for (int i = 0; i < VS_TERM_PRESSURE; i++) {
        for (int j = 0; j < TERMS; j++) {
            lung->products[j][i] *= 1.0 - gain;
        }
    }
    for (int k = 0; k < lung->count - 3; k++) { /* smooth: the third difference is small */
        double terms[TERMS];
        for (int j = 0; j < TERMS; j++) {
            terms[j] = parts[k + 3][j] - parts[k][j] - 3.0 * (parts[k + 2][j] - parts[k + 1][j]);
        }
        add(lung, terms, SMOOTH_WEIGHT * gain, NOISE_CMH2O);
    }
    for (int k = first_relaxed(ti); k < lung->count - LEVEL_PARTS; k++) {
        add_difference(lung, parts[k + LEVEL_PARTS], parts[k], gain, NOISE_CMH2O);
    }
    if (passive) {
        double means[TERMS] = {0.0};
        for (int k = EARLY_PARTS; k < lung->count; k++) {
            for (int j = 0; j < TERMS; j++) {
                means[j] += parts[k][j] / (lung->count - EARLY_PARTS);
            }
        }
        for (int k = EARLY_PARTS; k < lung->count; k++) {
            add_difference(lung, parts[k], means, PASSIVE_WEIGHT * gain, 1.0);
        }
    }
}

/* Gaussian elimination. The network's share keeps every pivot above zero. */
static void solve(vs_lung *lung, const vs_patient *p) {
    double rows[VS_TERM_PRESSURE][TERMS];
    for (int i = 0; i < VS_TERM_PRESSURE; i++) {
        for (int j = i; j < TERMS; j++) {
            rows[i][j] = lung->products[j][i];
        }
    }
    double guesses[] = {60.0 * p->r_insp, 60.0 * p->r_exp, 60.0 / VS_TICK_S * p->elastance};
    for (int i = 0; i < VS_TERM_ACCELERATION; i++) {
        rows[i][i] += NETWORK_WEIGHT / (guesses[i] * guesses[i]);
        rows[i][VS_TERM_PRESSURE] += NETWORK_WEIGHT / guesses[i];
    }
    rows[0][VS_TERM_INSP_FLOW] += RATIO_WEIGHT / (guesses[0] * guesses[0]);
    rows[0][VS_TERM_EXP_FLOW] -= RATIO_WEIGHT / (guesses[0] * guesses[1]);
    rows[1][VS_TERM_EXP_FLOW] += RATIO_WEIGHT / (guesses[1] * guesses[1]);
    rows[VS_TERM_ACCELERATION][VS_TERM_ACCELERATION] += INERTANCE_WEIGHT;
    for (int i = 0; i < VS_TERM_PRESSURE; i++) {
        /* Rounding could still take it to zero, on signals that no patient gives. */
        rows[i][i] = vs_max(rows[i][i], 1e-9);
        for (int below = i + 1; below < VS_TERM_PRESSURE; below++) {
            double share = rows[i][below] / rows[i][i];
            for (int j = below; j < TERMS; j++) {
                rows[below][j] -= share * rows[i][j];
            }
        }
    }
    for (int i = VS_TERM_PRESSURE - 1; i >= 0; i--) {
        double value = rows[i][VS_TERM_PRESSURE];
        for (int j = i + 1; j < VS_TERM_PRESSURE; j++) {
            value -= rows[i][j] * lung->fit[j];
        }
        lung->fit[i] = value / rows[i][i];
    }
}

VS_WIDE void vs_fit_lung(vs_core *core, int sound, int passive) {
    cut(core);
    if (!core->lung.breaths) {
        solve(&core->lung, &core->patient);
    }
    if (sound) {
        learn(&core->lung, core->patient.last_ti, passive);
    }
    solve(&core->lung, &core->patient);
}

double vs_pressure_time_product(const vs_lung *lung, int first_tick, int ti) {
    int first = first_relaxed(ti), last = lung->count - 3; /* the next effort may begin in those */
    if (last - first < 2) {
        first = 0;
        last = 4;
    }
    double rest = 0.0, area = 0.0;
    for (int k = first; k < last; k++) {
        rest += effort_of(lung, lung->parts[k]) / (last - first);
    }
    int stop = least(EARLY_PARTS + ti / PART_TICKS, lung->count);
    for (int k = (EARLY_PARTS * PART_TICKS + first_tick) / PART_TICKS; k < stop; k++) {
        area += vs_max(effort_of(lung, lung->parts[k]) - rest, 0.0);
    }
    return area * (PART_TICKS * VS_TICK_S);
}
