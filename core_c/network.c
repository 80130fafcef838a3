/* A layer of the network. Whole numbers give the same result in any order of adding, so the
 * vector instructions and the plain loop agree to the bit. */
#include "internal.h"

#define HIGHEST 8191 /* keeps a sum within the 31 bits of a MicroPython small integer */
#define ROWS 4       /* taken at a time, to share each load of the inputs */

/* Each vector_sums() sets the sums of the rows over the first inputs, and returns how many. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

/* Not every x86 has AVX2, so only this function is compiled for it. */
__attribute__((target("avx2"))) static int vector_sums(const uint8_t *const *rows,
                                                       const int16_t *in, int inputs,
                                                       int32_t *sums) {
    __m256i lanes[ROWS] = {_mm256_setzero_si256()};
    int i = 0;
    for (; i + 16 <= inputs; i += 16) {
        __m256i values = _mm256_loadu_si256((const void *)(in + i));
        for (int r = 0; r < ROWS; r++) {
            __m256i weights = _mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)(rows[r] + i)));
            lanes[r] = _mm256_add_epi32(lanes[r], _mm256_madd_epi16(weights, values));
        }
    }
    __m256i both = _mm256_hadd_epi32(_mm256_hadd_epi32(lanes[0], lanes[1]),
                                     _mm256_hadd_epi32(lanes[2], lanes[3]));
    _mm_storeu_si128((void *)sums, _mm_add_epi32(_mm256_castsi256_si128(both),
                                                 _mm256_extracti128_si256(both, 1)));
    return i;
}
#define HAS_VECTORS __builtin_cpu_supports("avx2")

#elif defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>

static int vector_sums(const uint8_t *const *rows, const int16_t *in, int inputs, int32_t *sums) {
    int32x4_t lanes[ROWS] = {vdupq_n_s32(0)};
    int i = 0;
    for (; i + 8 <= inputs; i += 8) {
        int16x8_t values = vld1q_s16(in + i);
        for (int r = 0; r < ROWS; r++) {
            int16x8_t weights = vreinterpretq_s16_u16(vmovl_u8(vld1_u8(rows[r] + i)));
            lanes[r] = vmlal_s16(lanes[r], vget_low_s16(weights), vget_low_s16(values));
            lanes[r] = vmlal_high_s16(lanes[r], weights, values);
        }
    }
    vst1q_s32(sums, vpaddq_s32(vpaddq_s32(lanes[0], lanes[1]), vpaddq_s32(lanes[2], lanes[3])));
    return i;
}
#define HAS_VECTORS 1

#else
#define vector_sums(rows, in, inputs, sums) 0
#define HAS_VECTORS 0
#endif

static int16_t activation(int32_t sum, int lowest) {
    /* The offset makes the sum positive, so that division rounds as Python's does. */
    sum = (int32_t)((uint32_t)(sum + 64 + (1 << 29)) / 128) - (1 << 22);
    return (int16_t)(sum < lowest ? lowest : sum > HIGHEST ? HIGHEST : sum);
}

void vs_layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out, int outputs,
              int lowest) {
    int32_t start = 0;
    for (int i = 0; i < inputs; i++) {
        start -= 128 * in[i];
    }
    for (int unit = 0; unit < outputs; unit += ROWS) {
        int count = outputs - unit < ROWS ? outputs - unit : ROWS;
        const uint8_t *rows[ROWS];
        int32_t sums[ROWS] = {0};
        for (int r = 0; r < ROWS; r++) {
            rows[r] = weights + (unit + (r < count ? r : 0)) * inputs;
        }
        int done = HAS_VECTORS ? vector_sums(rows, in, inputs, sums) : 0;
        for (int r = 0; r < count; r++) {
            int32_t sum = start + sums[r];
            for (int i = done; i < inputs; i++) {
                sum += (int16_t)rows[r][i] * in[i];
            }
            out[unit + r] = activation(sum, lowest);
        }
    }
}
