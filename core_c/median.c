/* The median of the latest values, in fixed memory. */
#include <string.h>

#include "internal.h"

void vs_median_init(vs_median *median, int capacity) {
    median->capacity = capacity < 1 ? 1 : capacity > VS_MAX_MEDIAN ? VS_MAX_MEDIAN : capacity;
    median->count = median->oldest = 0;
}

/* How many values are smaller. Which half holds it cannot be foreseen, so no branch asks. */
static int rank(const vs_median *median, double value) {
    int low = 0;
    for (int left = median->count; left > 0; left /= 2) {
        low += (median->sorted[low + left / 2] < value) * (left - left / 2);
    }
    return low;
}

double vs_median_add(vs_median *m, double value) {
    if (!isnan(value)) {
        int to = rank(m, value), hole = m->count;
        if (m->count == m->capacity) {
            hole = rank(m, m->arrived[m->oldest]);
        } else {
            m->count++;
        }
        if (hole < to) {
            to--;
            memmove(m->sorted + hole, m->sorted + hole + 1, (size_t)(to - hole) * sizeof value);
        } else {
            memmove(m->sorted + to + 1, m->sorted + to, (size_t)(hole - to) * sizeof value);
        }
        m->sorted[to] = m->arrived[m->oldest] = value;
        m->oldest = m->oldest + 1 < m->capacity ? m->oldest + 1 : 0;
    }
    return m->count ? 0.5 * (m->sorted[(m->count - 1) / 2] + m->sorted[m->count / 2]) : NAN;
}
