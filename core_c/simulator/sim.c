/* The reasons behind each step are in the twin, ventsync/simulate/twin.py. */
#include "ventsync_sim.h"

#include <math.h>

#define PI 3.141592653589793
#define RELAXED 0.01831563888873418 /* exp(-4) */
#define NEURAL_CYCLE 0.7

static double larger(double a, double b) { return a > b ? a : b; }
static double smaller(double a, double b) { return a < b ? a : b; }

static double rounded_ramp(double x) {
    if (x >= 1.0) return 1.0;
    if (x < 0.15) return x * x / 0.255;
    if (x > 0.85) return 1.0 - (1.0 - x) * (1.0 - x) / 0.255;
    return (x - 0.075) / 0.85;
}

static double rising(int shape, double x) {
    switch (shape) {
    case SIM_TRAPEZOID: return 0.9 * rounded_ramp(x / 0.8) + 0.1 * x;
    case SIM_SINE: return sin(0.5 * PI * x);
    case SIM_PARABOLA: return x * (2.0 - x);
    case SIM_RAMP: return x;
    default: return 0.5 - 0.5 * cos(PI * x);
    }
}

static double falling(int shape, double x) {
    switch (shape) {
    case SIM_TRAPEZOID: return 1.0 - rounded_ramp(x);
    case SIM_SINE: return cos(0.5 * PI * x);
    case SIM_BELL: return 0.5 + 0.5 * cos(PI * x);
    default: return (exp(-4.0 * x) - RELAXED) / (1.0 - RELAXED);
    }
}

double sim_pulse_at(const sim_pulse *pulse, double time) {
    double age = time - pulse->onset;
    if (age <= 0.0 || age >= pulse->rise + pulse->fall) return 0.0;
    if (age < pulse->rise) return pulse->size * rising(pulse->shape, age / pulse->rise);
    return pulse->size * falling(pulse->shape, (age - pulse->rise) / pulse->fall);
}

static double white(sim_state *s) {
    s->random = (s->random * 1664525 + 1013904223) & 0xFFFFFFFF;
    return (double)s->random / 2147483648.0 - 1.0;
}

static double logit(double x) {
    double inside = smaller(larger(x, 0.005), 0.995);
    return log(inside / (1.0 - inside)) + 200.0 * (x - inside);
}

static int start_breath(sim_state *s, double now, int event) {
    s->fire_at = 0.0;
    s->phase_start = now;
    if (s->expiratory_hold > 0.0) {
        s->phase = SIM_EXPIRATORY_HOLD;
        s->phase_end = now + s->expiratory_hold;
        s->expiratory_hold = 0.0;
        return SIM_HELD;
    }
    s->kind = event == SIM_TIMED ? s->mandatory_kind : s->triggered_kind;
    if (!s->synchronised) {
        s->due = now + s->period;
    } else if (now >= s->due - s->window) {
        s->kind = s->mandatory_kind;
        s->due = larger(s->due, now) + s->period;
    }
    s->phase = SIM_INSPIRATION;
    s->target = s->pressure + s->kick + s->source_r * (s->inflow - s->source_trim * s->slow_inflow);
    s->target_rate = s->top_flow = s->breath_volume = s->scoop = s->edi_top = 0.0;
    return event;
}

static int start_expiration(sim_state *s, double now) {
    s->phase = SIM_EXPIRATION;
    s->phase_start = now;
    s->valve = s->pressure;
    s->valve_rate = 0.0;
    return SIM_CYCLED;
}

static int inspiration_is_over(const sim_state *s, double age) {
    if (s->pressure > s->pressure_limit) return 1;
    if (s->kind == SIM_PRESSURE || s->kind == SIM_VOLUME) return age >= s->ti;
    if (age < s->min_ti) return 0;
    if (s->kind == SIM_NEURAL) return age >= s->max_ti || s->edi < NEURAL_CYCLE * s->edi_top;
    if (age >= s->max_ti || s->sensed_flow < s->cycle_flow) return 1;
    return s->kind == SIM_SUPPORT && (s->sensed_flow < s->cycle_share * s->top_flow ||
                                      s->pressure > s->peep + s->support + s->cycle_pressure);
}

