/* A layer of the network. Whole numbers give the same result on every processor, and let the
 * compiler add in any order. */
#include "internal.h"

#define HIGHEST 8191 /* keeps a sum within the 31 bits of a MicroPython small integer */

static int16_t activation(int32_t sum, int lowest) {
    /* The offset makes the sum positive, so that division rounds as Python's does. */
    sum = (sum + 64 + (1 << 29)) / 128 - (1 << 22);
    return (int16_t)(sum < lowest ? lowest : sum > HIGHEST ? HIGHEST : sum);
}

void vs_layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out, int outputs,
              int lowest) {
    int32_t start = 0;
    int unit = 0;
    for (int i = 0; i < inputs; i++) {
        start -= 128 * in[i];
    }
    /* Four rows at a time share each load of an input. */
    for (; unit + 4 <= outputs; unit += 4, weights += 4 * inputs) {
        const uint8_t *second = weights + inputs, *third = second + inputs, *last = third + inputs;
        int32_t a = start, b = start, c = start, d = start;
        for (int i = 0; i < inputs; i++) {
            a += (int16_t)weights[i] * in[i];
            b += (int16_t)second[i] * in[i];
            c += (int16_t)third[i] * in[i];
            d += (int16_t)last[i] * in[i];
        }
        out[unit] = activation(a, lowest);
        out[unit + 1] = activation(b, lowest);
        out[unit + 2] = activation(c, lowest);
        out[unit + 3] = activation(d, lowest);
    }
    for (; unit < outputs; unit++, weights += inputs) {
        int32_t sum = start;
        for (int i = 0; i < inputs; i++) {
            sum += weights[i] * in[i];
        }
        out[unit] = activation(sum, lowest);
    }
}
