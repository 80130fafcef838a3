/* Compares a breath with this patient's own recent breaths. core/outlines.py says why. */
#include <string.h>

#include "internal.h"

#define LAST_TICKS 8

static void draw_point(const vs_core *core, int from, int to, int n, vs_outline *outline, int k) {
    const double *flow = core->sums[VS_FLOW], leak_lpm = core->patient.leak_lpm;
    int middle = (from + to) / 2 < n ? (from + to) / 2 : n;
    outline->flow[k] = vs_mean(flow, from, to, n) - leak_lpm;
    outline->volume[k] = flow[VS_HISTORY + middle] - leak_lpm * middle;
    outline->pressure[k] = vs_mean(core->sums[VS_PRESSURE], from, to, n);
}

static void draw(const vs_core *core, int n, int ti, vs_outline *outline) {
    static const int edges[] = VS_OUTLINE_EDGES;
    int end = n - LAST_TICKS, settled = n - ti >= VS_MIN_BASE_TICKS;
    int rest_from = settled ? (ti + n) / 2 : -30, rest_to = settled ? end : -10;
    for (int k = 0; k < VS_OUTLINE_PARTS; k++) {
        draw_point(core, ti * k / VS_OUTLINE_PARTS, ti * (k + 1) / VS_OUTLINE_PARTS, n, outline, k);
    }
    for (int k = 0; k < VS_OUTLINE - VS_OUTLINE_PARTS; k++) {
        int from = ti + edges[k], to = ti + edges[k + 1] < end ? ti + edges[k + 1] : end;
        draw_point(core, from < to ? from : rest_from, from < to ? to : rest_to, n, outline,
                   VS_OUTLINE_PARTS + k);
    }
    draw_point(core, rest_from, rest_to, n, outline, VS_OUTLINE);
}

static void efforts(const vs_patient *p, const vs_outline *o, double *levels) {
    const int rest = VS_OUTLINE;
    double zero = vs_passive(p, o->flow[rest], o->volume[rest]) - o->pressure[rest];
    for (int k = 0; k < VS_OUTLINE; k++) {
        levels[k] = vs_passive(p, o->flow[k], o->volume[k]) - o->pressure[k] - zero;
    }
}

static void distances(const double *a, const double *b, double *apart) {
    double inspiration = 0.0, expiration = 0.0;
    for (int k = 0; k < VS_OUTLINE_PARTS - 1; k++) {
        inspiration += fabs(a[k] - b[k]);
    }
    for (int k = VS_OUTLINE_PARTS + 1; k < VS_OUTLINE; k++) {
        expiration += fabs(a[k] - b[k]);
    }
    apart[0] = inspiration / (VS_OUTLINE_PARTS - 1);
    apart[1] = expiration / (VS_OUTLINE - VS_OUTLINE_PARTS - 1);
}

VS_WIDE void vs_compare(vs_core *core, int n, int ti) {
    static const double zeros[VS_OUTLINE];
    vs_outlines *o = &core->outlines;
    vs_comparison *c = &core->comparison;
    vs_outline outline;
    double own[VS_OUTLINE], other[VS_OUTLINE], size[2], apart[2], least = 0.0;
    draw(core, n, ti, &outline);
    efforts(&core->patient, &outline, own);
    memset(c, 0, sizeof *c);
    for (int i = 0; i < o->count; i++) {
        efforts(&core->patient, &o->kept[(o->newest + i) % VS_OUTLINES], other);
        distances(other, zeros, size);
        distances(own, other, apart);
        if (!i || size[0] + size[1] < least) {
            least = size[0] + size[1];
            for (int k = 0; k < VS_OUTLINE; k++) {
                c->over_quietest[k] = own[k] - other[k];
            }
        }
        for (int k = 0; k < 2; k++) {
            c->from_nearest[k] = i ? vs_min(c->from_nearest[k], apart[k]) : apart[k];
            c->from_all[k] += apart[k] / o->count;
        }
        for (int k = 0; k < VS_OUTLINE; k++) {
            c->spread[k] += fabs(own[k] - other[k]);
        }
    }
    for (int k = 0; o->count && k < VS_OUTLINE; k++) {
        c->spread[k] /= o->count;
    }
    if (n - ti >= VS_MIN_BASE_TICKS) {
        o->newest = (o->newest + VS_OUTLINES - 1) % VS_OUTLINES;
        o->count += o->count < VS_OUTLINES;
        o->kept[o->newest] = outline;
    }
}
