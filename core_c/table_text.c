/* Rows of a table to numbers. core/table_text.py explains the rules. */
#include <math.h>
#include <string.h>

#include "ventsync_text.h"

#define FULL_MANTISSA INT64_C(100000000000000) /* the smallest with 15 digits */
#define MAX_CELL 64
#define MAX_EXACT_POWER 22
#define MAX_EXPONENT_DIGITS 3
#define MAX_DECIMALS 9
#define LABEL_MODULUS 1000003

typedef struct {
    const uint8_t *at, *end;
} span;

static const double powers[MAX_EXACT_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static int is_digit(uint8_t c) { return c >= '0' && c <= '9'; }
static int is_blank(uint8_t c) { return c == ' ' || c == '\t' || c == 0 || c == 0x1a; }
static int digit_next(const span *s) { return s->at < s->end && is_digit(*s->at); }

static int take(span *s, uint8_t c) {
    if (s->at == s->end || *s->at != c) return 0;
    s->at++;
    return 1;
}

static int take_sign(span *s) {
    if (take(s, '-')) return -1;
    take(s, '+');
    return 1;
}

/* Returns how many digits there were, of which `value` takes the first `most`. */
static int take_digits(span *s, int most, int *value) {
    int count = 0;
    for (*value = 0; digit_next(s); s->at++) {
        if (++count <= most) *value = *value * 10 + (*s->at - '0');
    }
    return count;
}

static int take_thousands_mark(span *s, uint8_t other_mark) {
    const uint8_t *t = s->at;
    if (s->end - t < 4 || (*t != other_mark && *t != '\'' && *t != ' ')) return 0;
    if (!is_digit(t[1]) || !is_digit(t[2]) || !is_digit(t[3])) return 0;
    if (s->end - t > 4 && is_digit(t[4])) return 0;
    s->at++;
    return 1;
}

typedef struct {
    int64_t mantissa;
    int dropped, round_up;
} decimal;

static inline int add_digits(span *s, decimal *d) {
    const uint8_t *begin = s->at;
    for (; digit_next(s); s->at++) {
        if (d->mantissa < FULL_MANTISSA) {
            d->mantissa = d->mantissa * 10 + (*s->at - '0');
        } else if (d->dropped++ == 0) {
            d->round_up = *s->at >= '5';
        }
    }
    return (int)(s->at - begin);
}

static double read_number(span s, uint8_t mark, uint8_t other_mark) {
    decimal d = {0, 0, 0};
    int sign = take_sign(&s), digits = add_digits(&s, &d), decimals = 0, exponent = 0;
    double value;
    if (digits <= 3 && d.mantissa > 0) {
        while (take_thousands_mark(&s, other_mark)) add_digits(&s, &d);
    }
    if (take(&s, mark)) decimals = add_digits(&s, &d);
    if (digits + decimals == 0) return NAN;
    if (take(&s, 'e') || take(&s, 'E')) {
        int exponent_sign = take_sign(&s), count = take_digits(&s, MAX_EXPONENT_DIGITS, &exponent);
        if (count == 0 || count > MAX_EXPONENT_DIGITS) return NAN;
        exponent *= exponent_sign;
    }
    exponent += d.dropped - decimals;
    if (s.at != s.end || exponent > MAX_EXACT_POWER) return NAN;
    value = (double)(d.mantissa + d.round_up);
    for (; exponent < -MAX_EXACT_POWER; exponent += MAX_EXACT_POWER) value /= 1e22;
    return sign * (exponent < 0 ? value / powers[-exponent] : value * powers[exponent]);
}

static double read_clock(span s) {
    const uint8_t *colon = memchr(s.at, ':', (size_t)(s.end - s.at)), *begin = s.at;
    int hours, minutes, seconds, fraction = 0, decimals = 0;
    if (!colon) return NAN;
    for (s.at = colon; s.at > begin && colon - s.at < 2 && is_digit(s.at[-1]);) s.at--;
    if (!take_digits(&s, 2, &hours) || !take(&s, ':') || take_digits(&s, 2, &minutes) != 2) {
        return NAN;
    }
    if (!take(&s, ':')) {
        seconds = minutes;
        minutes = hours;
        hours = 0;
    } else if (take_digits(&s, 2, &seconds) != 2) {
        return NAN;
    }
    if (minutes > 59 || seconds > 60) return NAN;
    if (take(&s, '.') || take(&s, ',') || take(&s, ':')) {
        decimals = take_digits(&s, MAX_DECIMALS, &fraction);
        if (decimals > MAX_DECIMALS) decimals = MAX_DECIMALS;
    }
    take(&s, ' ');
    if (take(&s, 'P') || take(&s, 'p')) {
        if (hours < 12) hours += 12;
    } else if ((take(&s, 'A') || take(&s, 'a')) && hours == 12) {
        hours = 0;
    }
    return (hours * 3600 + minutes * 60 + seconds) + fraction / powers[decimals];
}

static double read_label(span s) {
    int32_t hash = 0;
    for (; s.at < s.end; s.at++) hash = (hash * 257 + *s.at) % LABEL_MODULUS;
    return hash;
}

static double read_cell(span s, int32_t kind) {
    if (s.at == s.end || s.end - s.at > MAX_CELL) return NAN;
    if (kind == VS_CELL_POINT) return read_number(s, '.', ',');
    if (kind == VS_CELL_COMMA) return read_number(s, ',', '.');
    return kind == VS_CELL_CLOCK ? read_clock(s) : read_label(s);
}

static void trim(span *s) {
    while (s->at < s->end && is_blank(*s->at)) s->at++;
    while (s->at < s->end && is_blank(s->end[-1])) s->end--;
}

/* Leaves `line` at the delimiter after the cell, or at its end. */
static span take_cell(span *line, uint8_t delimiter) {
    const uint8_t *t = line->at, other = delimiter == ' ' ? '\t' : delimiter;
    int quoted = 0;
    span cell;
    while (t < line->end && is_blank(*t) && (*t != delimiter || delimiter == ' ')) t++;
    cell.at = t;
    if (t < line->end && *t == '"') {
        for (; t < line->end && (quoted || (*t != delimiter && *t != other)); t++) {
            quoted ^= *t == '"';
        }
    } else {
        while (t < line->end && *t != delimiter && *t != other) t++;
    }
    cell.end = line->at = t;
    trim(&cell);
    if (cell.end - cell.at >= 2 && *cell.at == '"' && cell.end[-1] == '"') {
        cell.at++;
        cell.end--;
        trim(&cell);
    }
    return cell;
}

/* Returns whether the line held anything. */
static int read_row(const vs_table *table, span line, double *row) {
    int64_t fields = 0, filled = 0;
    int32_t i;
    for (i = 0; i < table->n_columns; i++) row[i] = NAN;
    for (;; line.at++) {
        span cell = take_cell(&line, table->delimiter);
        for (i = 0; i < table->n_columns; i++) {
            if (table->fields[i] == fields) row[i] = read_cell(cell, table->kinds[i]);
        }
        fields++;
        if (cell.at < cell.end) filled = fields;
        if (line.at == line.end) break;
    }
    if (fields < table->min_fields || filled > table->max_fields) {
        for (i = 0; i < table->n_columns; i++) row[i] = NAN;
    }
    return filled > 0;
}

size_t vs_table_parse(const vs_table *table, const uint8_t *data, size_t size, double *values,
                      int64_t *offsets, size_t max_rows) {
    size_t rows = 0, begin = 0;
    while (begin < size && rows < max_rows) {
        span line;
        line.at = data + begin;
        line.end = memchr(line.at, '\n', size - begin);
        if (!line.end) line.end = data + size;
        if (read_row(table, line, values + rows * (size_t)table->n_columns)) {
            offsets[rows++] = (int64_t)begin;
        }
        begin = (size_t)(line.end - data) + 1;
    }
    return rows;
}
