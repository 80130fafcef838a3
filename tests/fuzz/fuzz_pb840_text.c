/* The Puritan Bennett parser stays inside its buffers, and gives the same output whether it gets
 * the text at once, or in small pieces with room for one entry at a time. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "ventsync.h"

static void mix(uint64_t *hash, int64_t value) { *hash = *hash * 1000003 + (uint64_t)value; }

static int64_t bits(double value) {
    int64_t result;
    memcpy(&result, &value, sizeof result);
    return result;
}

static uint64_t digest(const uint8_t *data, size_t size, size_t piece, int32_t room) {
    uint64_t samples = 0, marks = 0, gaps = 0;
    int64_t n_samples = 0, n_marks = 0;
    size_t used = 0;
    vs_pb840 parser;
    vs_pb840_output out;
    out.flow_lpm = malloc(sizeof(double) * (size_t)room);
    out.pressure_cmh2o = malloc(sizeof(double) * (size_t)room);
    out.marks = malloc(3 * sizeof(int32_t) * (size_t)room);
    out.gaps = malloc(sizeof(vs_pb840_gap) * (size_t)room);
    out.max_samples = out.max_marks = out.max_gaps = room;
    vs_pb840_init(&parser);
    while (used < size) {
        size_t length = size - used < piece ? size - used : piece;
        size_t taken = vs_pb840_parse(&parser, data + used, length, &out);
        int32_t i;
        assert(taken > 0 && taken <= length);
        used += taken;
        for (i = 0; i < out.n_samples; i++) {
            mix(&samples, bits(out.flow_lpm[i]));
            mix(&samples, bits(out.pressure_cmh2o[i]));
        }
        for (i = 0; i < 3 * out.n_marks; i++) mix(&marks, out.marks[i] + (i % 3 ? 0 : n_samples));
        for (i = 0; i < out.n_gaps; i++) {
            assert(out.gaps[i].duration_us >= 0);
            mix(&gaps, out.gaps[i].samples + n_samples);
            mix(&gaps, out.gaps[i].marks + n_marks);
            mix(&gaps, out.gaps[i].duration_us * 4 + out.gaps[i].reason);
        }
        n_samples += out.n_samples;
        n_marks += out.n_marks;
    }
    assert(n_samples == parser.samples);
    mix(&gaps, parser.rejected);
    mix(&gaps, parser.start_us);
    free(out.flow_lpm);
    free(out.pressure_cmh2o);
    free(out.marks);
    free(out.gaps);
    return samples + 3 * marks + 5 * gaps;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    assert(digest(data, size, size, 500) == digest(data, size, size % 23 + 1, 1));
    return 0;
}
