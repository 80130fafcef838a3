/* What the core's files share with each other and with nobody else. */
#ifndef VENTSYNC_INTERNAL_H
#define VENTSYNC_INTERNAL_H

#include <math.h>

#include "ventsync.h"

#define VS_TICK_S 0.02
#define VS_ML_PER_LPM_TICK (1.0 / 3.0)

/* Compiles a function twice, and takes the one for AVX2 where the processor has it. A vector's
 * lanes round as single numbers do, and no sum changes its order, so both give the same bits. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VS_WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define VS_WIDE
#endif

static inline double vs_max(double a, double b) { return a > b ? a : b; }
static inline double vs_min(double a, double b) { return a < b ? a : b; }

/* The best of `start` and the signal, by vs_max or vs_min. Four searches run side by side, because
 * in each a step must wait for the last. */
static inline double vs_extreme(const double *signal, int from, int to, double start,
                                double (*better)(double, double)) {
    double lanes[4] = {start, start, start, start};
    for (; from + 4 <= to; from += 4) {
        for (int k = 0; k < 4; k++) {
            lanes[k] = better(lanes[k], signal[from + k]);
        }
    }
    for (; from < to; from++) {
        start = better(start, signal[from]);
    }
    for (int k = 0; k < 4; k++) {
        start = better(start, lanes[k]);
    }
    return start;
}

static inline double vs_sum(const double *signal, int from, int to) {
    double sum = 0.0;
    for (int i = from; i < to; i++) {
        sum += signal[i];
    }
    return sum;
}

void vs_resampler_init(vs_resampler *resampler, double rate_hz);

/* Takes one sample, and writes up to two ticks as flow, pressure pairs. Returns how many. */
int vs_resample(vs_resampler *resampler, double flow, double pressure, double *ticks);

void vs_probes_restart(vs_probes *probes, double rate_hz);

void vs_segmenter_init(vs_segmenter *segmenter);
void vs_segmenter_restart(vs_segmenter *segmenter);

/* Takes one tick. Returns how many ticks before it a new breath began, or -1. */
int vs_segment(vs_segmenter *segmenter, double flow, double pressure);

#define VS_ONE 256      /* the network's unit */
#define VS_CONSTANT 1024 /* the last input of every layer */

enum { VS_FLOW, VS_PRESSURE, VS_EFFORT_CURVE };

/* Keeps ticks `from` to `to` to those that exist, which is at least one. Ticks count from the
 * breath's start, so the history's are negative. */
static inline void vs_clip(int *from, int *to, int n) {
    *from = *from < -VS_HISTORY ? -VS_HISTORY : *from;
    *from = *from > n - 1 ? n - 1 : *from;
    *to = *to > n ? n : *to;
    *to = *to <= *from ? *from + 1 : *to;
}

/* The mean of a signal over those ticks, from its running sum. */
static inline double vs_mean(const double *sums, int from, int to, int n) {
    vs_clip(&from, &to, n);
    return (sums[VS_HISTORY + to] - sums[VS_HISTORY + from]) / (to - from);
}

#define VS_MIN_BASE_TICKS 30 /* a shorter expiration never settles at PEEP */

/* The pressure that the lung would need if no muscle helped. */
static inline double vs_passive(const vs_patient *p, double flow, double volume) {
    double r_insp = p->r_insp, r_exp = p->r_exp; /* both read, so that no branch is needed */
    return (flow > 0.0 ? r_insp : r_exp) * flow + p->elastance * volume;
}

void vs_follow_skew(vs_core *core, int n, const vs_shape *shape);
void vs_align(vs_core *core, int n);
void vs_compare(vs_core *core, int n, int ti);

void vs_follow_scales(vs_core *core, int n, const vs_shape *shape);
void vs_follow_lung(vs_core *core, int n, const int16_t *estimate);
void vs_remember(vs_patient *patient, int n, const vs_shape *shape);

void vs_describe_plain(vs_core *core, int n, const vs_shape *shape);
void vs_describe_effort(vs_core *core, int n, const vs_shape *shape);
void vs_describe_bump(vs_core *core, int n, int ti, int index, const double *heights);

/* Fills the description's bump_count and bump_ticks, and the height of each bump. */
void vs_find_bumps(vs_core *core, int n, int ti, double *heights);

/* Reads the breath's efforts. Returns the number of findings, at most VS_MAX_FINDINGS. */
int vs_read_efforts(vs_core *core, int n, vs_breath *breath, vs_finding *findings);

/* Writes the breath's effort curve, with its resting level at zero. */
void vs_effort_curve(const vs_core *core, int n, double *effort);

enum { VS_TERM_INSP_FLOW, VS_TERM_EXP_FLOW, VS_TERM_VOLUME, VS_TERM_ACCELERATION, VS_TERM_PRESSURE };

/* These three take the breath that the patient last remembered. */
void vs_fit_lung(vs_core *core, int sound, int passive);
double vs_pressure_time_product(const vs_lung *lung, int first_tick, int ti);
void vs_measure_physiology(vs_core *core, vs_breath *breath);

/* Measures the n ticks that follow the history in the core's buffer. */
void vs_analyse(vs_core *core, int n, vs_breath *breath, vs_finding *findings);

#endif
