/* Finds breath starts from flow and pressure alone. core/segment.py explains the rules. */
#include "internal.h"

#define MAX_BACKDATE_TICKS 25
#define MIN_TI_TICKS 12
#define LOCKOUT_TICKS 4
#define VOTES 4
#define ADULT_LPM 30.0
#define MIN_SCALE 0.02
#define NOTCH_TICKS 16
#define MODE_TICKS (12 * VS_RATE_HZ)
#define MAX_HELD_TICKS 125

static void resize(vs_segmenter *s, double usual_lpm) {
    s->usual_lpm = usual_lpm;
    s->scale = vs_min(vs_max(usual_lpm / ADULT_LPM, MIN_SCALE), 1.0);
}

void vs_segmenter_init(vs_segmenter *s) {
    s->leak_lpm = s->usual_support_cmh2o = s->largest_lpm = 0.0;
    s->sized = s->mode_ticks = 0;
    resize(s, ADULT_LPM);
    vs_segmenter_restart(s);
}

void vs_segmenter_restart(vs_segmenter *s) {
    s->begun = s->inspiring = s->rise_ticks = s->trough_age = s->votes = s->lockout = 0;
    s->notch_ticks = s->push_ticks = s->shrunk = 0;
    s->recent_lpm = s->recent_cmh2o = s->level_cmh2o = s->least_cmh2o = s->hold_ticks = 0.0;
    s->notch_cmh2o = s->push_sum = s->own_lpm = 0.0;
    s->rise_sum = s->trough_lpm = s->trough_cmh2o = s->peak_lpm = s->peak_cmh2o = 0.0;
    s->cycle_sum = s->cycle_ticks = s->last_lpm = s->held_lpm = s->held_cmh2o = s->steepest = 0.0;
    s->base_cmh2o = NAN;
}

static void end_inspiration(vs_segmenter *s, double pressure) {
    double peak_lpm = s->peak_lpm * s->scale, level = s->level_cmh2o - s->base_cmh2o;
    s->inspiring = s->rise_ticks = s->votes = s->push_ticks = 0;
    s->lockout = LOCKOUT_TICKS;
    s->least_cmh2o = pressure;
    s->hold_ticks = 8.0 * level;
    s->own_lpm = vs_max(s->recent_lpm, 0.0);
    s->sized = 1;
    resize(s, vs_max(s->usual_lpm + 0.1 * (peak_lpm - s->usual_lpm), 0.5 * peak_lpm));
    s->usual_support_cmh2o = vs_min(s->peak_cmh2o - s->base_cmh2o, s->usual_support_cmh2o + 2.0);
    if (level >= 3.0) {
        s->mode_ticks = MODE_TICKS;
    }
}

static void follow_inspiration(vs_segmenter *s, double flow, double pressure) {
    s->peak_lpm = vs_max(s->peak_lpm, flow);
    s->peak_cmh2o = vs_max(s->peak_cmh2o, pressure);
    s->held_lpm += 0.2 * (flow - s->held_lpm);
    s->held_cmh2o += 0.2 * (pressure - s->held_cmh2o);
    s->rise_sum += flow;
    s->level_cmh2o += (pressure - s->level_cmh2o) / vs_min(s->cycle_ticks, 15.0);
    double support = s->peak_cmh2o - s->base_cmh2o;
    int released = pressure < s->base_cmh2o + 0.6 * support && flow < 0.1 * s->peak_lpm &&
                   (support > 2.0 || s->held_lpm < 0.1 * s->peak_lpm);
    int exhaling = flow < 0.0 && ((support < 4.0 && s->held_lpm < 1.0) || s->rise_sum < 0.0 ||
                                  flow < -0.5 * s->peak_lpm);
    int cycled = s->cycle_ticks > MIN_TI_TICKS && pressure < s->base_cmh2o + 0.3 * support &&
                 flow < s->held_lpm - 0.15 * s->peak_lpm && pressure < s->held_cmh2o - 1.0;
    if (exhaling || cycled || released) {
        end_inspiration(s, pressure);
    }
}

