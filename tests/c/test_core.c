/* Tests of core_c that need no Python, so that they also run under sanitizers and on ARM. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "ventsync.h"

#define CHECK(condition) check(condition, #condition, __LINE__)
#define NEAR(value, expected, margin) CHECK(fabs((value) - (expected)) <= (margin))
#define SAMPLES 6000
#define CAPACITY 400
#define TWINS_SUM 4182353370u

static int failures;
static uint32_t random_state = 1;
static double flow[SAMPLES], pressure[SAMPLES], effort[CAPACITY * VS_MAX_BREATH];
static uint8_t weights[VS_WEIGHT_COUNT];
static vs_core core;
static vs_breath breaths[CAPACITY], reference[CAPACITY];
static vs_finding findings[CAPACITY * 2 * VS_MAX_FINDINGS];
static const vs_config config = {
    0.0012, 0.0009, 0.0022, 1, 5, 5, 5.0, 0.12, 0.3, 0.3, 0, weights, 0, 0};

static void check(int holds, const char *condition, int line) {
    if (!holds) {
        printf("test_core.c:%d: %s\n", line, condition);
        failures++;
    }
}

static uint32_t random_below(uint32_t limit) {
    random_state = random_state * 1664525u + 1013904223u;
    return (random_state >> 8) % limit;
}

/* Every 4 s: 1 s of rest, 500 mL in 1 s, and a passive breath out. R is 10 and E is 20. */
static void breathe(double rate_hz) {
    for (int i = 0; i < SAMPLES; i++) {
        double t = fmod((i + 0.5) / rate_hz + 3.0, 4.0);
        flow[i] = t < 1.0 ? 30.0 : -60.0 * exp((1.0 - t) / 0.5);
        pressure[i] = t < 1.0 ? 5.0 + 10.0 * 0.5 + 20.0 * 0.5 * t : 5.0;
    }
}

static size_t run(double rate_hz, size_t chunk, const int *marks, size_t mark_count) {
    vs_output output = {breaths, findings, CAPACITY, effort, NULL, 0, 0, 0};
    vs_init(&core, &config);
    vs_restart(&core, rate_hz);
    for (size_t at = 0; at < SAMPLES; at += chunk) {
        size_t n = at + chunk > SAMPLES ? SAMPLES - at : chunk;
        vs_input input = {flow + at, pressure + at, n, marks, mark_count, marks != NULL, 0, 0};
        if (!vs_feed(&core, &input, &output)) {
            return output.breath_count;
        }
    }
    vs_flush(&core, &output);
    return output.breath_count;
}

static void test_passive_breaths(double rate_hz) {
    breathe(rate_hz);
    CHECK(run(rate_hz, SAMPLES, NULL, 0) == (size_t)ceil((SAMPLES / rate_hz - 1.0) / 4.0));
    const vs_breath *b = &breaths[0];
    NEAR(b->start_tick, 50, 1);
    NEAR(b->ticks, 200, 1);
    NEAR(b->shape.ti_ticks, 50, 1);
    NEAR(b->shape.tvi_ml, 500, 10);
    NEAR(b->shape.tve_ml, 500, 12);
    NEAR(b->shape.pip_cmh2o, 20, 0.3);
    NEAR(b->decay.tau_s, 0.5, 0.02);
    if (rate_hz >= VS_RATE_HZ) {
        NEAR(b->shape.peep_cmh2o, 5, 1e-9);
        NEAR(b->resistance_cmh2o_s_l, 10, 0.01);
        NEAR(b->auc_edrs_cmh2o_l, 20, 0.05);
    }
}

static void test_deflection(void) {
    breathe(50);
    for (int i = 0; i < 40; i++) {
        flow[180 + i] = 0.4 * (20 - fabs(i - 20.0));
    }
    flow[220] = -0.5;
    run(50, SAMPLES, NULL, 0);
    NEAR(breaths[0].deflection.tick, 150, 0);
    NEAR(breaths[0].deflection.fdef_lpm, 8.5, 1e-9);
    CHECK(findings[0].kind == VS_DEFLECTION);
    NEAR(findings[0].size, 0.4, 1e-9);
}

