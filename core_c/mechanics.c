/* Resistance by the integral method, and the two terms of AUC Edrs. */
#include "internal.h"

#define MIN_TICKS 5
#define MIN_VOLUME_L 0.005
#define MIN_VOLUME_FRACTION 0.1 /* Edrs divides by volume, so it is wild before this */

void vs_fit_mechanics(const double *flow, const double *pressure, int n, double peep_cmh2o,
                      vs_mechanics *mechanics) {
    mechanics->resistance_cmh2o_s_l = mechanics->pressure_term = mechanics->flow_term = NAN;
    double tidal_l = vs_sum(flow, 0, n) * (VS_TICK_S / 60.0);
    if (n < MIN_TICKS || tidal_l < MIN_VOLUME_L) {
        return;
    }
    /* Least squares of: integral of pressure = R * volume + E * integral of volume. */
    double v = 0.0, w = 0.0, p = 0.0, vv = 0.0, vw = 0.0, ww = 0.0, vp = 0.0, wp = 0.0;
    double pressure_sum = 0.0, flow_sum = 0.0;
    int count = 0;
    for (int i = 0; i < n; i++) {
        double flow_l_s = flow[i] * (1.0 / 60.0), lift = pressure[i] - peep_cmh2o;
        double midway_l = v + 0.5 * VS_TICK_S * flow_l_s;
        v += VS_TICK_S * flow_l_s;
        w += VS_TICK_S * midway_l;
        p += VS_TICK_S * lift;
        vv += v * v;
        vw += v * w;
        ww += w * w;
        vp += v * p;
        wp += w * p;
        if (midway_l >= MIN_VOLUME_FRACTION * tidal_l) {
            pressure_sum += lift / midway_l;
            flow_sum += flow_l_s / midway_l;
            count++;
        }
    }
    double determinant = vv * ww - vw * vw;
    if (count > 0 && determinant > 1e-5 * vv * ww) {
        mechanics->resistance_cmh2o_s_l = (vp * ww - wp * vw) / determinant;
        mechanics->pressure_term = pressure_sum / count;
        mechanics->flow_term = flow_sum / count;
    }
}
