/* What a breath says of the patient's lung and work. A value that cannot be known is NaN.
 * The twin, physiology.py, gives the reason for each constant. */
#include "internal.h"

#define MIN_BREATHS 3
#define LEAK_BREATHS 10
#define MAX_PASSIVE_CMH2O 1.5
#define MAX_LEAK_PERCENT 30.0
#define MIN_ELASTANCE 3.0
#define MAX_ELASTANCE 2000.0
#define MIN_RESISTANCE 1.0
#define MAX_RESISTANCE 300.0
#define MAX_PTP_CMH2O_S 100.0
#define MAX_DRIVING_CMH2O 80.0
#define MAX_LEAD_TICKS 25
#define JOULES_PER_CMH2O_ML 0.0000981

/* Over several breaths, since one may keep gas that the next gives back. */
static void follow_leak(vs_core *core, const vs_shape *shape, int te_ticks) {
    vs_leak *leak = &core->leak;
    leak->breaths += leak->breaths < LEAK_BREATHS;
    double gain = 1.0 / leak->breaths, most_ml = 3.0 * leak->inhaled_ml + 50.0;
    /* The litres that a disconnection lets out must not weigh on the next minutes. */
    double share = shape->tvi_ml > most_ml && leak->breaths > 1 ? most_ml / shape->tvi_ml : 1.0;
    leak->inhaled_ml += gain * (share * vs_max(shape->tvi_ml, 0.0) - leak->inhaled_ml);
    leak->exhaled_ml += gain * (share * vs_max(shape->tve_ml, 0.0) - leak->exhaled_ml);
    if (te_ticks >= VS_MIN_BASE_TICKS && leak->inhaled_ml > 0.0) {
        leak->percent = vs_max(100.0 * (1.0 - leak->exhaled_ml / leak->inhaled_ml), 0.0);
    }
}

/* The pressure at the end of a pause: 0.2 s without flow, in which the muscles keep still. */
static double plateau(const vs_core *core, int n, int ti, double peak_lpm, int volume_control) {
    const double *flow = core->sums[VS_FLOW], *pressure = core->sums[VS_PRESSURE];
    if (ti < 20 || n - ti < 10) {
        return NAN;
    }
    /* Flow may ring about zero in a pause, so more is allowed in either half than in the whole. */
    double first = vs_mean(flow, ti - 10, ti - 6, n), second = vs_mean(flow, ti - 6, ti - 2, n);
    double moving_lpm = 0.5 * vs_max(fabs(first + second), vs_max(fabs(first), fabs(second)));
    double early = vs_mean(pressure, ti - 10, ti - 6, n);
    double late = vs_mean(pressure, ti - 6, ti - 2, n);
    double level = 0.5 * (early + late), above = level - core->patient.base_cmh2o;
    int still = moving_lpm < 0.05 * peak_lpm && fabs(late - early) < 0.05 * above && above > 2.0;
    /* Under a set pressure, flow can die away with the valves open, which is no pause. */
    int closed = volume_control || fabs(above - core->patient.support_cmh2o) > 0.1 * above;
    return still && closed ? level : NAN;
}

/* The ventilator's work in this inspiration, PEEP included, at the rate of recent breaths. */
static double power(const vs_core *core, int ti) {
    const vs_patient *p = &core->patient;
    double work = 0.0;
    for (int i = VS_HISTORY; i < VS_HISTORY + ti; i++) {
        work += core->pressure[i] * core->aligned[i];
    }
    int breaths = p->breaths < VS_INTERVALS ? p->breaths : VS_INTERVALS, ticks = 0;
    for (int k = 0; k < breaths; k++) {
        ticks += p->intervals[k];
    }
    double per_min = 60.0 * VS_RATE_HZ * breaths / ticks;
    return vs_max(work, 0.0) * VS_ML_PER_LPM_TICK * JOULES_PER_CMH2O_ML * per_min;
}

void vs_measure_physiology(vs_core *core, vs_breath *breath) {
    const vs_patient *p = &core->patient;
    const vs_lung *lung = &core->lung;
    const vs_shape *shape = &breath->shape;
    const double *read = breath->reading;
    int n = p->intervals[0], ti = p->last_ti;
    int whole = breath->lost_ticks == 0.0 && breath->cut == 0.0;
    int sound = whole && p->follows && read[VS_OUT_ARTEFACT] < 0.5 && read[VS_OUT_UNFAMILIAR] < 0.5;
    int passive = read[VS_OUT_PATIENT_TRIGGERED] < 0.5 && read[VS_OUT_REVERSE_TRIGGER] < 0.5 &&
                  read[VS_OUT_EFFORT_CMH2O] < MAX_PASSIVE_CMH2O;
    vs_fit_lung(core, sound, passive);
    if (whole) {
        follow_leak(core, shape, n - ti);
    }

    int known = lung->breaths >= MIN_BREATHS;
    double elastance = lung->fit[VS_TERM_VOLUME], resistance = lung->fit[VS_TERM_INSP_FLOW];
    int fitted = known && core->leak.percent <= MAX_LEAK_PERCENT && MIN_ELASTANCE <= elastance &&
                 elastance <= MAX_ELASTANCE && MIN_RESISTANCE <= resistance &&
                 resistance <= MAX_RESISTANCE;
    double held = plateau(core, n, ti, shape->peak_insp_lpm, read[VS_OUT_VOLUME_CONTROL] >= 0.5);
    double driving = fitted ? elastance * shape->tvi_ml / 1000.0 : NAN;
    driving = isnan(held) ? driving : held - p->base_cmh2o;
    int lead = p->follows ? p->intervals[1] - p->tis[1] : 0;
    lead = lead < MAX_LEAD_TICKS ? lead : MAX_LEAD_TICKS;
    double ptp = fitted ? vs_pressure_time_product(lung, -lead, ti) : NAN;
    /* The last ticks may belong to the next breath's trigger. */
    double end_lpm = vs_min(vs_mean(core->sums[VS_FLOW], n - 7, n - 2, n), 0.0);
    breath->physiology = (vs_physiology){
        .compliance_ml_cmh2o = fitted ? 1000.0 / elastance : NAN,
        .resistance_cmh2o_s_l = fitted ? resistance : NAN,
        .driving_cmh2o = 0.0 < driving && driving <= MAX_DRIVING_CMH2O ? driving : NAN,
        .plateau_cmh2o = held,
        .ptp_cmh2o_s = ptp <= MAX_PTP_CMH2O_S ? ptp : NAN,
        .power_j_min = known ? power(core, ti) : NAN,
        .end_exp_flow_lpm = whole && n - ti >= 10 ? end_lpm : NAN,
        .mean_pressure_cmh2o = whole ? vs_mean(core->sums[VS_PRESSURE], 0, n, n) : NAN,
        .leak_percent = core->leak.breaths >= MIN_BREATHS ? core->leak.percent : NAN,
    };
}
