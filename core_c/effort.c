/* Runs the network on one breath. core/effort.py draws its layers. */
#include <string.h>

#include "internal.h"

#define LINEAR (-8191)
#define MIN_PROBABILITY 0.05 /* a less likely effort is no finding */

/* A layer of layout.h. A hidden layer's last unit is the next one's constant. */
#define LAYER(NAME, in, out, lowest)                                                             \
    vs_layer(core->config.weights + VS_##NAME##_WEIGHTS, in, VS_##NAME##_INPUTS, out,            \
             VS_##NAME##_UNITS, lowest)
#define HIDDEN(NAME, in, out) (LAYER(NAME, in, out, 0), (out)[VS_##NAME##_UNITS - 1] = VS_CONSTANT)

static void decode(const int16_t *out, const double *scales, int count, double *values) {
    for (int k = 0; k < count; k++) {
        values[k] = scales[k] > 0.0 ? scales[k] * out[k] / VS_ONE
                                    : 1.0 / (1.0 + exp(-2.0 * out[k] / VS_ONE));
    }
}

static void read_breath(vs_core *core, int16_t *units, double *reading) {
    static const double scales[] = VS_OUT_SCALES;
    vs_patient *p = &core->patient;
    int16_t shapes[VS_CONTEXT_INPUTS], context[VS_CONTEXT_UNITS], out[VS_READING_UNITS];
    HIDDEN(SHAPE, core->description.breath, shapes);
    int share = p->breaths < 8 ? p->breaths + 1 : 8;
    for (int k = 0; k < VS_SHAPE_UNITS; k++) {
        int sum = p->usual_shape[k] * (share - 1) + shapes[k] + share / 2;
        p->usual_shape[k] = (int16_t)(share == 8 ? sum / 8 : sum / share); /* the first is a shift */
    }
    memcpy(shapes + VS_SHAPE_UNITS, p->breaths ? p->last_shape : shapes, sizeof p->last_shape);
    memcpy(shapes + 2 * VS_SHAPE_UNITS, p->usual_shape, sizeof p->usual_shape);
    memcpy(p->last_shape, shapes, sizeof p->last_shape);
    HIDDEN(CONTEXT, shapes, context);
    HIDDEN(BREATH, context, units);
    LAYER(READING, units, out, LINEAR);
    decode(out, scales, VS_READING_UNITS, reading);
}

/* `joined` ends with the breath's units, and has room for a bump's before them. */
static int read_bumps(vs_core *core, int n, int ti, int16_t *joined, vs_finding *findings) {
    static const double scales[] = VS_BUMP_OUT_SCALES;
    const vs_description *d = &core->description;
    int16_t verdict[VS_VERDICT_UNITS], out[VS_EFFORT_UNITS];
    double heights[VS_MAX_FINDINGS], reading[VS_EFFORT_UNITS];
    int count = 0;
    vs_find_bumps(core, n, ti, heights);
    for (int k = 0; k < d->bump_count; k++) {
        vs_describe_bump(core, n, ti, k, heights);
        HIDDEN(BUMP, d->bumps[k], joined);
        HIDDEN(VERDICT, joined, verdict);
        LAYER(EFFORT, verdict, out, LINEAR);
        decode(out, scales, VS_EFFORT_UNITS, reading);
        double likely = reading[VS_BUMP_OUT_INEFFECTIVE_EFFORT];
        if (likely >= MIN_PROBABILITY) {
            double size = vs_max(reading[VS_BUMP_OUT_EFFORT_CMH2O], 0.0);
            findings[count++] = (vs_finding){VS_EFFORT, d->bump_ticks[k], likely, size};
        }
        core->patient.typical_bump += 0.1 * (heights[k] - core->patient.typical_bump);
    }
    return count;
}

static vs_view view(const vs_core *core, int n, const vs_shape *shape) {
    const double *effort = core->sums[VS_EFFORT_CURVE], *over = core->comparison.over_quietest;
    double before = vs_min(vs_mean(effort, -40, -28, n), vs_mean(effort, -28, -16, n));
    double excess = 0.0;
    for (int k = VS_OUTLINE_PARTS / 2; k < VS_OUTLINE_PARTS + 4; k++) {
        excess = vs_max(excess, vs_min(over[k - 1], vs_min(over[k], over[k + 1])));
    }
    return (vs_view){core->skew.ticks,
                     shape->ti_ticks,
                     shape->tvi_ml,
                     shape->tve_ml,
                     core->patient.support_cmh2o,
                     vs_mean(effort, -7, -2, n) - before,
                     excess};
}

int vs_read_efforts(vs_core *core, int n, vs_breath *breath, vs_finding *findings) {
    int16_t lung[VS_LUNG_UNITS], mechanics[VS_MECHANICS_UNITS], joined[VS_VERDICT_INPUTS];
    vs_shape shape;
    vs_follow_skew(core, n, &breath->shape);
    vs_align(core, n);
    vs_measure(core->aligned + VS_HISTORY, core->pressure + VS_HISTORY, n, &shape);
    int ti = (int)shape.ti_ticks;
    vs_follow_scales(core, n, &shape);

    vs_describe_plain(core, n, &shape);
    HIDDEN(LUNG, core->description.breath, lung);
    LAYER(MECHANICS, lung, mechanics, LINEAR);
    vs_follow_lung(core, n, mechanics);
    vs_compare(core, n, ti);
    breath->view = view(core, n, &shape);
    vs_describe_effort(core, n, &shape);
    read_breath(core, joined + VS_BUMP_UNITS, breath->reading);
    int count = read_bumps(core, n, ti, joined, findings);
    vs_remember(&core->patient, n, &shape);
    return count;
}
