/* What the core's files share with each other and with nobody else. */
#ifndef VENTSYNC_INTERNAL_H
#define VENTSYNC_INTERNAL_H

#include <math.h>

#include "ventsync.h"

#define VS_TICK_S 0.02
#define VS_ML_PER_LPM_TICK (1.0 / 3.0)

static inline double vs_max(double a, double b) { return a > b ? a : b; }
static inline double vs_min(double a, double b) { return a < b ? a : b; }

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

void vs_segmenter_init(vs_segmenter *segmenter);
void vs_segmenter_restart(vs_segmenter *segmenter);

/* Takes one tick. Returns how many ticks before it a new breath began, or -1. */
int vs_segment(vs_segmenter *segmenter, double flow, double pressure);

/* Measures the n ticks that follow the history in the core's buffer. */
void vs_analyse(vs_core *core, int n, vs_breath *breath, vs_finding *findings);

#endif
