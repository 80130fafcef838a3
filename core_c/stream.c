/* Collects samples into breaths. The buffer holds VS_HISTORY ticks, then the open breath. */
#include <string.h>

#include "internal.h"

#define MAX_FLOW_LPM 1000.0
#define MAX_PRESSURE_CMH2O 500.0
#define MAX_LOST_TICKS 25 /* more, and the breath is cut rather than bridged */
#define SCAN_SAMPLES 32

void vs_init(vs_core *core, const vs_config *config) {
    memset(core, 0, sizeof *core);
    core->config = *config;
    vs_segmenter_init(&core->segmenter);
    vs_median_init(&core->tau, config->alien_median_breaths);
    vs_median_init(&core->a_diff, config->alien_median_breaths);
    vs_median_init(&core->resistance, config->elastance_median_breaths);
    vs_median_init(&core->edrs, config->elastance_median_breaths);
    vs_restart(core, VS_RATE_HZ);
}

void vs_restart(vs_core *core, double rate_hz) {
    vs_resampler_init(&core->resampler, rate_hz);
    vs_probes_restart(&core->probes, rate_hz);
    vs_segmenter_restart(&core->segmenter);
    core->ticks = 0.0;
    core->length = VS_HISTORY;
    core->open = core->lost = core->primed = core->patient.follows = 0;
}

/* Ends the open breath, if any, `keep` ticks before the newest, and drops all but the history. */
static void close_breath(vs_core *core, int keep, int cut, vs_output *output) {
    int n = core->length - VS_HISTORY - keep;
    if (n <= 0) {
        core->open = 0;
        return;
    }
    if (core->open && core->lost < n) {
        vs_breath *breath = output->breaths + output->breath_count++;
        breath->start_tick = core->ticks - keep - n;
        breath->closed_tick = core->ticks;
        breath->ticks = n;
        breath->lost_ticks = core->lost;
        breath->cut = cut;
        breath->number = core->number;
        vs_analyse(core, n, breath, output->findings + output->finding_count);
        output->finding_count += (size_t)breath->findings;
        if (output->effort) {
            vs_effort_curve(core, n, output->effort + output->effort_count);
            output->effort_count += (size_t)n;
        }
        if (output->descriptions) {
            output->descriptions[output->breath_count - 1] = core->description;
        }
    }
    core->patient.follows = core->open && !cut;
    core->length -= n;
    memmove(core->flow, core->flow + n, (size_t)core->length * sizeof(double));
    memmove(core->pressure, core->pressure + n, (size_t)core->length * sizeof(double));
    core->open = core->lost = 0;
}

static void open_breath(vs_core *core, int keep, int number, vs_output *output) {
    close_breath(core, keep, 0, output);
    core->open = 1;
    core->number = number;
}

static void take_tick(vs_core *core, double flow, double pressure, int marked, vs_output *output) {
    if (core->length == VS_BUFFER) {
        close_breath(core, 0, 1, output);
    }
    int lost = isnan(flow);
    if (lost) {
        /* The last value stands in, so that the kernels see only numbers. */
        flow = core->flow[core->length - 1];
        pressure = core->pressure[core->length - 1];
        core->lost++;
    } else if (!core->primed) {
        core->primed = 1;
        for (int i = 0; i < core->length; i++) {
            core->flow[i] = 0.0;
            core->pressure[i] = pressure;
        }
    }
    core->flow[core->length] = flow;
    core->pressure[core->length++] = pressure;
    core->ticks += 1.0;
    if (marked) {
        return;
    }
    if (lost) {
        if (core->lost > MAX_LOST_TICKS) {
            close_breath(core, 0, 1, output);
        }
        return;
    }
    int age = vs_segment(&core->segmenter, flow, pressure);
    if (age >= 0) {
        open_breath(core, age + 1, -1, output);
    }
}

static int is_possible(double flow, double pressure) {
    return (fabs(flow) <= MAX_FLOW_LPM) & (fabs(pressure) <= MAX_PRESSURE_CMH2O);
}

/* How many come before the first lost one. Vectors pass over whole blocks of sound samples. */
VS_WIDE static size_t sound_samples(const double *flow, const double *pressure, size_t count) {
    size_t sound = 0;
    for (; sound + SCAN_SAMPLES <= count; sound += SCAN_SAMPLES) {
        size_t possible = 0;
        for (size_t i = sound; i < sound + SCAN_SAMPLES; i++) {
            possible += (size_t)is_possible(flow[i], pressure[i]);
        }
        if (possible < SCAN_SAMPLES) {
            break;
        }
    }
    while (sound < count && is_possible(flow[sound], pressure[sound])) {
        sound++;
    }
    return sound;
}

/* A short cut for marked input at the core's own rate: copies the sound samples up to the next
 * mark, which is all that take_tick() would do with them. */
static void copy_ticks(vs_core *core, vs_input *input) {
    size_t first = input->next_sample, stop = input->samples;
    if (input->next_mark < input->mark_count) {
        int mark = input->marks[3 * input->next_mark];
        stop = mark < 0 ? 0 : (size_t)mark < stop ? (size_t)mark : stop;
    }
    size_t room = (size_t)(VS_BUFFER - core->length), count = stop > first ? stop - first : 0;
    const double *flow = input->flow + first, *pressure = input->pressure + first;
    count = sound_samples(flow, pressure, count < room ? count : room);
    memcpy(core->flow + core->length, flow, count * sizeof *flow);
    memcpy(core->pressure + core->length, pressure, count * sizeof *pressure);
    core->length += (int)count;
    core->ticks += (double)count;
    input->next_sample += count;
}

int vs_feed(vs_core *core, vs_input *input, vs_output *output) {
    /* One sample gives at most two ticks, and those close at most two breaths. */
    while (output->breath_count + 2 <= output->capacity) {
        if (input->marked && core->primed && core->resampler.step == 1.0) {
            copy_ticks(core, input);
        }
        size_t i = input->next_sample;
        if (input->marked && input->next_mark < input->mark_count) {
            const int *mark = input->marks + 3 * input->next_mark;
            if (mark[0] < 0 || (size_t)mark[0] <= i || i == input->samples) {
                input->next_mark++;
                if (mark[1] == VS_BREATH_START) {
                    open_breath(core, 0, mark[2], output);
                } else {
                    close_breath(core, 0, 0, output);
                }
                continue;
            }
        }
        if (i == input->samples) {
            return 1;
        }
        input->next_sample++;
        double flow = input->flow[i], pressure = input->pressure[i], ticks[4];
        if (!is_possible(flow, pressure)) {
            flow = pressure = NAN;
        }
        if (core->resampler.step == 1.0) {
            take_tick(core, flow, pressure, input->marked, output);
            continue;
        }
        int count = vs_resample(&core->resampler, flow, pressure, ticks);
        for (int k = 0; k < count; k++) {
            take_tick(core, ticks[2 * k], ticks[2 * k + 1], input->marked, output);
        }
    }
    return 0;
}

void vs_flush(vs_core *core, vs_output *output) { close_breath(core, 0, 1, output); }
