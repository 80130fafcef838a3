/* ALIEN's exponential fit of expiratory flow (equations 5 and 6). */
#include "internal.h"

#define MIN_TICKS 5

void vs_fit_decay(const double *flow, int n, vs_decay *decay) {
    decay->tau_s = decay->a_diff_ml = NAN;
    if (n < MIN_TICKS) {
        return;
    }
    /* Equation 5 makes flow a straight line in volume. Unlike a fit of its logarithm, that holds
     * where flow reaches zero or turns. */
    double volume = 0.0, sv = 0.0, sq = flow[0], svv = 0.0, svq = 0.0;
    for (int i = 1; i < n; i++) {
        volume += 0.5 * (flow[i - 1] + flow[i]);
        sv += volume;
        sq += flow[i];
        svv += volume * volume;
        svq += volume * flow[i];
    }
    double spread = svv - sv * sv / n;
    if (spread < 1e-6) {
        return;
    }
    double slope = (svq - sv * sq / n) / spread;
    if (slope > -1e-4) {
        return;
    }
    double model = (sq - slope * sv) / n, ratio = exp(slope), area = 0.0;
    for (int i = 0; i < n; i++) {
        area += fabs(flow[i] - model);
        model *= ratio;
    }
    decay->tau_s = -VS_TICK_S / slope;
    decay->a_diff_ml = area * VS_ML_PER_LPM_TICK;
}
