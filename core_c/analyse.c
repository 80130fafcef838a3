/* Runs every kernel on one finished breath. */
#include "internal.h"

static void count_segments(const vs_config *config, const double *flow, const double *pressure,
                           int n, vs_breath *breath) {
    const vs_shape *shape = &breath->shape;
    int ti = (int)shape->ti_ticks, smoothing = config->smoothing_ticks;
    double support_cmh2o = shape->pip_cmh2o - shape->peep_cmh2o;
    breath->insp_flow_segments =
        vs_count_segments(flow, ti, config->k_q_insp * shape->peak_insp_lpm, smoothing);
    breath->insp_pressure_segments =
        vs_count_segments(pressure, ti, config->k_p_insp * support_cmh2o, smoothing);
    breath->exp_flow_segments =
        vs_count_segments(flow + ti, n - ti, config->k_q_exp * shape->peak_exp_lpm, smoothing);
}

/* No airway has a negative resistance: such a fit shows effort, and is left out. */
static double patient_resistance(vs_core *core, double fitted) {
    if (core->config.resistance_cmh2o_s_l > 0.0) {
        return core->config.resistance_cmh2o_s_l;
    }
    double median = vs_median_add(&core->resistance, fitted > 0.0 ? fitted : NAN);
    return median > 0.0 ? median : 0.0;
}

void vs_analyse(vs_core *core, int n, vs_breath *breath, vs_finding *findings) {
    const double *flow = core->flow + VS_HISTORY, *pressure = core->pressure + VS_HISTORY;
    vs_measure(flow, pressure, n, &breath->shape);
    int ti = (int)breath->shape.ti_ticks, peak = (int)breath->shape.peak_exp_tick;
    count_segments(&core->config, flow, pressure, n, breath);
    vs_fit_decay(flow + peak, n - peak, &breath->decay);
    breath->findings = vs_find_deflections(flow, pressure, ti, peak, n, &core->config,
                                           &breath->deflection, findings);
    findings += (int)breath->findings;
    breath->findings += vs_read_efforts(core, n, breath, findings);
    vs_measure_physiology(core, breath);
    vs_mechanics mechanics;
    vs_fit_mechanics(flow, pressure, ti, breath->shape.peep_cmh2o, &mechanics);

    /* A breath with lost samples leaves the patient's baselines as they are. */
    double whole = breath->lost_ticks > 0.0 ? NAN : 1.0;
    breath->median_decay.tau_s = vs_median_add(&core->tau, whole * breath->decay.tau_s);
    breath->median_decay.a_diff_ml = vs_median_add(&core->a_diff, whole * breath->decay.a_diff_ml);
    breath->resistance_cmh2o_s_l = mechanics.resistance_cmh2o_s_l;
    double resistance = patient_resistance(core, whole * mechanics.resistance_cmh2o_s_l);
    breath->auc_edrs_cmh2o_l = mechanics.pressure_term - resistance * mechanics.flow_term;
    breath->median_auc_edrs_cmh2o_l = vs_median_add(&core->edrs, whole * breath->auc_edrs_cmh2o_l);
}
