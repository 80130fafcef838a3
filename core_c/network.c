/* A layer of the network. Whole numbers give the same result in any order of adding, so the
 * vector instructions and the plain loop agree to the bit. */
#include "internal.h"

#define HIGHEST 8191 /* keeps a sum within the 31 bits of a MicroPython small integer */
#define ROWS 8       /* taken at a time, to share each load of the inputs */

/* Each vector_units() works out the first units, and returns how many. `inputs` is a multiple of 8,
 * and `start` is where each sum begins. */
#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

typedef int32_t eight_sums __attribute__((vector_size(32))); /* GCC keeps these in registers */
#define PRODUCTS(row, values)                                                                    \
    (eight_sums)_mm256_madd_epi16(_mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)(row))), values)
#define PAIRS(a, b) _mm256_hadd_epi32((__m256i)(a), (__m256i)(b))

/* Not every x86 has AVX2, so only this function is compiled for it. */
__attribute__((target("avx2"))) static int vector_units(const uint8_t *weights, const int16_t *in,
                                                        int inputs, int16_t *out, int outputs,
                                                        int32_t start, int lowest) {
    int unit = 0;
    for (; inputs >= 16 && unit + ROWS <= outputs; unit += ROWS, weights += ROWS * inputs) {
        eight_sums lanes[ROWS] = {{0}};
        int i = inputs % 16;
        /* A first half step takes 16 weights too, with zeros for the inputs of the last eight. */
        for (int r = 0; i && r < ROWS; r++) {
            __m128i half = _mm_loadu_si128((const void *)in);
            lanes[r] = PRODUCTS(weights + r * inputs, _mm256_set_m128i(_mm_setzero_si128(), half));
        }
        for (; i < inputs; i += 16) {
            __m256i values = _mm256_loadu_si256((const void *)(in + i));
            for (int r = 0; r < ROWS; r++) {
                lanes[r] += PRODUCTS(weights + r * inputs + i, values);
            }
        }
        for (int r = 0; r < ROWS; r += 4) {
            __m256i both = PAIRS(PAIRS(lanes[r], lanes[r + 1]), PAIRS(lanes[r + 2], lanes[r + 3]));
            __m128i sums = _mm_add_epi32(_mm256_castsi256_si128(both),
                                         _mm256_extracti128_si256(both, 1));
            sums = _mm_srai_epi32(_mm_add_epi32(sums, _mm_set1_epi32(start)), 7);
            sums = _mm_max_epi32(sums, _mm_set1_epi32(lowest));
            sums = _mm_min_epi32(sums, _mm_set1_epi32(HIGHEST));
            _mm_storel_epi64((void *)(out + unit + r), _mm_packs_epi32(sums, sums));
        }
    }
    return unit;
}
#define HAS_VECTORS __builtin_cpu_supports("avx2")

#elif defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>

static int vector_units(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out,
                        int outputs, int32_t start, int lowest) {
    int unit = 0;
    for (; unit + ROWS <= outputs; unit += ROWS, weights += ROWS * inputs) {
        int32x4_t lanes[ROWS] = {vdupq_n_s32(0)};
        for (int i = 0; i < inputs; i += 8) {
            int16x8_t values = vld1q_s16(in + i);
            for (int r = 0; r < ROWS; r++) {
                int16x8_t row = vreinterpretq_s16_u16(vmovl_u8(vld1_u8(weights + r * inputs + i)));
                lanes[r] = vmlal_s16(lanes[r], vget_low_s16(row), vget_low_s16(values));
                lanes[r] = vmlal_high_s16(lanes[r], row, values);
            }
        }
        for (int r = 0; r < ROWS; r += 4) {
            int32x4_t sums = vpaddq_s32(vpaddq_s32(lanes[r], lanes[r + 1]),
                                        vpaddq_s32(lanes[r + 2], lanes[r + 3]));
            sums = vshrq_n_s32(vaddq_s32(sums, vdupq_n_s32(start)), 7);
            sums = vminq_s32(vmaxq_s32(sums, vdupq_n_s32(lowest)), vdupq_n_s32(HIGHEST));
            vst1_s16(out + unit + r, vmovn_s32(sums));
        }
    }
    return unit;
}
#define HAS_VECTORS 1

#else
#define vector_units(weights, in, inputs, out, outputs, start, lowest) 0
#define HAS_VECTORS 0
#endif

VS_WIDE void vs_layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out,
                      int outputs, int lowest) {
    int32_t total = 0;
    for (int i = 0; i < inputs; i++) {
        total += in[i];
    }
    int32_t start = 64 - 128 * total;
    int unit = 0;
    if (HAS_VECTORS && inputs % 8 == 0) {
        unit = vector_units(weights, in, inputs, out, outputs, start, lowest);
    }
    for (; unit < outputs; unit++) {
        int32_t sum = start;
        for (int i = 0; i < inputs; i++) {
            sum += (int16_t)weights[unit * inputs + i] * in[i];
        }
        /* The offset makes the sum positive, so that division rounds as Python's does. */
        sum = (int32_t)((uint32_t)(sum + (1 << 29)) / 128) - (1 << 22);
        out[unit] = (int16_t)(sum < lowest ? lowest : sum > HIGHEST ? HIGHEST : sum);
    }
}
