/* ALIEN's gradient-sign segments (equations 1 to 3). */
#include "internal.h"

int vs_count_segments(const double *signal, int n, double threshold, int smoothing_ticks) {
    int count = 0, kept_sign = 0, sign = 0;
    double change = 0.0;
    for (int i = smoothing_ticks; i <= n; i++) {
        /* The step of a moving average is the difference of its two ends. */
        double step = i < n ? (signal[i] - signal[i - smoothing_ticks]) / smoothing_ticks : 0.0;
        int step_sign = (step > 0.0) - (step < 0.0);
        if (i == n || step_sign * sign < 0) {
            /* Neighbours of one sign are one segment once the noise between them is dropped. */
            if (sign != kept_sign && fabs(change) >= threshold) {
                count++;
                kept_sign = sign;
            }
            change = 0.0;
        }
        change += step;
        if (step_sign) {
            sign = step_sign;
        }
    }
    return count;
}
