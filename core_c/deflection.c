/* Deflections of expiratory flow: it moves towards inspiration, turns, and falls back. */
#include "internal.h"

#define TURN_LPM 1.0 /* a smaller reversal is noise, and ends no rise or fall */
#define DIP_TICKS 5  /* pressure is lowest within this of the flow's turn */

static double pressure_deflection(const double *pressure, int from, int top, int bottom) {
    int dip = top;
    for (int i = top - DIP_TICKS < from ? from : top - DIP_TICKS; i <= bottom; i++) {
        if (i <= top + DIP_TICKS && pressure[i] < pressure[dip]) {
            dip = i;
        }
    }
    double highest = pressure[dip];
    for (int i = dip; i <= bottom; i++) {
        highest = vs_max(highest, pressure[i]);
    }
    return highest - pressure[dip];
}

int vs_find_deflections(const double *flow, const double *pressure, int ti, int from, int n,
                        const vs_config *config, vs_deflection *largest, vs_finding *findings) {
    int count = 0, top = from, bottom = -1;
    largest->tick = largest->fdef_lpm = largest->pdef_cmh2o = 0.0;
    for (int i = from + 1; i <= n; i++) {
        if (bottom < 0) {
            if (i < n && flow[i] >= flow[top]) {
                top = i;
            } else if (i < n && flow[top] - flow[i] >= TURN_LPM) {
                bottom = i;
            }
        } else if (i < n && flow[i] < flow[bottom]) {
            bottom = i;
        } else if (i == n || flow[i] - flow[bottom] >= TURN_LPM) {
            double fall_lpm = flow[top] - flow[bottom], length_s = (bottom - top) * VS_TICK_S;
            double after_s = (top - ti) * VS_TICK_S + 1e-6;
            if (fall_lpm > largest->fdef_lpm && after_s >= config->largest_settle_s) {
                largest->tick = top;
                largest->fdef_lpm = fall_lpm;
                largest->pdef_cmh2o = pressure_deflection(pressure, from, top, bottom);
            }
            if (fall_lpm > config->deflection_lpm && length_s > config->deflection_s + 1e-6 &&
                after_s >= config->findings_settle_s && count < VS_MAX_FINDINGS) {
                findings[count++] = (vs_finding){VS_DEFLECTION, top, fall_lpm, length_s};
            }
            top = i;
            bottom = -1;
        }
    }
    return count;
}
