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

/* Not every x86 has these instructions, so only these functions are compiled for them. */
#define AVX2 __attribute__((target("avx2")))
#define VNNI __attribute__((target("avx512bw,avx512vnni")))

/* Adds up the lanes of each of ROWS units. */
AVX2 static inline void put_units(const eight_sums *lanes, int16_t *out, int32_t start, int lowest) {
    __m256i first = PAIRS(PAIRS(lanes[0], lanes[1]), PAIRS(lanes[2], lanes[3]));
    __m256i second = PAIRS(PAIRS(lanes[4], lanes[5]), PAIRS(lanes[6], lanes[7]));
    __m256i sums = _mm256_add_epi32(_mm256_permute2x128_si256(first, second, 0x20),
                                    _mm256_permute2x128_si256(first, second, 0x31));
    sums = _mm256_srai_epi32(_mm256_add_epi32(sums, _mm256_set1_epi32(start)), 7);
    sums = _mm256_max_epi32(sums, _mm256_set1_epi32(lowest));
    sums = _mm256_min_epi32(sums, _mm256_set1_epi32(HIGHEST));
    _mm_storeu_si128((void *)out, _mm_packs_epi32(_mm256_castsi256_si128(sums),
                                                  _mm256_extracti128_si256(sums, 1)));
}

AVX2 static int avx2_units(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out,
                           int outputs, int32_t start, int lowest) {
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
        put_units(lanes, out + unit, start, lowest);
    }
    return unit;
}

typedef int32_t sixteen_sums __attribute__((vector_size(64)));
#define ADD_PRODUCTS(sums, row, bytes)                                                           \
    sums = (sixteen_sums)_mm512_dpbusd_epi32((__m512i)(sums), row, _mm512_loadu_si512(bytes))
#define MAX_VNNI_INPUTS 320

/* VNNI multiplies 64 pairs of bytes at once. So an input is two bytes here, 128 * high + low. */
VNNI static int vnni_units(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out,
                           int outputs, int32_t start, int lowest) {
    int8_t high[MAX_VNNI_INPUTS], low[MAX_VNNI_INPUTS];
    __mmask64 exist[MAX_VNNI_INPUTS / 64];
    for (int i = 0; i < inputs; i += 64) {
        __mmask64 mask = exist[i / 64] = inputs - i < 64 ? (1ull << (inputs - i)) - 1 : ~0ull;
        __m512i a = _mm512_maskz_loadu_epi16((__mmask32)mask, in + i);
        __m512i b = mask >> 32 ? _mm512_maskz_loadu_epi16((__mmask32)(mask >> 32), in + i + 32)
                               : _mm512_setzero_si512();
        __m512i highs = _mm512_packs_epi16(_mm512_srai_epi16(a, 7), _mm512_srai_epi16(b, 7));
        __m512i lows = _mm512_packs_epi16(a & _mm512_set1_epi16(127), b & _mm512_set1_epi16(127));
        __m512i order = _mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7); /* packing interleaves */
        _mm512_storeu_si512(high + i, _mm512_permutexvar_epi64(order, highs));
        _mm512_storeu_si512(low + i, _mm512_permutexvar_epi64(order, lows));
    }
    int unit = 0;
    for (; unit + ROWS <= outputs; unit += ROWS, weights += ROWS * inputs) {
        sixteen_sums highs[ROWS] = {{0}}, lows[ROWS] = {{0}};
        eight_sums lanes[ROWS];
        for (int i = 0; i < inputs; i += 64) {
            for (int r = 0; r < ROWS; r++) {
                __m512i row = _mm512_maskz_loadu_epi8(exist[i / 64], weights + r * inputs + i);
                ADD_PRODUCTS(highs[r], row, high + i);
                ADD_PRODUCTS(lows[r], row, low + i);
            }
        }
        for (int r = 0; r < ROWS; r++) {
            __m512i sums = (__m512i)(128 * highs[r] + lows[r]);
            lanes[r] = (eight_sums)_mm512_castsi512_si256(sums) +
                       (eight_sums)_mm512_extracti64x4_epi64(sums, 1);
        }
        put_units(lanes, out + unit, start, lowest);
    }
    return unit;
}

#define HAS_VNNI (__builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512bw"))
#define vector_units(weights, in, inputs, ...)                                                   \
    (HAS_VNNI && inputs <= MAX_VNNI_INPUTS ? vnni_units : avx2_units)(weights, in, inputs,       \
                                                                      __VA_ARGS__)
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
