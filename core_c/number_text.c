/* Writes the numbers of the result tables. Its twin is Python's own "%.3f". */
#include <math.h>
#include <string.h>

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

/* The last `count` digits of `value`. */
static inline void write_digits(char *out, uint64_t value, int count) {
    for (; count > 0; value /= 10) {
        out[--count] = (char)('0' + value % 10);
    }
}

static inline char *write_number(char *out, double value, int decimals, uint64_t scale) {
    uint64_t units = round_scaled(fabs(value), (double)scale), whole = units / scale;
    *out = '-';
    out += signbit(value) != 0;
    if (whole < 1000) { /* without a branch on the length, which is hard to foresee */
        unsigned small = (unsigned)whole;
        *out = (char)('0' + small / 100);
        out += small >= 100;
        *out = (char)('0' + small / 10 % 10);
        out += small >= 10;
        *out++ = (char)('0' + small % 10);
    } else {
        int count = 4;
        for (uint64_t limit = 10000; whole >= limit; limit *= 10) {
            count++;
        }
        write_digits(out, whole, count);
        out += count;
    }
    if (decimals) {
        *out++ = '.';
        write_digits(out, units, decimals);
    }
    return out + decimals;
}

ptrdiff_t vs_fill_rows(const char *form, size_t rows, const double *numbers, size_t count,
                       const char *words, char *out) {
    const char *start = out;
    size_t used = 0;
    for (; rows > 0; rows--) {
        for (const char *at = form; *at; at++) {
            if ((unsigned char)*at > VS_WORD) {
                *out++ = *at;
            } else if (*at == VS_WORD) {
                size_t size = strcspn(words, "\n");
                memcpy(out, words, size);
                out += size;
                words += size + (words[size] != 0);
            } else if (used == count) {
                return -1;
            } else if (*at == VS_SKIP) {
                used++;
            } else {
                double value = numbers[used++];
                int decimals = *at - VS_NUMBER;
                if (fabs(value) < 1e12) { /* a call for each scale, so that none needs a division */
                    out = decimals == 0   ? write_number(out, value, 0, 1)
                          : decimals == 1 ? write_number(out, value, 1, 10)
                          : decimals == 2 ? write_number(out, value, 2, 100)
                                          : write_number(out, value, 3, 1000);
                } else if (isfinite(value)) {
                    return -1;
                }
            }
        }
    }
    return used == count ? out - start : -1;
}
