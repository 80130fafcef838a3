/* ALIEN's gradient-sign segments (equations 1 to 3). */
#include "internal.h"

int vs_count_segments(const double *signal, int n, double threshold, int smoothing_ticks) {
    static const double kept[] = {1.0, 0.0};
    int count = 0, kept_sign = 0, sign = 0;
    double change = 0.0;
    /* Noise turns the gradient at random, so the loop has no branch. */
    for (int i = smoothing_ticks; i < n; i++) {
        /* The step of a moving average is the difference of its two ends. */
        double step = (signal[i] - signal[i - smoothing_ticks]) / smoothing_ticks;
        int step_sign = (step > 0.0) - (step < 0.0), turns = step_sign * sign < 0;
        /* Neighbours of one sign are one segment once the noise between them is dropped. */
        int counts = turns & (sign != kept_sign) & (fabs(change) >= threshold);
        count += counts;
        kept_sign = counts ? sign : kept_sign;
        change = change * kept[turns] + step;
        sign = step_sign ? step_sign : sign;
    }
    return count + (sign != kept_sign && fabs(change) >= threshold);
}
