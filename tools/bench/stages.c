/* Runs the C core on Puritan Bennett text from standard input, up to the stage named as its
 * argument: read, parse, segment, marked or unmarked. Prints samples, breaths, and the CPU
 * seconds after parsing. config.h, written by tools/bench/stages.py, holds the default settings. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "internal.h"

#include "config.h"

enum { MAX_SAMPLES = 200000, MAX_MARKS = 20000, MAX_GAPS = 1000, CAPACITY = 64 };

static uint8_t text[16 * MAX_SAMPLES];
static double flow[MAX_SAMPLES], pressure[MAX_SAMPLES];
static int32_t marks[3 * MAX_MARKS];
static vs_pb840_gap gaps[MAX_GAPS];
static vs_breath breaths[CAPACITY];
static vs_finding findings[CAPACITY * 2 * VS_MAX_FINDINGS];
static vs_core core;

static long segment(const vs_pb840_output *parsed) {
    vs_segmenter segmenter;
    long count = 0;
    vs_segmenter_init(&segmenter);
    for (int i = 0; i < parsed->n_samples; i++) {
        count += vs_segment(&segmenter, flow[i], pressure[i]) >= 0;
    }
    return count;
}

static long analyse(const vs_pb840_output *parsed, int marked) {
    vs_input input = {.flow = flow, .pressure = pressure, .marks = marks, .marked = marked};
    long count = 0;
    input.samples = (size_t)parsed->n_samples;
    input.mark_count = marked ? (size_t)parsed->n_marks : 0;
    for (int done = 0; !done;) {
        vs_output output = {.breaths = breaths, .findings = findings, .capacity = CAPACITY};
        done = vs_feed(&core, &input, &output);
        count += (long)output.breath_count;
    }
    return count;
}

int main(int argc, char **argv) {
    const char *stage = argc > 1 ? argv[1] : "read";
    size_t size = fread(text, 1, sizeof text, stdin);
    vs_pb840_output parsed = {flow, pressure, marks, gaps, MAX_SAMPLES, MAX_MARKS, MAX_GAPS, 0, 0, 0};
    vs_pb840 parser;
    long count = 0;
    vs_pb840_init(&parser);
    vs_init(&core, &config);
    vs_restart(&core, VS_RATE_HZ);
    if (strcmp(stage, "read") != 0) {
        vs_pb840_parse(&parser, text, size, &parsed);
    }
    clock_t started = clock();
    if (strcmp(stage, "segment") == 0) {
        count = segment(&parsed);
    } else if (strstr(stage, "marked")) {
        count = analyse(&parsed, stage[0] == 'm');
    }
    double cpu_s = (double)(clock() - started) / CLOCKS_PER_SEC;
    printf("%ld %ld %.6f\n", (long)parsed.n_samples, count, cpu_s);
    return 0;
}