static void test_chunks_change_nothing(void) {
    breathe(62.5);
    size_t count = run(62.5, SAMPLES, NULL, 0);
    memcpy(reference, breaths, sizeof breaths);
    for (size_t chunk = 1; chunk < 500; chunk = 3 * chunk + 1) {
        CHECK(run(62.5, chunk, NULL, 0) == count);
        CHECK(memcmp(reference, breaths, count * sizeof breaths[0]) == 0);
    }
}

static void test_wild_input_gives_sound_rows(void) {
    const double odd[] = {NAN, INFINITY, -INFINITY, 1e308, 1000, -1000, 0, 1e-320};
    for (int round = 0; round < 60; round++) {
        double q = 0, p = 0;
        int marks[3 * 20];
        for (int i = 0; i < SAMPLES; i++) {
            if (random_below(1 + round) == 0) {
                q = random_below(30) ? random_below(200) - 100.0 : odd[random_below(8)];
                p = random_below(30) ? random_below(40) : odd[random_below(8)];
            }
            flow[i] = q;
            pressure[i] = p;
        }
        for (int k = 0; k < 3 * 20; k++) {
            marks[k] = k % 3 ? (int)random_below(3) : (int)random_below(20 * k + 9) * 6 - 20;
        }
        size_t count = run(25 + random_below(round % 3 ? 50 : 976), SAMPLES, round % 2 ? marks : NULL, 20);
        for (const vs_breath *b = breaths; b < breaths + count; b++) {
            CHECK(b->ticks >= 1 && b->ticks <= VS_MAX_BREATH && b->shape.ti_ticks <= b->ticks);
            CHECK(isfinite(b->shape.tvi_ml + b->shape.peep_cmh2o + b->view.excess_cmh2o));
            CHECK(isfinite(b->reading[VS_OUT_EFFORT_CMH2O]));
            CHECK(b->findings <= 2 * VS_MAX_FINDINGS);
        }
    }
}

static void test_probes(void) {
    static vs_block blocks[1 + SAMPLES / VS_MIN_BLOCK_SAMPLES];
    breathe(25);
    flow[0] = NAN;
    vs_init(&core, &config);
    vs_restart(&core, 25);
    CHECK(vs_probe(&core.probes, flow, pressure, SAMPLES, blocks) == SAMPLES / VS_MIN_BLOCK_SAMPLES);
    CHECK(blocks[0].count == 39 && blocks[1].count == 40 && blocks[1].samples == 397);
    CHECK(blocks[1].in_lpm == 30 && blocks[1].median == 5 && blocks[1].cycles == 2);
}

static void test_layer(void) {
    const uint8_t rows[] = {128 + 64, 128 - 32, 0, 0, 255, 255};
    const int16_t in[] = {8000, 1000};
    int16_t out[3];
    vs_layer(rows, in, 2, out, 3, 0);
    CHECK(out[0] == 3750 && out[1] == 0 && out[2] == 8191);
}

/* `make cross` runs this on the NEON, AVX2 and plain paths. The expected sum is the twin's:
 * tests/portable/core/test_twins.py works it out from the same numbers. */
static void test_layer_against_the_twin(void) {
    static uint8_t rows[19 * 288];
    int16_t in[288], out[19];
    uint32_t sum = 0;
    for (int width = 4; width <= 288; width += 4) {
        for (int i = 0; i < 19 * width; i++) {
            rows[i] = (uint8_t)(i * i + 7 * width);
            in[i % width] = (int16_t)((i * 37 % 801 - 400) * (width % 3 ? 20 : 1));
        }
        vs_layer(rows, in, width, out, 19, width % 5 ? 0 : -8191);
        for (int unit = 0; unit < 19; unit++) {
            sum = sum * 31 + (uint32_t)(out[unit] + 8191);
        }
    }
    CHECK(sum == TWINS_SUM);
}

int main(void) {
    for (size_t i = 0; i < sizeof weights; i++) {
        weights[i] = (uint8_t)(108 + random_below(41));
    }
    test_passive_breaths(25);
    test_passive_breaths(50);
    test_passive_breaths(1000);
    test_deflection();
    test_chunks_change_nothing();
    test_wild_input_gives_sound_rows();
    test_probes();
    test_layer();
    test_layer_against_the_twin();
    printf("test_core: %d failures\n", failures);
    return failures != 0;
}