static int stacked(const vs_segmenter *s, double flow, double pressure) {
    double low_cmh2o = s->base_cmh2o + vs_max(0.4 * (s->peak_cmh2o - s->base_cmh2o), 1.0);
    return s->cycle_ticks > MIN_TI_TICKS + 4 && s->held_lpm < 0.9 * s->peak_lpm &&
           s->held_cmh2o < low_cmh2o && flow > s->held_lpm + vs_max(0.08 * s->peak_lpm, 3.5) &&
           pressure > s->held_cmh2o + 1.5;
}

static int notched(vs_segmenter *s, double flow, double pressure) {
    double level = s->level_cmh2o - s->base_cmh2o;
    if (s->cycle_ticks > MIN_TI_TICKS && level > 4.0 && s->held_cmh2o - pressure > 0.4 * level &&
        pressure < s->base_cmh2o + 0.2 * level) {
        s->notch_ticks = NOTCH_TICKS;
        s->notch_cmh2o = s->base_cmh2o + 0.5 * level;
        s->votes = 0;
    } else if (s->notch_ticks) {
        s->notch_ticks--;
        s->votes = pressure > s->notch_cmh2o && flow > 0.2 * s->peak_lpm ? s->votes + 1 : 0;
    } else {
        s->votes = 0;
    }
    return s->votes >= VOTES;
}

static int still_held(vs_segmenter *s, double pressure) {
    double level = s->level_cmh2o - s->base_cmh2o;
    s->least_cmh2o = vs_min(s->least_cmh2o, pressure);
    s->hold_ticks -= 1.0;
    return level > 1.5 && s->least_cmh2o > s->base_cmh2o + 0.33 * level && s->hold_ticks >= 0.0 &&
           s->cycle_ticks < MAX_HELD_TICKS;
}

static int pushed(vs_segmenter *s, double flow, double pressure) {
    double above_cmh2o = pressure - s->base_cmh2o;
    if (!s->push_ticks && (above_cmh2o < -1.0 || s->recent_lpm < s->own_lpm)) {
        s->own_lpm = vs_max(s->recent_lpm, 0.0);
    }
    s->push_sum = s->push_ticks ? s->push_sum + flow : flow;
    s->shrunk = s->shrunk && above_cmh2o >= 1.0;
    s->push_ticks =
        s->push_sum > 0.0 && above_cmh2o >= 1.0 ? (int)vs_min(s->push_ticks + 1, MODE_TICKS) : 0;
    if (above_cmh2o < 2.0 || s->push_ticks < 3) {
        return 0;
    }
    double mean_lpm = s->push_sum / s->push_ticks;
    if (mean_lpm > s->own_lpm + 2.0) {
        return s->push_ticks >= VOTES;
    }
    if (!s->shrunk && s->own_lpm < 1.0 && vs_min(mean_lpm, flow) * s->scale > 0.155) {
        s->shrunk = 1;
        resize(s, s->sized ? 0.7 * s->usual_lpm : s->largest_lpm);
    }
    return 0;
}

