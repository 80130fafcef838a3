/* Brings any rate to VS_RATE_HZ, so that every threshold means the same at every rate. */
#include "internal.h"

void vs_resampler_init(vs_resampler *resampler, double rate_hz) {
    resampler->step = VS_RATE_HZ / rate_hz;
    resampler->phase = resampler->flow = resampler->pressure = 0.0;
    resampler->primed = 0;
}

/* Faster input: a tick is the mean over its interval, which keeps volumes and stops aliasing. */
static int average(vs_resampler *r, double flow, double pressure, double *ticks) {
    double room = 1.0 - r->phase;
    if (r->step < room - 1e-6) {
        r->phase += r->step;
        r->flow += r->step * flow;
        r->pressure += r->step * pressure;
        return 0;
    }
    ticks[0] = r->flow + room * flow;
    ticks[1] = r->pressure + room * pressure;
    r->phase = r->step - room;
    /* A lost sample that ends with this tick must not spoil the next. */
    r->flow = r->phase > 1e-6 ? r->phase * flow : 0.0;
    r->pressure = r->phase > 1e-6 ? r->phase * pressure : 0.0;
    return 1;
}

/* Slower input: straight lines, because steps would pass for changes of gradient. */
static int interpolate(vs_resampler *r, double flow, double pressure, double *ticks) {
    int count = 0;
    if (!r->primed) {
        r->primed = 1;
        r->phase = r->step;
        r->flow = flow;
        r->pressure = pressure;
    }
    for (; r->phase <= r->step + 1e-6 && count < 2; count++) {
        double back = 1.0 - r->phase / r->step;
        ticks[2 * count] = flow + back * (r->flow - flow);
        ticks[2 * count + 1] = pressure + back * (r->pressure - pressure);
        r->phase += 1.0;
    }
    r->phase -= r->step;
    r->flow = flow;
    r->pressure = pressure;
    return count;
}

int vs_resample(vs_resampler *resampler, double flow, double pressure, double *ticks) {
    return resampler->step <= 1.0 ? average(resampler, flow, pressure, ticks)
                                  : interpolate(resampler, flow, pressure, ticks);
}
