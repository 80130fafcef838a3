/* Runs the network on one breath. core/effort.py draws its layers. */
#include <string.h>

#include "internal.h"

#define LUNG_OUTPUTS 3
#define BREATH_OUTPUTS 13
#define BUMP_OUTPUTS 2
#define CONTEXT_INPUTS (3 * VS_SHAPE_UNITS)
#define VERDICT_INPUTS (VS_BUMP_UNITS + VS_BREATH_UNITS)
#define LINEAR (-8191)
#define MIN_PROBABILITY 0.05 /* a less likely effort is no finding */

size_t vs_weight_count(void) {
    return VS_LUNG_UNITS * (VS_PLAIN_INPUTS + LUNG_OUTPUTS) +
           VS_SHAPE_UNITS * VS_BREATH_INPUTS + VS_BREATH_UNITS * (CONTEXT_INPUTS + BREATH_OUTPUTS) +
           VS_BUMP_UNITS * VS_BUMP_INPUTS + VS_VERDICT_UNITS * (VERDICT_INPUTS + BUMP_OUTPUTS);
}

/* Returns the next layer's weights. A hidden layer's last unit is the next one's constant. */
static const uint8_t *layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out,
                           int outputs, int lowest) {
    vs_layer(weights, in, inputs, out, outputs, lowest);
    if (lowest == 0) {
        out[outputs - 1] = VS_CONSTANT;
    }
    return weights + inputs * outputs;
}

static double probability(int logit) { return 1.0 / (1.0 + exp(-2.0 * logit / VS_ONE)); }

static double effort_cmh2o(int value) { return vs_max(5.0 * value / VS_ONE, 0.0); }

static const uint8_t *read_breath(vs_core *core, const uint8_t *weights, int16_t *hidden,
                                 vs_reading *reading) {
    vs_patient *p = &core->patient;
    int16_t context[CONTEXT_INPUTS], out[BREATH_OUTPUTS];
    weights = layer(weights, core->description.breath, VS_BREATH_INPUTS, context, VS_SHAPE_UNITS, 0);
    int share = p->breaths < 8 ? p->breaths + 1 : 8;
    for (int k = 0; k < VS_SHAPE_UNITS; k++) {
        int usual = (p->usual_shape[k] * (share - 1) + context[k] + share / 2) / share;
        context[VS_SHAPE_UNITS + k] = p->breaths ? p->last_shape[k] : context[k];
        context[2 * VS_SHAPE_UNITS + k] = p->usual_shape[k] = (int16_t)usual;
    }
    memcpy(p->last_shape, context, sizeof p->last_shape);
    weights = layer(weights, context, CONTEXT_INPUTS, hidden, VS_BREATH_UNITS, 0);
    weights = layer(weights, hidden, VS_BREATH_UNITS, out, BREATH_OUTPUTS, LINEAR);
    *reading = (vs_reading){
        probability(out[0]),   probability(out[1]),    probability(out[2]), probability(out[3]),
        probability(out[4]),   probability(out[5]),    probability(out[6]), probability(out[7]),
        probability(out[8]),   probability(out[9]),    0.1 * out[10] / VS_ONE,
        0.2 * out[11] / VS_ONE, effort_cmh2o(out[12]),
    };
    return weights;
}

static int pressure_is_held(const vs_core *core, int n, int ticks) {
    const double *flow = core->sums[VS_FLOW], *pressure = core->sums[VS_PRESSURE];
    int a = ticks / 4, b = ticks / 2, c = 3 * ticks / 4;
    double middle = vs_mean(pressure, b, c, n), slack = 0.01 * (middle - core->patient.base_cmh2o);
    return fabs(vs_mean(pressure, a, b, n) - middle) < slack &&
           fabs(vs_mean(pressure, c, ticks, n) - middle) < slack &&
           vs_mean(flow, c, ticks, n) < 0.8 * vs_mean(flow, a, b, n);
}

int vs_read_efforts(vs_core *core, int n, const vs_shape *shape, vs_reading *reading,
                    vs_finding *findings) {
    vs_description *d = &core->description;
    int16_t lung[VS_LUNG_UNITS], joined[VERDICT_INPUTS], verdict[VS_VERDICT_UNITS], out[3];
    vs_follow_scales(core, n, shape);
    vs_describe_plain(core, n, shape);
    const uint8_t *weights = core->config.weights;
    weights = layer(weights, d->breath, VS_PLAIN_INPUTS, lung, VS_LUNG_UNITS, 0);
    weights = layer(weights, lung, VS_LUNG_UNITS, out, LUNG_OUTPUTS, LINEAR);
    vs_follow_lung(core, n, out);
    vs_describe_effort(core, n, shape);
    weights = read_breath(core, weights, joined + VS_BUMP_UNITS, reading);
    if (pressure_is_held(core, n, (int)shape->flow_ticks)) {
        reading->volume_control = 0.0;
    }

    double heights[VS_MAX_FINDINGS];
    int ti = (int)shape->ti_ticks, count = 0;
    vs_find_bumps(core, n, ti, heights);
    for (int k = 0; k < d->bump_count; k++) {
        vs_describe_bump(core, n, ti, k, heights);
        const uint8_t *next = layer(weights, d->bumps[k], VS_BUMP_INPUTS, joined, VS_BUMP_UNITS, 0);
        next = layer(next, joined, VERDICT_INPUTS, verdict, VS_VERDICT_UNITS, 0);
        layer(next, verdict, VS_VERDICT_UNITS, out, BUMP_OUTPUTS, LINEAR);
        double likely = probability(out[0]);
        if (likely >= MIN_PROBABILITY) {
            findings[count++] = (vs_finding){VS_EFFORT, d->bump_ticks[k], likely, effort_cmh2o(out[1])};
        }
        core->patient.typical_bump += 0.1 * (heights[k] - core->patient.typical_bump);
    }
    vs_remember(&core->patient, n, shape);
    return count;
}