static int looks_like_a_breath(const vs_segmenter *s, double flow, double pressure) {
    double clear_lpm = vs_min(vs_max(0.25 * s->usual_lpm / s->scale, 6.505), 12.005);
    double rise_ml = s->rise_sum * VS_ML_PER_LPM_TICK;
    double lift_cmh2o = pressure - s->trough_cmh2o, above_cmh2o = pressure - s->base_cmh2o;
    if (flow < s->trough_lpm + 2.005) {
        return 0;
    }
    if (s->trough_age < 8 && flow > 6.005 && pressure > s->recent_cmh2o + 0.4 &&
        above_cmh2o > 0.6) {
        return 1;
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
    if (supported || (s->mode_ticks && above_cmh2o <= -0.8)) {
        return above_cmh2o > -0.8 && !pulled && rise_ml > 100.0;
    }
    return flow > 1.3 * clear_lpm && rise_ml > 40.0;
}

static void follow_rise(vs_segmenter *s, double flow, double pressure, double last_lpm) {
    int stalled = s->trough_age >= 2 && flow < s->trough_lpm + 1.505;
    int sinking = pressure < s->trough_cmh2o - 0.105 &&
                  (flow < 15.005 || (s->usual_support_cmh2o >= 6.0 && s->steepest <= 4.005));
    int jumped = s->trough_age >= 4 && flow - last_lpm > 3.0 * s->steepest + 3.005;
    if (!s->rise_ticks) {
        s->rise_sum = 0.0;
        s->trough_age = MAX_BACKDATE_TICKS;
    }
    s->rise_ticks = (int)vs_min(s->rise_ticks + 1, MODE_TICKS);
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

static int start_age(vs_segmenter *s, double flow, double pressure, double last_lpm, int held) {
    int age = -1;
    if (!held && pushed(s, flow, pressure)) {
        age = (int)vs_min(s->push_ticks, MAX_BACKDATE_TICKS);
    }
    if (flow <= 2.505) {
        s->rise_ticks = s->votes = 0;
        if (!s->begun && flow < 0.0) {
            s->base_cmh2o = vs_min(s->base_cmh2o, pressure + 2.0);
        }
        if (!s->push_ticks || s->push_ticks > VS_RATE_HZ) {
            s->base_cmh2o += 0.05 * vs_max(vs_min(pressure - s->base_cmh2o, 1.5), -1.5);
        }
        return age;
    }
    follow_rise(s, flow, pressure, last_lpm);
    s->votes = looks_like_a_breath(s, flow, pressure) ? s->votes + 1 : 0;
    int plain = flow > s->trough_lpm + 18.005 && pressure > s->trough_cmh2o + 2.505;
    if (s->votes >= VOTES || (plain && s->steepest > 4.005)) {
        return s->trough_age;
    }
    int slow = flow > 9.005 && s->rise_sum * VS_ML_PER_LPM_TICK > 120.0;
    return age < 0 && slow && !s->mode_ticks && s->rise_ticks <= VS_RATE_HZ ? s->rise_ticks : age;
}

static void begin(vs_segmenter *s, double flow, double pressure) {
    s->cycle_sum = s->cycle_ticks = 0.0;
    s->inspiring = s->begun = 1;
    s->votes = s->notch_ticks = 0;
    s->peak_lpm = s->held_lpm = flow;
    s->peak_cmh2o = s->held_cmh2o = pressure;
}

int vs_segment(vs_segmenter *s, double flow, double pressure) {
    if (isnan(s->base_cmh2o)) {
        s->base_cmh2o = s->recent_cmh2o = pressure;
    }
    s->cycle_sum += flow;
    s->cycle_ticks += 1.0;
    s->mode_ticks -= s->mode_ticks > 0;
    s->largest_lpm = vs_max(s->largest_lpm, fabs(flow));
    flow = (flow - s->leak_lpm) / s->scale;
    double last_lpm = s->last_lpm;
    s->last_lpm = flow;
    s->recent_lpm += 0.2 * (last_lpm - s->recent_lpm);
    s->recent_cmh2o = vs_min(pressure, s->recent_cmh2o + 0.1 * (pressure - s->recent_cmh2o));
    if (s->inspiring && (stacked(s, flow, pressure) || notched(s, flow, pressure))) {
        int age = s->votes ? s->votes : 1;
        begin(s, flow, pressure);
        return age;
    }
    if (s->inspiring) {
        follow_inspiration(s, flow, pressure);
        return -1;
    }
    int held = still_held(s, pressure);
    if (held && flow > 2.505) {
        s->inspiring = 1;
        return -1;
    }
    if (s->lockout) {
        s->lockout--;
        return -1;
    }
    int age = start_age(s, flow, pressure, last_lpm, held);
    if (age < 0) {
        return -1;
    }
    double leak_lpm = vs_min(vs_max(0.7 * s->cycle_sum / s->cycle_ticks - s->scale, 0.0), 30.0);
    if (s->cycle_ticks > VS_RATE_HZ) {
        s->leak_lpm += vs_min(0.2 * (leak_lpm - s->leak_lpm), 0.5 * s->scale);
    }
    begin(s, flow, pressure);
    return age;
}
