/* Finds breath starts from flow and pressure alone. core/segment.py explains the rules. */
#include "internal.h"

#define MAX_BACKDATE_TICKS 25
#define MIN_TI_TICKS 12
#define LOCKOUT_TICKS 4
#define VOTES 4

void vs_segmenter_init(vs_segmenter *s) {
    s->leak_lpm = s->usual_support_cmh2o = 0.0;
    s->usual_lpm = 30.0;
    vs_segmenter_restart(s);
}

void vs_segmenter_restart(vs_segmenter *s) {
    s->inspiring = s->rising = s->trough_age = s->votes = s->lockout = 0;
    s->rise_sum = s->trough_lpm = s->trough_cmh2o = s->peak_lpm = s->peak_cmh2o = 0.0;
    s->cycle_sum = s->cycle_ticks = s->last_lpm = s->held_lpm = s->held_cmh2o = s->steepest = 0.0;
    s->base_cmh2o = NAN;
}

static void follow_inspiration(vs_segmenter *s, double flow, double pressure) {
    s->peak_lpm = vs_max(s->peak_lpm, flow);
    s->peak_cmh2o = vs_max(s->peak_cmh2o, pressure);
    s->held_lpm += 0.2 * (flow - s->held_lpm);
    s->held_cmh2o += 0.2 * (pressure - s->held_cmh2o);
    s->rise_sum += flow;
    double support = s->peak_cmh2o - s->base_cmh2o;
    int released = pressure < s->base_cmh2o + 0.6 * support;
    int exhaling = flow < 0.0 && (support < 4.0 || s->rise_sum < 0.0 || flow < -0.5 * s->peak_lpm);
    int cycled = s->cycle_ticks > MIN_TI_TICKS && pressure < s->base_cmh2o + 0.3 * support &&
                 flow < s->held_lpm - 0.15 * s->peak_lpm && pressure < s->held_cmh2o - 1.0;
    if (exhaling || cycled || (released && flow < 0.1 * s->peak_lpm)) {
        s->inspiring = s->rising = 0;
        s->lockout = LOCKOUT_TICKS;
        s->usual_lpm += 0.1 * (s->peak_lpm - s->usual_lpm);
        s->usual_support_cmh2o = vs_min(support, s->usual_support_cmh2o + 2.0);
    }
}

static int stacked(const vs_segmenter *s, double flow, double pressure) {
    double low_cmh2o = s->base_cmh2o + vs_max(0.4 * (s->peak_cmh2o - s->base_cmh2o), 1.0);
    return s->cycle_ticks > MIN_TI_TICKS + 4 && s->held_lpm < 0.9 * s->peak_lpm &&
           s->held_cmh2o < low_cmh2o && flow > s->held_lpm + vs_max(0.08 * s->peak_lpm, 3.5) &&
           pressure > s->held_cmh2o + 1.5;
}

static int looks_like_a_breath(const vs_segmenter *s, double flow, double pressure) {
    double clear_lpm = vs_min(vs_max(0.25 * s->usual_lpm, 6.505), 12.005);
    double rise_ml = s->rise_sum * VS_ML_PER_LPM_TICK;
    double lift_cmh2o = pressure - s->trough_cmh2o, above_cmh2o = pressure - s->base_cmh2o;
    if (flow < s->trough_lpm + 2.005) {
        return 0;
    }
    if (lift_cmh2o > 2.505 && above_cmh2o > 2.5) {
        return flow > 0.6 * clear_lpm;
    }
    int supported = s->usual_support_cmh2o >= 6.0 && s->cycle_ticks <= 8 * VS_RATE_HZ;
    int pulled = s->trough_cmh2o < s->base_cmh2o - 1.5;
    if (flow < 0.7 * s->peak_lpm ||
        (supported && pulled && s->steepest <= 4.005 && s->trough_age > 10)) {
        return 0;
    }
    if (flow > 6.005 && lift_cmh2o > 0.605 && above_cmh2o > 0.4) {
        return rise_ml > 5.0;
    }
    if (flow < clear_lpm) {
        return 0;
    }
    if (lift_cmh2o > 0.405 && above_cmh2o > -0.3) {
        return 1;
    }
    if (lift_cmh2o > 2.005 && s->steepest > 4.005 && flow > s->trough_lpm + clear_lpm) {
        return 1;
    }
    if (supported) {
        return above_cmh2o > -0.8 && !pulled && rise_ml > 100.0;
    }
    return flow > 1.3 * clear_lpm && rise_ml > 40.0;
}

static void follow_rise(vs_segmenter *s, double flow, double pressure, double last_lpm) {
    int stalled = s->trough_age >= 2 && flow < s->trough_lpm + 1.505;
    int sinking = pressure < s->trough_cmh2o - 0.105 &&
                  (flow < 15.005 || (s->usual_support_cmh2o >= 6.0 && s->steepest <= 4.005));
    int jumped = s->trough_age >= 4 && flow - last_lpm > 3.0 * s->steepest + 3.005;
    if (!s->rising) {
        s->rising = 1;
        s->rise_sum = 0.0;
        s->trough_age = MAX_BACKDATE_TICKS;
    }
    if (stalled || sinking || jumped || flow < s->trough_lpm || s->trough_age >= MAX_BACKDATE_TICKS) {
        s->trough_lpm = vs_min(flow, vs_max(last_lpm, 2.5));
        s->trough_cmh2o = pressure;
        s->peak_lpm = s->steepest = 0.0;
        s->trough_age = 0;
    } else {
        s->trough_age++;
    }
    s->peak_lpm = vs_max(s->peak_lpm, flow);
    s->steepest = vs_max(s->steepest, flow - vs_max(last_lpm, 0.0));
    s->rise_sum += flow;
}

static void begin(vs_segmenter *s, double flow, double pressure) {
    s->cycle_sum = s->cycle_ticks = 0.0;
    s->inspiring = 1;
    s->votes = 0;
    s->peak_lpm = s->held_lpm = flow;
    s->peak_cmh2o = s->held_cmh2o = pressure;
}

int vs_segment(vs_segmenter *s, double flow, double pressure) {
    if (isnan(s->base_cmh2o)) {
        s->base_cmh2o = pressure;
    }
    s->cycle_sum += flow;
    s->cycle_ticks += 1.0;
    flow -= s->leak_lpm;
    double last_lpm = s->last_lpm;
    s->last_lpm = flow;
    if (s->inspiring && stacked(s, flow, pressure)) {
        begin(s, flow, pressure);
        return 1;
    }
    if (s->inspiring) {
        follow_inspiration(s, flow, pressure);
        return -1;
    }
    if (s->lockout) {
        s->lockout--;
        return -1;
    }
    if (flow <= 2.505) {
        s->rising = s->votes = 0;
        s->base_cmh2o += 0.05 * vs_max(vs_min(pressure - s->base_cmh2o, 1.5), -1.5);
        return -1;
    }
    follow_rise(s, flow, pressure, last_lpm);
    s->votes = looks_like_a_breath(s, flow, pressure) ? s->votes + 1 : 0;
    int plain = flow > s->trough_lpm + 18.005 && pressure > s->trough_cmh2o + 2.505;
    if (s->votes < VOTES && !(plain && s->steepest > 4.005)) {
        return -1;
    }
    double leak_lpm = vs_min(vs_max(0.7 * s->cycle_sum / s->cycle_ticks - 1.0, 0.0), 30.0);
    if (s->cycle_ticks > VS_RATE_HZ) {
        s->leak_lpm += vs_min(0.2 * (leak_lpm - s->leak_lpm), 0.5);
    }
    begin(s, flow, pressure);
    return s->trough_age;
}
