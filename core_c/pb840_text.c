/* Puritan Bennett text to samples, marks and gaps. core/pb840_text.py explains the rules. */
#include <math.h>
#include <string.h>

#include "ventsync_text.h"

#define NONE (-1)
#define BREATH_START 1
#define BREATH_END 2
#define SAMPLE_US 20000
#define MAX_FLOW_LPM 500.0
#define MAX_PRESSURE_CMH2O 200.0
#define MAX_DIGITS 6
#define MAX_DECIMALS 9
#define LAST_NUMBER 65535
#define MAX_SKIPPED 10000
#define STAMP_SLACK_US 12000000
#define MAX_GAP_US (INT64_C(30) * 86400 * 1000000)
#define MAX_TYPICAL_US 15000000
#define MAX_LOST 100
#define USUAL_LINE 17 /* "-300.00, -100.00\n" */

typedef struct {
    const uint8_t *at, *end;
} span;

static int is_digit(uint8_t c) { return c >= '0' && c <= '9'; }
static int is_blank(uint8_t c) { return c == ' ' || c == '\t'; }
static int is_padding(uint8_t c) { return is_blank(c) || c == ','; }
static int digit_next(const span *s) { return s->at < s->end && is_digit(*s->at); }

static void skip_blanks(span *s) {
    while (s->at < s->end && is_blank(*s->at)) s->at++;
}

static void trim_end(span *s) {
    while (s->at < s->end && is_padding(s->end[-1])) s->end--;
}

static int take(span *s, uint8_t c) {
    if (s->at == s->end || *s->at != c) return 0;
    s->at++;
    return 1;
}

static const uint8_t *find_pair(const uint8_t *at, const uint8_t *end, const char *pair) {
    for (; end - at >= 2; at++) {
        if (at[0] == pair[0] && at[1] == pair[1]) return at;
    }
    return NULL;
}

/* Both sides of the division are exact, so the result is the double nearest to the text. */
static int take_number(span *s, double *value) {
    int64_t mantissa = 0, scale = 1;
    int digits = 0, decimals = 0, negative;
    skip_blanks(s);
    negative = take(s, '-');
    if (!negative) take(s, '+');
    for (; digit_next(s); s->at++) {
        if (++digits > MAX_DIGITS) return 0;
        mantissa = mantissa * 10 + (*s->at - '0');
    }
    if (take(s, '.')) {
        for (; digit_next(s); s->at++) {
            if (++decimals > MAX_DECIMALS) continue;
            mantissa = mantissa * 10 + (*s->at - '0');
            scale *= 10;
        }
        if (decimals == 0) return 0;
    }
    if (digits + decimals == 0) return 0;
    skip_blanks(s);
    *value = (double)mantissa / (double)scale;
    if (negative) *value = -*value;
    return 1;
}

static int digits_at(const uint8_t *at, int count) {
    int value = 0;
    for (; count > 0; count--, at++) {
        if (!is_digit(*at)) return NONE;
        value = value * 10 + (*at - '0');
    }
    return value;
}

static int64_t days_since_year_one(int year, int month, int day) {
    if (month <= 2) {
        year -= 1;
        month += 12;
    }
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * (month - 3) + 2) / 5 + day - 307;
}

static int64_t take_stamp(span *s) {
    const uint8_t *t = s->at;
    int year, month, day, hour, minute, second;
    int64_t stamp_us, weight_us = 100000;
    if (s->end - t < 19 || t[4] != '-' || t[7] != '-') return NONE;
    if (t[10] != '-' && t[10] != ' ' && t[10] != 'T') return NONE;
    if ((t[13] != '-' && t[13] != ':') || t[16] != t[13]) return NONE;
    year = digits_at(t, 4);
    month = digits_at(t + 5, 2);
    day = digits_at(t + 8, 2);
    hour = digits_at(t + 11, 2);
    minute = digits_at(t + 14, 2);
    second = digits_at(t + 17, 2);
    if (year < 1000 || month < 1 || month > 12 || day < 1 || day > 31) return NONE;
    if (hour < 0 || hour > 23 || minute < 0 || minute > 59 || second < 0 || second > 60) return NONE;
    stamp_us = ((days_since_year_one(year, month, day) * 24 + hour) * 60 + minute) * 60 + second;
    stamp_us *= 1000000;
    s->at += 19;
    if (take(s, '.')) {
        for (; digit_next(s); s->at++, weight_us /= 10) stamp_us += (*s->at - '0') * weight_us;
    }
    take(s, 'Z');
    skip_blanks(s);
    take(s, ',');
    skip_blanks(s);
    return stamp_us;
}

static void put_sample(vs_pb840 *p, vs_pb840_output *out, double flow, double pressure) {
    out->flow_lpm[out->n_samples] = flow;
    out->pressure_cmh2o[out->n_samples++] = pressure;
    p->samples++;
    p->lost = isnan(flow) ? p->lost + 1 : 0;
    p->in_breath = p->lost < MAX_LOST;
}

