/* The ventsync core: all per-sample work. C99, caller-owned state, no allocation, no I/O.
 *
 * edge/ventsync/portable/core/ is its twin, file for file. Both give the same bits if this is compiled
 * with -ffp-contract=off. The bindings read this header, so it holds only declarations and
 * #defines of plain integers.
 *
 * Flow is in L/min (positive into the patient) and pressure in cmH2O. A tick is one sample at
 * VS_RATE_HZ. The kernels take finite samples only; vs_feed() takes anything.
 */
#ifndef VENTSYNC_H
#define VENTSYNC_H

#include <stddef.h>
#include <stdint.h>

#include "layout.h"
#include "ventsync_text.h"

#define VS_RATE_HZ 50          /* every input is brought to this rate */
#define VS_HISTORY 100         /* ticks kept from before a breath's start */
#define VS_MAX_BREATH 1500     /* a longer breath is cut here */
#define VS_BUFFER 1600         /* VS_HISTORY + VS_MAX_BREATH */
#define VS_MAX_MEDIAN 1000     /* the most breaths in a running median */
#define VS_MAX_FINDINGS 32     /* of each kind in one breath */
#define VS_BREATH_START 1      /* kinds of mark */
#define VS_BREATH_END 2
#define VS_DEFLECTION 0        /* kinds of finding */
#define VS_EFFORT 1
#define VS_BLOCK_PROBES 40
#define VS_MIN_BLOCK_SAMPLES 200 /* at 25 Hz */

#define VS_INTERVALS 12        /* breaths remembered, to recognise the ventilator's timer */
#define VS_OUTLINES 10         /* breaths remembered, to compare the next one with */
#define VS_LUNG_PARTS 100      /* of 80 ms: as much of a breath as the lung is fitted to */
#define VS_LUNG_TERMS 5        /* of the equation of motion, pressure included */
#define VS_LAGS 19             /* tried between flow and pressure */

/* Results hold doubles only, so that a binding can unpack them as plain rows. NaN is a
 * measurement that could not be made. */

typedef struct {
    double ti_ticks; /* to the start of expiratory flow, so with any pause */
    double flow_ticks; /* to the end of inspiratory flow */
    double peak_exp_tick;
    double peak_insp_lpm;
    double peak_exp_lpm; /* positive */
    double tvi_ml;
    double tve_ml;
    double pip_cmh2o;
    double peep_cmh2o;
} vs_shape;

typedef struct {
    double tau_s;
    double a_diff_ml;
} vs_decay;

typedef struct {
    double tick; /* of the flow's turning point */
    double fdef_lpm;
    double pdef_cmh2o;
} vs_deflection;

/* For a resistance R, AUC Edrs is pressure_term - R * flow_term. */
typedef struct {
    double resistance_cmh2o_s_l;
    double pressure_term;
    double flow_term;
} vs_mechanics;

typedef struct {
    double kind;
    double tick;  /* from the breath's start */
    double value; /* a deflection's fall in L/min, or an effort's probability */
    double size;  /* a deflection's length in s, or an effort's size in cmH2O */
} vs_finding;

/* The breath as the network sees it, with flow lined up with pressure. */
typedef struct {
    double skew_ticks; /* by which flow was late */
    double ti_ticks, tvi_ml, tve_ml;
    double support_cmh2o; /* above PEEP, near the end of inspiratory flow */
    double waiting_cmh2o; /* how far effort had risen just before the breath began */
    double excess_cmh2o;  /* the most effort, around cycling, beyond the quietest recent breath's */
} vs_view;

/* What a breath says of the patient's lung and work. docs/results.md defines each. */
typedef struct {
    double compliance_ml_cmh2o, resistance_cmh2o_s_l, driving_cmh2o, plateau_cmh2o;
    double ptp_cmh2o_s, power_j_min, end_exp_flow_lpm, mean_pressure_cmh2o, leak_percent;
} vs_physiology;

/* The network's inputs for one breath, in units of 1/256. */
typedef struct {
    int16_t breath[VS_SHAPE_INPUTS];
    int16_t bump_count;
    int16_t bump_ticks[VS_MAX_FINDINGS];
    int16_t bumps[VS_MAX_FINDINGS][VS_BUMP_INPUTS];
} vs_description;

