/* A layer of the network. Whole numbers give the same result on every processor, and let the
 * compiler add in any order. */
#include "internal.h"

#define HIGHEST 8191 /* keeps a sum within the 31 bits of a MicroPython small integer */

void vs_layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out, int outputs,
              int lowest) {
    for (int unit = 0; unit < outputs; unit++, weights += inputs) {
        int32_t sum = 0;
        for (int i = 0; i < inputs; i++) {
            sum += (int16_t)(weights[i] - 128) * in[i];
        }
        /* The offset makes the sum positive, so that division rounds as Python's does. */
        sum = (sum + 64 + (1 << 29)) / 128 - (1 << 22);
        out[unit] = (int16_t)(sum < lowest ? lowest : sum > HIGHEST ? HIGHEST : sum);
    }
}
