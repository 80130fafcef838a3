/* Runs every kernel on one finished breath. */
#include "internal.h"

/* A breath with lost samples leaves the patient's baselines as they are. */
static double if_whole(const vs_breath *breath, double value) {
    return breath->lost_ticks > 0.0 ? NAN : value;
}

static void for_alien(vs_core *core, const double *flow, const double *pressure, int n,
                      vs_breath *breath) {
    const vs_config *config = &core->config;
    const vs_shape *shape = &breath->shape;
    if (config->skip_alien) {
        breath->insp_flow_segments = breath->insp_pressure_segments = breath->exp_flow_segments = 0;
        breath->decay = breath->median_decay = (vs_decay){NAN, NAN};
        return;
    }
    int ti = (int)shape->ti_ticks, peak = (int)shape->peak_exp_tick;
    int smoothing = config->smoothing_ticks;
    double support_cmh2o = shape->pip_cmh2o - shape->peep_cmh2o;
    breath->insp_flow_segments =
        vs_count_segments(flow, ti, config->k_q_insp * shape->peak_insp_lpm, smoothing);
    breath->insp_pressure_segments =
        vs_count_segments(pressure, ti, config->k_p_insp * support_cmh2o, smoothing);
    breath->exp_flow_segments =
        vs_count_segments(flow + ti, n - ti, config->k_q_exp * shape->peak_exp_lpm, smoothing);
    vs_decay *decay = &breath->decay;
    vs_fit_decay(flow + peak, n - peak, decay);
    breath->median_decay.tau_s = vs_median_add(&core->tau, if_whole(breath, decay->tau_s));
    breath->median_decay.a_diff_ml =
        vs_median_add(&core->a_diff, if_whole(breath, decay->a_diff_ml));
}

/* No airway has a negative resistance: such a fit shows effort, and is left out. */
static double patient_resistance(vs_core *core, double fitted) {
    if (core->config.resistance_cmh2o_s_l > 0.0) {
        return core->config.resistance_cmh2o_s_l;
    }
    double median = vs_median_add(&core->resistance, fitted > 0.0 ? fitted : NAN);
    return median > 0.0 ? median : 0.0;
}

static void for_elastance(vs_core *core, const double *flow, const double *pressure,
                          vs_breath *breath) {
    if (core->config.skip_elastance) {
        breath->resistance_cmh2o_s_l = NAN;
        breath->auc_edrs_cmh2o_l = breath->median_auc_edrs_cmh2o_l = NAN;
        return;
    }
    vs_mechanics fit;
    vs_fit_mechanics(flow, pressure, (int)breath->shape.ti_ticks, breath->shape.peep_cmh2o, &fit);
    double resistance = patient_resistance(core, if_whole(breath, fit.resistance_cmh2o_s_l));
    double auc_edrs = fit.pressure_term - resistance * fit.flow_term;
    breath->resistance_cmh2o_s_l = fit.resistance_cmh2o_s_l;
    breath->auc_edrs_cmh2o_l = auc_edrs;
    breath->median_auc_edrs_cmh2o_l = vs_median_add(&core->edrs, if_whole(breath, auc_edrs));
}

void vs_analyse(vs_core *core, int n, vs_breath *breath, vs_finding *findings) {
    const double *flow = core->flow + VS_HISTORY, *pressure = core->pressure + VS_HISTORY;
    vs_measure(flow, pressure, n, &breath->shape);
    int ti = (int)breath->shape.ti_ticks, peak = (int)breath->shape.peak_exp_tick;
    breath->findings = vs_find_deflections(flow, pressure, ti, peak, n, &core->config,
                                           &breath->deflection, findings);
    findings += (int)breath->findings;
    breath->findings += vs_read_efforts(core, n, breath, findings);
    vs_measure_physiology(core, breath);
    for_alien(core, flow, pressure, n, breath);
    for_elastance(core, flow, pressure, breath);
}