typedef struct {
    double start_tick;  /* from the last vs_restart() */
    double closed_tick; /* when its end became known */
    double ticks;
    double lost_ticks;
    double cut;    /* 1 if the data stopped, or the buffer filled, before it ended */
    double number; /* the ventilator's, or -1 */
    double findings;
    vs_shape shape;
    double insp_flow_segments;
    double insp_pressure_segments;
    double exp_flow_segments;
    vs_decay decay;
    vs_decay median_decay;
    vs_deflection deflection;
    double resistance_cmh2o_s_l;
    double auc_edrs_cmh2o_l;
    double median_auc_edrs_cmh2o_l;
    vs_view view;
    double reading[VS_READING_UNITS]; /* what the network makes of it, at the VS_OUT_ places */
    vs_physiology physiology;
} vs_breath;

/* A block of probes. With fewer than half of them kept, all after `count` is zero. */
typedef struct {
    double samples; /* from the last vs_restart() to its end */
    double count;   /* of the probes that were not lost */
    double in_lpm, out_lpm, total_lpm; /* the peak each way, and the sum without signs */
    double flow_moved, flow_spread;    /* sums of the distances to the echo, and to the mean */
    double pressure_moved, pressure_spread;
    double low, tenth, median, third_highest, high; /* of the pressure */
    double cycles;              /* rises of the pressure through the middle of its range */
    double in_cmh2o, out_cmh2o; /* the mean pressure while gas goes in, and out */
} vs_block;

typedef struct {
    double k_q_insp; /* ALIEN's fractions, equations 1 to 3 */
    double k_p_insp;
    double k_q_exp;
    int smoothing_ticks; /* moving average before counting segments; 1 is none */
    int alien_median_breaths;     /* 1 to VS_MAX_MEDIAN */
    int elastance_median_breaths; /* likewise */
    double deflection_lpm; /* a deflection beyond both of these is a finding */
    double deflection_s;
    double largest_settle_s;  /* no deflection that turns sooner after cycling is the largest, */
    double findings_settle_s; /* or a finding */
    double resistance_cmh2o_s_l; /* for Edrs; 0 estimates it */
    const uint8_t *weights; /* VS_WEIGHT_COUNT of them, which must outlive the core */
    int skip_alien, skip_elastance; /* 1 leaves the method's counts 0 and its other fields NaN */
} vs_config;

/* Kernels. Each takes one breath of n >= 1 ticks, or the part that it names. */

void vs_measure(const double *flow, const double *pressure, int n, vs_shape *shape);

/* How often the gradient keeps one sign for a net change of `threshold` or more. */
int vs_count_segments(const double *signal, int n, double threshold, int smoothing_ticks);

/* `flow` runs from the peak of expiratory flow to the breath's end. */
void vs_fit_decay(const double *flow, int n, vs_decay *decay);

/* Searches ticks `from` to n of a breath that cycled at `ti`. Returns the number of findings, at
 * most VS_MAX_FINDINGS. */
int vs_find_deflections(const double *flow, const double *pressure, int ti, int from, int n,
                        const vs_config *config, vs_deflection *largest, vs_finding *findings);

/* `flow` and `pressure` are the inspiration. */
void vs_fit_mechanics(const double *flow, const double *pressure, int n, double peep_cmh2o,
                      vs_mechanics *mechanics);

/* One layer: out = (weights - 128) * in / 128, kept between `lowest` and 8191. No input may be
 * larger than that, either way. */
void vs_layer(const uint8_t *weights, const int16_t *in, int inputs, int16_t *out, int outputs,
              int lowest);

/* The members of the state below are private. */

typedef struct {
    int capacity, count, oldest;
    double arrived[VS_MAX_MEDIAN], sorted[VS_MAX_MEDIAN];
} vs_median;

void vs_median_init(vs_median *median, int capacity);

/* Adds `value` unless it is NaN. Returns the median, or NaN while there is none. */
double vs_median_add(vs_median *median, double value);

typedef struct {
    double step, phase, flow, pressure;
    int primed;
} vs_resampler;

typedef struct {
    int sized, begun, inspiring, rise_ticks, trough_age, votes, lockout, mode_ticks;
    int notch_ticks, push_ticks, shrunk;
    double scale, largest_lpm, recent_lpm, recent_cmh2o, level_cmh2o, least_cmh2o, hold_ticks;
    double notch_cmh2o, push_sum, own_lpm;
    double base_cmh2o, leak_lpm, usual_lpm, usual_support_cmh2o, cycle_sum, cycle_ticks, last_lpm;
    double rise_sum, steepest, trough_lpm, trough_cmh2o, peak_lpm, peak_cmh2o, held_lpm, held_cmh2o;
} vs_segmenter;

