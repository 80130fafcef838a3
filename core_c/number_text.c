/* Writes the numbers of the result tables. Its twin is Python's own "%.3f". */
#include <math.h>

#include "ventsync.h"

/* Rounds as printf does: by the exact value of the product, with ties to even. */
static uint64_t round_scaled(double magnitude, double scale) {
    double scaled = magnitude * scale;
    uint64_t whole = (uint64_t)(int64_t)scaled;
    double past_half = scaled - (double)(int64_t)whole - 0.5;
    if (past_half == 0.0) {
        past_half = fma(magnitude, scale, -scaled);
    }
    return whole + (past_half > 0.0 || (past_half == 0.0 && whole % 2 == 1));
}

static char *write_number(char *out, double value, int decimals) {
    static const double scales[VS_MAX_DECIMALS + 1] = {1.0, 10.0, 100.0, 1000.0};
    char digits[VS_MAX_NUMBER_BYTES];
    int count = 0;
    uint64_t units = round_scaled(fabs(value), scales[decimals]);
    for (; units > 0 || count <= decimals; units /= 10) {
        digits[count++] = (char)('0' + units % 10);
    }
    if (signbit(value)) {
        *out++ = '-';
    }
    while (count > 0) {
        if (count == decimals) {
            *out++ = '.';
        }
        *out++ = digits[--count];
    }
    return out;
}

ptrdiff_t vs_fill_numbers(const char *form, size_t size, const double *numbers, size_t count,
                          char *out) {
    const char *start = out;
    size_t used = 0;
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)form[i];
        if (byte > VS_MAX_DECIMALS) {
            *out++ = form[i];
            continue;
        }
        if (used == count) {
            return -1;
        }
        double value = numbers[used++];
        if (fabs(value) < 1e12) {
            out = write_number(out, value, byte);
        } else if (isfinite(value)) {
            return -1;
        }
    }
    return used == count ? out - start : -1;
}
