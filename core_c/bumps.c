/* Bumps of the effort curve in expiration: every place where an effort may have been missed. */
#include "internal.h"

#define STEP_TICKS 3
#define MIN_HEIGHT_CMH2O 0.25
#define APART_TICKS 15

/* The curve's height over its level on both sides, at a short and a long reach. */
static double height_at(const double *sums, int tick, int ti, int n) {
    double top = vs_mean(sums, tick - 5, tick + 5, n);
    int near = tick - 22 > ti ? tick - 22 : ti, far = tick - 42 > ti ? tick - 42 : ti;
    double sides = vs_mean(sums, near, near + 10, n) + vs_mean(sums, tick + 12, tick + 22, n);
    double wide = vs_mean(sums, far, far + 14, n) + vs_mean(sums, tick + 28, tick + 42, n);
    return top - 0.5 * vs_min(sides, 0.5 * (sides + wide));
}

VS_WIDE void vs_find_bumps(vs_core *core, int n, int ti, double *heights) {
    const double *sums = core->sums[VS_EFFORT_CURVE];
    int16_t *ticks = core->description.bump_ticks;
    int count = 0, first = ti + 12;
    double before = height_at(sums, first - STEP_TICKS, ti, n), here = height_at(sums, first, ti, n);
    for (int tick = first; tick < n - 4 && count < VS_MAX_FINDINGS; tick += STEP_TICKS) {
        double after = height_at(sums, tick + STEP_TICKS, ti, n);
        if (here > MIN_HEIGHT_CMH2O && here > before && here >= after) {
            int beside = count && tick - ticks[count - 1] < APART_TICKS;
            if (!beside || here > heights[count - 1]) {
                count -= beside;
                ticks[count] = (int16_t)tick;
                heights[count++] = here;
            }
        }
        before = here;
        here = after;
    }
    core->description.bump_count = (int16_t)count;
}