typedef struct {
    int breaths, follows, last_ti, last_te;
    int intervals[VS_INTERVALS], tis[VS_INTERVALS];
    double base_cmh2o, flow_scale, pressure_scale, leak_lpm, last_exhaled, typical_bump;
    double support_cmh2o, usual_support_cmh2o, usual_ml, usual_ti;
    double ti_spread, support_spread, volume_spread, support_follows_volume;
    double lung[3]; /* logarithms of inspiratory and expiratory resistance, and of elastance */
    double r_insp, r_exp, elastance; /* the same, for flow in L/min and volume in L/min ticks */
    int16_t last_shape[VS_SHAPE_UNITS], usual_shape[VS_SHAPE_UNITS];
} vs_patient;

typedef struct {
    int breaths;
    double ticks, matches[VS_LAGS];
} vs_skew;

typedef struct { /* VS_OUTLINE windows, and the rest */
    double flow[VS_OUTLINE + 1], volume[VS_OUTLINE + 1], pressure[VS_OUTLINE + 1];
} vs_outline;

typedef struct {
    int count, newest;
    vs_outline kept[VS_OUTLINES];
} vs_outlines;

typedef struct {
    double over_quietest[VS_OUTLINE], spread[VS_OUTLINE], from_nearest[2], from_all[2];
} vs_comparison;

typedef struct {
    int breaths, count;
    double fit[VS_LUNG_TERMS], products[VS_LUNG_TERMS][VS_LUNG_TERMS - 1];
    double parts[VS_LUNG_PARTS][VS_LUNG_TERMS];
} vs_lung;

typedef struct {
    int breaths;
    double inhaled_ml, exhaled_ml, percent;
} vs_leak;

typedef struct {
    int step, lag, awaits_echo, taken, kept;
    size_t due;
    double samples;
    double flow[VS_BLOCK_PROBES], flow_echo[VS_BLOCK_PROBES];
    double pressure[VS_BLOCK_PROBES], pressure_echo[VS_BLOCK_PROBES];
} vs_probes;

typedef struct {
    vs_config config;
    vs_probes probes;
    vs_patient patient;
    vs_lung lung;
    vs_leak leak;
    vs_skew skew;
    vs_outlines outlines;
    vs_comparison comparison;
    vs_description description;
    double aligned[VS_BUFFER];     /* flow, moved to match the pressure */
    double sums[3][VS_BUFFER + 1]; /* running sums of flow, pressure and effort */
    vs_resampler resampler;
    vs_segmenter segmenter;
    vs_median tau, a_diff, resistance, edrs;
    double ticks;
    int length, open, lost, number, primed;
    double flow[VS_BUFFER], pressure[VS_BUFFER];
} vs_core;

/* The stream. */

typedef struct {
    const double *flow, *pressure; /* NaN, or an impossible value, is a lost sample */
    size_t samples;
    const int *marks; /* triples of sample index, kind and breath number, in order */
    size_t mark_count;
    int marked; /* 0 finds the breaths from flow and pressure alone */
    size_t next_sample, next_mark; /* start at 0; vs_feed() moves them on */
} vs_input;

typedef struct {
    vs_breath *breaths;
    vs_finding *findings; /* room for 2 * VS_MAX_FINDINGS for each breath */
    size_t capacity;      /* in breaths, 2 or more */
    double *effort;       /* NULL, or room for VS_MAX_BREATH for each breath: its effort curve */
    vs_description *descriptions; /* NULL, or one for each breath: what training learns from */
    size_t breath_count, finding_count, effort_count; /* zero these to empty the output */
} vs_output;

void vs_init(vs_core *core, const vs_config *config);

/* Begins an unbroken run of samples at 25 to 1000 Hz. The patient's baselines are kept. */
void vs_restart(vs_core *core, double rate_hz);

/* Returns 1 when the input is used up, or 0 if the output must be emptied first. */
int vs_feed(vs_core *core, vs_input *input, vs_output *output);

/* Takes the same samples as vs_feed(), and returns the number of blocks that they complete.
 * `blocks` needs room for 1 + samples / VS_MIN_BLOCK_SAMPLES. */
size_t vs_probe(vs_probes *probes, const double *flow, const double *pressure, size_t samples,
                vs_block *blocks);

/* Ends the run, and gives out the breath in progress. Needs room for one breath. */
void vs_flush(vs_core *core, vs_output *output);

#endif