static void put_mark(vs_pb840_output *out, int32_t kind, int32_t number) {
    int32_t *mark = out->marks + 3 * (size_t)out->n_marks++;
    mark[0] = out->n_samples;
    mark[1] = kind;
    mark[2] = number;
}

static void put_gap(vs_pb840 *p, vs_pb840_output *out, int32_t reason, int64_t duration_us) {
    vs_pb840_gap *gap = out->gaps + out->n_gaps++;
    gap->samples = out->n_samples;
    gap->marks = out->n_marks;
    gap->reason = reason;
    gap->duration_us = duration_us > 0 && duration_us <= MAX_GAP_US ? duration_us : 0;
    p->gap_told = 1;
}

static void on_stamp(vs_pb840 *p, vs_pb840_output *out, int64_t stamp_us) {
    if (p->start_us == NONE) p->start_us = stamp_us - p->samples * SAMPLE_US;
    if (p->stamp_us != NONE) {
        int64_t missing_us = stamp_us - p->stamp_us - (p->samples - p->stamp_at) * SAMPLE_US;
        if (missing_us > STAMP_SLACK_US) put_gap(p, out, VS_PB840_GAP_CLOCK, missing_us);
    }
    p->stamp_us = stamp_us;
    p->stamp_at = p->samples;
    p->fresh_stamp = 1;
}

static int32_t after(int32_t number) {
    return number == NONE ? NONE : number == LAST_NUMBER ? 0 : number + 1;
}

static void on_jump(vs_pb840 *p, vs_pb840_output *out, int32_t number, int64_t stamp_us) {
    int32_t skipped = number - p->expected;
    int64_t missing_us = 0;
    if (stamp_us != NONE && p->breath_stamp_us != NONE) {
        missing_us = stamp_us - p->breath_stamp_us - (p->samples - p->breath_at) * SAMPLE_US;
    } else if (skipped > 0 && skipped <= MAX_SKIPPED) {
        int64_t unmarked = p->end_at == NONE ? 0 : p->samples - p->end_at;
        missing_us = skipped * p->typical_us - unmarked * SAMPLE_US;
    }
    put_gap(p, out, skipped > 0 ? VS_PB840_GAP_SKIPPED : VS_PB840_GAP_RESET, missing_us);
}

static void on_start(vs_pb840 *p, vs_pb840_output *out, int32_t number) {
    int64_t stamp_us = NONE;
    int known = number != NONE && p->expected != NONE;
    int jumped = known && number != p->expected && number != p->fallback;
    if (p->fresh_stamp) stamp_us = p->stamp_us + (p->samples - p->stamp_at) * SAMPLE_US;
    if (p->breath_at != NONE && (!jumped || p->typical_us == 0)) {
        int64_t length_us = (p->samples - p->breath_at) * SAMPLE_US;
        if (length_us > MAX_TYPICAL_US) length_us = MAX_TYPICAL_US;
        p->typical_us = p->typical_us ? (7 * p->typical_us + length_us) / 8 : length_us;
    }
    if (jumped && !p->gap_told) on_jump(p, out, number, stamp_us);
    put_mark(out, BREATH_START, number);
    p->fallback = jumped ? after(p->expected) : NONE;
    p->expected = after(number == NONE ? p->expected : number);
    p->breath_stamp_us = stamp_us;
    p->breath_at = p->samples;
    p->end_at = NONE;
    p->lost = 0;
    p->in_breath = 1;
    p->fresh_stamp = p->gap_told = 0;
}

/* `s` begins after "S:". Gives NONE unless a whole number stands there. */
static int32_t take_breath_number(span *s) {
    int32_t number = 0;
    int digits = 0;
    skip_blanks(s);
    for (; digit_next(s); s->at++) {
        if (++digits > MAX_DECIMALS) return NONE;
        number = number * 10 + (*s->at - '0');
    }
    skip_blanks(s);
    return digits && (s->at == s->end || *s->at == ',') ? number : NONE;
}

static int plausible(double flow, double pressure) {
    return fabs(flow) <= MAX_FLOW_LPM && fabs(pressure) <= MAX_PRESSURE_CMH2O;
}

static int is_word(span s, const char *word) {
    return s.end - s.at == 2 && find_pair(s.at, s.end, word);
}