static int decide(sim_state *s, double now) {
    double age = now - s->phase_start + 0.5 * s->dt;
    if (s->phase == SIM_EXPIRATION) {
        s->edi_low = smaller(s->edi_low, s->edi);
        if (age < s->lockout) return SIM_NOTHING;
        if (s->fire_at == 0.0 &&
            (s->sensed_flow > s->flow_trigger || s->pressure < s->peep - s->pressure_trigger ||
             s->edi > s->edi_low + s->neural_trigger))
            s->fire_at = now + s->latency;
        if (s->fire_at > 0.0 && now + 0.5 * s->dt >= s->fire_at)
            return start_breath(s, now, SIM_TRIGGERED);
        if (now + 0.5 * s->dt >= s->due)
            return start_breath(s, now, s->fire_at > 0.0 ? SIM_TRIGGERED : SIM_TIMED);
    } else if (s->phase == SIM_INSPIRATION) {
        double pause;
        s->top_flow = larger(s->top_flow, s->sensed_flow);
        s->breath_volume += s->sensed_flow * s->dt;
        s->scoop = larger(s->scoop, s->pmus);
        s->edi_top = larger(s->edi_top, s->edi);
        s->edi_low = s->edi;
        if (!inspiration_is_over(s, age)) return SIM_NOTHING;
        s->driven_flow = s->inflow;
        pause = s->kind == SIM_VOLUME || s->kind == SIM_PROPORTIONAL ? s->pause : 0.0;
        if (s->pressure > s->pressure_limit || pause + s->inspiratory_hold == 0.0)
            return start_expiration(s, now);
        s->phase = SIM_PAUSE;
        s->phase_end = now + larger(pause, s->inspiratory_hold);
        if (s->inspiratory_hold > 0.0) {
            s->inspiratory_hold = 0.0;
            return SIM_HELD;
        }
    } else if (now + 0.5 * s->dt >= s->phase_end) {
        return s->phase == SIM_PAUSE ? start_expiration(s, now) : start_breath(s, now, SIM_TIMED);
    }
    return SIM_NOTHING;
}

/* Gas enters while the circuit is below in_p, and leaves while it is above out_p. */
typedef struct {
    double in_g, in_p, out_g, out_p;
} valves;

static double spring(double rate, double distance, double w, double damping, double dt) {
    return (rate + dt * w * w * distance) / (1.0 + dt * w * (2.0 * damping + dt * w));
}

static valves move_valves(sim_state *s, double now, double slosh) {
    valves v = {0.0, 0.0, 0.0, 0.0};
    double wanted_flow = 0.0, dt = s->dt;
    double valve_r = s->valve_r + s->valve_k * s->slow_outflow;
    if (s->phase == SIM_EXPIRATION) {
        double wet = smaller(1.0, s->slow_outflow / 0.2);
        wanted_flow = s->bias;
        s->valve_rate = spring(s->valve_rate, s->peep - s->valve, s->valve_w, s->valve_damping, dt);
        s->valve += dt * s->valve_rate;
        v.in_g = s->demand_g;
        v.in_p = s->peep;
        v.out_g = 1.0 / (valve_r + s->valve_l / dt);
        v.out_p = s->valve - valve_r * (s->bias + s->valve_trim * (s->slow_outflow - s->bias)) +
                  wet * (s->water * slosh + s->flutter * s->rumble[1]) -
                  s->valve_l / dt * s->outflow;
    } else if (s->phase == SIM_INSPIRATION && s->kind == SIM_VOLUME) {
        wanted_flow = s->peak_flow * (1.0 - s->ramp * (now - s->phase_start) / s->ti);
    } else if (s->phase == SIM_INSPIRATION) {
        double above = s->kind == SIM_SUPPORT ? s->support : s->control;
        if (s->kind == SIM_PROPORTIONAL)
            above = 1.0 + larger(0.0, s->assist_r * s->sensed_flow + s->assist_e * s->breath_volume);
        if (s->kind == SIM_NEURAL) above = 2.0 + s->neural_gain * s->edi;
        s->target_rate =
            spring(s->target_rate, s->peep + above - s->target, s->rise_w, s->rise_damping, dt);
        s->target += dt * s->target_rate;
        v.in_g = 1.0 / (s->source_r + s->source_l / dt);
        v.in_p = s->target + s->source_trim * s->source_r * s->slow_inflow +
                 s->flutter * s->rumble[1];
        if (s->kind == SIM_PRESSURE && s->relief >= 0.0) {
            v.out_g = 1.0 / valve_r;
            v.out_p = larger(s->peep + above, v.in_p) + s->relief;
        }
        v.in_p += s->source_l / dt * (s->inflow - s->driven_flow);
    }
    s->driven_flow += s->flow_gain * (wanted_flow - s->driven_flow);
    return v;
}

