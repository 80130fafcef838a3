/* Sums up blocks of probes, by which the signals' plausibility is judged. See core/probes.py. */
#include "internal.h"

#define EVERY_S 0.2
#define ECHO_AFTER_S 0.02
#define LOST 1e9

void vs_probes_restart(vs_probes *probes, double rate_hz) {
    probes->step = (int)(rate_hz * EVERY_S + 0.5);
    probes->lag = (int)(rate_hz * ECHO_AFTER_S + 0.51);
    probes->samples = 0.0;
    probes->due = 0;
    probes->awaits_echo = 0;
}

static void motion(const double *probes, const double *echoes, int n, double *moved,
                   double *spread) {
    double mean = vs_sum(probes, 0, n) / n, to_echo = 0.0, to_mean = 0.0;
    for (int i = 0; i < n; i++) {
        to_echo += fabs(probes[i] - echoes[i]);
        to_mean += fabs(probes[i] - mean);
    }
    *moved = to_echo;
    *spread = to_mean;
}

/* An insertion sort without branches, which a breath's pressures would keep misleading. */
static void sort(const double *values, int n, double *ranked) {
    ranked[0] = values[0];
    for (int i = 1; i < n; i++) {
        double value = values[i];
        ranked[i] = vs_max(ranked[i - 1], value);
        for (int k = i - 1; k > 0; k--) {
            ranked[k] = vs_max(ranked[k - 1], vs_min(ranked[k], value));
        }
        ranked[0] = vs_min(ranked[0], value);
    }
}

static void sum_up(const vs_probes *probes, vs_block *b) {
    const double *flow = probes->flow, *pressure = probes->pressure;
    double ranked[VS_BLOCK_PROBES], most = flow[0], least = flow[0];
    int n = probes->kept, inward = 0, outward = 0, cycles = 0;
    for (int i = 0; i < n; i++) {
        most = vs_max(most, flow[i]);
        least = vs_min(least, flow[i]);
        b->total_lpm += fabs(flow[i]);
    }
    b->in_lpm = most;
    b->out_lpm = -least;
    motion(flow, probes->flow_echo, n, &b->flow_moved, &b->flow_spread);
    motion(pressure, probes->pressure_echo, n, &b->pressure_moved, &b->pressure_spread);
    sort(pressure, n, ranked);
    b->low = ranked[0];
    b->tenth = ranked[n / 10];
    b->median = ranked[n / 2];
    b->third_highest = ranked[n - 3];
    b->high = ranked[n - 1];
    double level = b->low + (b->high - b->low) / 2, in_sum = 0.0, out_sum = 0.0;
    for (int i = 0; i < n; i++) {
        int is_in = flow[i] > 0.25 * most, is_out = flow[i] < 0.25 * least;
        cycles += (i > 0 && pressure[i - 1] < level) & (level <= pressure[i]);
        inward += is_in;
        outward += is_out;
        in_sum += is_in * pressure[i];
        out_sum += is_out * pressure[i];
    }
    b->cycles = cycles;
    b->in_cmh2o = inward ? in_sum / inward : 0.0;
    b->out_cmh2o = outward ? out_sum / outward : 0.0;
}

VS_WIDE size_t vs_probe(vs_probes *p, const double *flow, const double *pressure, size_t samples,
                        vs_block *blocks) {
    size_t count = 0, i = p->due;
    for (; i < samples; p->awaits_echo = !p->awaits_echo) {
        int k = p->kept;
        if (!p->awaits_echo) {
            p->flow[k] = flow[i];
            p->pressure[k] = pressure[i];
            i += (size_t)p->lag;
            continue;
        }
        p->flow_echo[k] = flow[i];
        p->pressure_echo[k] = pressure[i];
        p->kept += fabs(p->flow[k] + p->pressure[k] + flow[i] + pressure[i]) < LOST;
        if (++p->taken == VS_BLOCK_PROBES) {
            blocks[count] = (vs_block){.samples = p->samples + (double)i + 1.0, .count = p->kept};
            if (p->kept >= VS_BLOCK_PROBES / 2) {
                sum_up(p, blocks + count);
            }
            count++;
            p->taken = p->kept = 0;
        }
        i += (size_t)(p->step - p->lag);
    }
    p->due = i - samples;
    p->samples += (double)samples;
    return count;
}