/* Returns whether the line was whole. It adds at most one sample, one mark and one gap. */
static int on_line(vs_pb840 *p, vs_pb840_output *out, span s) {
    const uint8_t *start, *label;
    double flow, pressure;
    int64_t stamp_us;
    skip_blanks(&s);
    trim_end(&s);
    stamp_us = p->broken ? NONE : take_stamp(&s);
    if (stamp_us != NONE) on_stamp(p, out, stamp_us);
    if (s.at == s.end) return 1;
    if (is_word(s, "BE")) {
        put_mark(out, BREATH_END, NONE);
        p->in_breath = 0;
        p->end_at = p->samples;
        return 1;
    }
    if (is_word(s, "BS")) {
        on_start(p, out, NONE);
        return 1;
    }
    start = find_pair(s.at, s.end, "BS");
    label = start ? find_pair(start + 2, s.end, "S:") : NULL;
    if (label) {
        span rest = {label + 2, s.end};
        int32_t number = take_breath_number(&rest);
        int cut_sample = p->in_breath && (is_digit(*s.at) || *s.at == '-');
        if (cut_sample) put_sample(p, out, NAN, NAN);
        on_start(p, out, number);
        return start == s.at && number != NONE && rest.at == rest.end;
    }
    if (!p->broken && take_number(&s, &flow) && take(&s, ',') && take_number(&s, &pressure) &&
        s.at == s.end && plausible(flow, pressure)) {
        put_sample(p, out, flow, pressure);
        return 1;
    }
    if (p->in_breath) put_sample(p, out, NAN, NAN);
    return 0;
}

static void clear_line(vs_pb840 *p) {
    p->length = 0;
    p->after_nul = p->had_nul = p->broken = 0;
}

static void on_byte(vs_pb840 *p, vs_pb840_output *out, uint8_t c) {
    if (c == '\n' || c == '\r') {
        span line = {p->line, p->line + p->length};
        if (!on_line(p, out, line) || p->had_nul || p->broken) p->rejected++;
        clear_line(p);
    } else if (c == 0) {
        p->had_nul = 1;
        p->after_nul = p->length > 0;
    } else {
        if (p->length == VS_PB840_MAX_LINE) {
            p->length = VS_PB840_MAX_LINE / 2;
            memcpy(p->line, p->line + p->length, (size_t)p->length);
            p->broken = 1;
        }
        if (p->after_nul) p->broken = 1;
        p->line[p->length++] = c;
    }
}

/* Reads -?d{1,3}.dd up to `limit` without bounds checks. Returns the byte after it, or NULL.
 * A number is usually as long as the one above it, so the processor foresees these branches. */
static inline const uint8_t *usual_number(const uint8_t *t, double limit, double *value) {
    double hundred = 100.0;
    if (*t == '-') {
        hundred = -100.0;
        t++;
    }
    if (!is_digit(*t)) return NULL;
    int cents = *t++ - '0';
    for (int more = 0; *t != '.'; more++) {
        if (more == 2 || !is_digit(*t)) return NULL;
        cents = 10 * cents + (*t++ - '0');
    }
    if (!is_digit(t[1]) || !is_digit(t[2])) return NULL;
    cents = 100 * cents + 10 * (t[1] - '0') + (t[2] - '0');
    *value = cents / hundred;
    return cents <= (int)(100 * limit) ? t + 3 : NULL;
}

/* A short cut through samples spelled as the ventilator does, which is 99% of all lines. */
static const uint8_t *usual_lines(vs_pb840 *p, vs_pb840_output *out, span s) {
    int32_t n = out->n_samples;
    while (s.end - s.at >= USUAL_LINE && n < out->max_samples) {
        double flow, pressure;
        const uint8_t *t = usual_number(s.at, MAX_FLOW_LPM, &flow);
        if (!t || t[0] != ',' || t[1] != ' ') break;
        t = usual_number(t + 2, MAX_PRESSURE_CMH2O, &pressure);
        if (!t || (*t != '\n' && *t != '\r')) break;
        out->flow_lpm[n] = flow;
        out->pressure_cmh2o[n++] = pressure;
        s.at = t + 1;
    }
    if (n > out->n_samples) {
        p->lost = 0;
        p->in_breath = 1;
    }
    p->samples += n - out->n_samples;
    out->n_samples = n;
    return s.at;
}

void vs_pb840_init(vs_pb840 *p) {
    memset(p, 0, sizeof *p);
    p->start_us = p->stamp_us = p->breath_stamp_us = p->breath_at = p->end_at = NONE;
    p->expected = p->fallback = NONE;
}

static int has_room(const vs_pb840_output *out) {
    return out->n_samples < out->max_samples && out->n_marks < out->max_marks &&
           out->n_gaps < out->max_gaps;
}

size_t vs_pb840_parse(vs_pb840 *p, const uint8_t *data, size_t size, vs_pb840_output *out) {
    span s;
    out->n_samples = out->n_marks = out->n_gaps = 0;
    if (size == 0) return 0;
    s.at = data;
    s.end = data + size;
    while (s.at < s.end && has_room(out)) {
        if (p->length == 0 && !p->had_nul) {
            s.at = usual_lines(p, out, s);
            if (s.at == s.end || !has_room(out)) break;
        }
        on_byte(p, out, *s.at++);
    }
    return (size_t)(s.at - data);
}