static double surplus(const valves *v, double supply, double g, double p) {
    return supply - g * p + v->in_g * larger(0.0, v->in_p - p) - v->out_g * larger(0.0, p - v->out_p);
}

static double balance(const valves *v, double supply, double g) {
    double in_g = surplus(v, supply, g, v->in_p) < 0.0 ? v->in_g : 0.0;
    double out_g = surplus(v, supply, g, v->out_p) > 0.0 ? v->out_g : 0.0;
    return (supply + in_g * v->in_p + out_g * v->out_p) / (g + in_g + out_g);
}

static void move_gas(sim_state *s, valves v, double squeeze, double slosh) {
    double dt = s->dt, q = s->flow;
    double recoil, rs, pleural = squeeze, rc = 0.0, cc = 0.0, choke = 0.0;
    double alpha, beta, k, r, drive, leak_g, g, supply, driven = s->driven_flow, filling;
    if (s->nonlinear) {
        double shut = smaller(exp(-s->ac * (s->ptm - s->bc)), 60.0);
        double vc = s->vc_max / (1.0 + shut);
        rc = s->kc * (1.0 + shut) * (1.0 + shut);
        cc = vc * s->ac * shut / (1.0 + shut) / dt;
        choke = larger(0.0, -2.0 * q * s->kc * s->ac * shut * (1.0 + shut));
        recoil = s->dl + logit(s->lung_volume / s->al) / s->bl;
        rs = s->as_ * exp(s->ks * larger(0.0, s->lung_volume - s->rv) / (s->v_star - s->rv)) + s->bs;
        s->volume = s->lung_volume + vc;
        filling = (s->volume - s->rv) / (s->tlc - s->rv);
        pleural += s->acw + s->bcw * (logit(0.99 * filling) + 0.01005033585350145);
    } else {
        recoil = s->elastance * s->lung_volume;
        rs = s->bs + (q < 0.0 ? s->extra_expiratory_r : 0.0);
        s->volume = s->lung_volume;
    }
    recoil += s->pve;
    beta = 1.0 / (cc + 1.0 / rs);
    alpha = (cc * s->ptm + recoil / rs) * beta;
    k = (s->ku + s->tube_k) * fabs(q);
    r = s->inertance / dt + s->au + rc + s->tube_r * (1.0 + s->secretions * (1.0 + slosh)) +
        2.0 * k + beta * (1.0 + choke);
    drive = (s->inertance / dt + k) * q - pleural - alpha - choke * (alpha - s->ptm);

    leak_g = s->open_g + s->leak_k / sqrt(larger(fabs(s->pressure), 1.0));
    g = s->circuit_c / dt + 1.0 / r + leak_g;
    supply = s->circuit_c / dt * s->pressure - drive / r - s->suction;
    s->pressure = balance(&v, supply + driven, g);
    if (driven + v.in_g * (v.in_p - s->pressure) > s->max_flow) {
        driven = s->max_flow;
        v.in_g = 0.0;
        s->pressure = balance(&v, supply + driven, g);
    }
    s->inflow = driven + v.in_g * larger(0.0, v.in_p - s->pressure);
    s->outflow = v.out_g * larger(0.0, s->pressure - v.out_p);
    s->flow = (s->pressure + drive) / r;
    s->site_flow = s->at_ventilator ? s->inflow - s->outflow
                                    : s->flow + leak_g * s->pressure + s->suction;

    s->ptm = alpha + beta * s->flow;
    q = (s->ptm - recoil) / rs;
    s->lung_volume += dt * q;
    if (s->rve > 0.0) s->pve = (s->pve + dt * q / s->cve) / (1.0 + dt / (s->rve * s->cve));
}

