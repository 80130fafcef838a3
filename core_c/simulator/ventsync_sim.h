/* Steps a patient, a circuit and a ventilator. ventsync/simulate/twin.py is the same in Python.
 *
 * Units are cmH2O, L and s. The caller owns the state, zeroes it, fills in the coefficients and
 * may change any of them between calls. A `*_gain` is the share of the remaining distance that a
 * first-order filter covers in one step; a `*_g` is a conductance. */
#ifndef VENTSYNC_SIM_H
#define VENTSYNC_SIM_H

#define SIM_PULSES 16

enum { SIM_TRAPEZOID, SIM_SINE, SIM_PARABOLA, SIM_RAMP, SIM_BELL };
enum { SIM_SUPPORT, SIM_PRESSURE, SIM_VOLUME, SIM_PROPORTIONAL, SIM_NEURAL };
enum { SIM_EXPIRATION, SIM_INSPIRATION, SIM_PAUSE, SIM_EXPIRATORY_HOLD };
enum { SIM_NOTHING, SIM_TRIGGERED, SIM_TIMED, SIM_CYCLED, SIM_HELD };

/* One contraction. A positive size breathes in. */
typedef struct {
    double onset, rise, fall, size;
    int shape;
} sim_pulse;

typedef struct {
    double dt;
    int steps_per_sample;

    /* Lung, named as in van Diepen et al. A linear one has only elastance, bs and the tissue. */
    int nonlinear;
    double elastance, au, ku, kc, vc_max, ac, bc, as_, ks, bs, v_star, rv, tlc;
    double acw, bcw, al, bl, dl, cve, rve, extra_expiratory_r;

    /* Tube and circuit. */
    double tube_r, tube_k, inertance, circuit_c, leak_k, open_g, suction;
    double cardiac, cardiac_w, water, water_w, secretions, flutter, restless, restless_gain;

    /* Valves. */
    double source_r, demand_g, max_flow, bias, flow_gain, rise_w, rise_damping;
    double valve_r, valve_k, valve_w, valve_damping, relief, source_trim, valve_trim, trim_gain;
    double source_l, valve_l; /* inertances */
    double kick;

    /* Settings. A trigger that is not in use has a threshold beyond reach. */
    int triggered_kind, mandatory_kind, synchronised;
    double peep, support, control, ti, peak_flow, ramp, pause, period, window;
    double flow_trigger, pressure_trigger, latency, lockout, sense_gain;
    double cycle_share, cycle_flow, cycle_pressure, min_ti, max_ti, pressure_limit;
    double assist_r, assist_e, neural_gain, neural_trigger, neural_noise;
    double inspiratory_hold, expiratory_hold; /* requests, zeroed when taken up */

    /* Sensors. */
    int at_ventilator;
    double limb_r, expiratory_scale, flow_sensor_gain, pressure_sensor_gain;
    double noise_gain, flow_noise, pressure_noise, rumble_gain, rumble_scale;

    int pulse_count;
    sim_pulse pulses[SIM_PULSES];

    /* What changes while stepping. */
    long long step, random;
    int written, phase, kind;
    double pmus, volume, lung_volume, ptm, pve, flow, pressure, inflow, outflow, site_flow;
    double driven_flow, target, target_rate, valve, valve_rate, slow_inflow, slow_outflow;
    double sensed_flow, top_flow, breath_volume, scoop, edi, edi_low, edi_top;
    double phase_start, phase_end, due, fire_at;
    double cardiac_angle, water_angle, rumble[2], fidget[2], noise[4];
    double shown_flow, shown_pressure;
} sim_state;

/* The height of a pulse at a time. */
double sim_pulse_at(const sim_pulse *pulse, double time);

/* Steps until `until_step` or until the ventilator does something, and returns what it did.
 * Each sample that falls due goes to out[4 * written++] as flow, pressure, volume and muscle
 * pressure; the caller leaves room for them. */
int sim_run(sim_state *s, long long until_step, double *out);

#endif