static void sense(sim_state *s) {
    double flow = s->site_flow, pressure = s->pressure - s->limb_r * s->outflow;
    s->slow_inflow += s->trim_gain * (s->inflow - s->slow_inflow);
    s->slow_outflow += s->trim_gain * (s->outflow - s->slow_outflow);
    s->sensed_flow += s->sense_gain * (flow - s->sensed_flow);
    if (flow < 0.0) flow *= s->expiratory_scale;
    s->shown_flow += s->flow_sensor_gain * (flow - s->shown_flow);
    s->shown_pressure += s->pressure_sensor_gain * (pressure - s->shown_pressure);
    for (int i = 0; i < 4; i += 2) {
        s->noise[i] += s->noise_gain * (white(s) - s->noise[i]);
        s->noise[i + 1] += s->noise_gain * (s->noise[i] - s->noise[i + 1]);
    }
}

int sim_run(sim_state *s, long long until_step, double *out) {
    int event = SIM_NOTHING;
    while (event == SIM_NOTHING && s->step < until_step) {
        double now = ((double)s->step + 0.5) * s->dt, heart = 0.0, slosh = 0.0;
        if (s->step % s->steps_per_sample == 0) {
            double *row = out + 4 * s->written++;
            row[0] = s->shown_flow + s->flow_noise * s->noise[1];
            row[1] = s->shown_pressure + s->pressure_noise * s->noise[3];
            row[2] = s->volume;
            row[3] = s->pmus;
        }
        s->pmus = 0.0;
        for (int i = 0; i < s->pulse_count; i++) s->pmus += sim_pulse_at(&s->pulses[i], now);
        s->rumble[0] += s->rumble_gain * (s->rumble_scale * white(s) - s->rumble[0]);
        s->rumble[1] += s->rumble_gain * (s->rumble[0] - s->rumble[1]);
        s->edi = larger(0.0, s->pmus + s->neural_noise * s->rumble[1] * (1.0 + 0.5 * fabs(s->pmus)));
        if (s->cardiac > 0.0) {
            s->cardiac_angle += s->dt * s->cardiac_w * (1.0 + 0.15 * s->rumble[1]);
            if (s->cardiac_angle > PI) s->cardiac_angle -= 2.0 * PI;
            heart = s->cardiac * sin(s->cardiac_angle) * (0.85 + 0.55 * cos(s->cardiac_angle));
        }
        if (s->restless > 0.0) {
            s->fidget[0] += s->restless_gain * (white(s) - s->fidget[0]);
            s->fidget[1] += s->restless_gain * (s->fidget[0] - s->fidget[1]);
            heart += s->restless * s->fidget[1];
        }
        if (s->water > 0.0 || s->secretions > 0.0) {
            s->water_angle += s->dt * s->water_w * (1.0 + 0.4 * s->rumble[1]);
            if (s->water_angle > PI) s->water_angle -= 2.0 * PI;
            slosh = sin(s->water_angle);
        }
        move_gas(s, move_valves(s, now, slosh), heart - s->pmus, slosh);
        sense(s);
        s->step++;
        event = decide(s, (double)s->step * s->dt);
    }
    return event;
}
