/* Parsers of Puritan Bennett 840/980 text and of tables. A part of ventsync.h, which is the header
 * to include. */
#ifndef VENTSYNC_TEXT_H
#define VENTSYNC_TEXT_H

#include <stddef.h>
#include <stdint.h>

/* Of a longer line only the end is kept, since a breath's start may follow any amount of noise. */
#define VS_PB840_MAX_LINE 128

#define VS_PB840_GAP_SKIPPED 1 /* breath numbers were skipped */
#define VS_PB840_GAP_RESET 2   /* the breath number fell back */
#define VS_PB840_GAP_CLOCK 3   /* the logger's stamps jumped ahead */

/* Data is missing after the first `samples` samples and `marks` marks of the output. */
typedef struct {
    int32_t samples;
    int32_t marks;
    int32_t reason;
    int64_t duration_us; /* 0 where there is no estimate */
} vs_pb840_gap;

/* The caller's buffers, each with room for at least one entry, and how much of each was filled. */
typedef struct {
    double *flow_lpm;
    double *pressure_cmh2o;
    int32_t *marks; /* triples: sample index, 1 (start) or 2 (end), breath number or -1 */
    vs_pb840_gap *gaps;
    int32_t max_samples, max_marks, max_gaps;
    int32_t n_samples, n_marks, n_gaps;
} vs_pb840_output;

/* Stamps are microseconds since 0001-01-01 on the logger's clock. -1 stands for "none yet". */
typedef struct {
    int64_t samples;  /* so far, lost ones included */
    int64_t rejected; /* damaged lines so far */
    int64_t start_us; /* the first sample's time, going by the first stamp */

    /* The rest is private. */
    int64_t stamp_us, stamp_at;        /* the latest stamp, and `samples` when it came */
    int64_t breath_stamp_us, breath_at; /* the same for the latest breath's start */
    int64_t typical_us;                /* running mean of the breaths' lengths */
    int64_t end_at;                    /* `samples` at the latest breath's end */
    int32_t expected, fallback;        /* the next breath number, and that before a jump */
    int32_t lost;                      /* samples in a row */
    int32_t length;
    uint8_t line[VS_PB840_MAX_LINE];
    uint8_t in_breath, fresh_stamp, gap_told, after_nul, had_nul, broken;
} vs_pb840;

void vs_pb840_init(vs_pb840 *parser);

/* Refills `out` from its start. Returns the bytes used: fewer than `size` if a buffer filled up. */
size_t vs_pb840_parse(vs_pb840 *parser, const uint8_t *data, size_t size, vs_pb840_output *out);

#define VS_TABLE_MAX_COLUMNS 8

/* Kinds of cell. */
#define VS_CELL_POINT 0 /* a number with a decimal point */
#define VS_CELL_COMMA 1 /* a number with a decimal comma */
#define VS_CELL_CLOCK 2 /* a time of day, read as seconds since midnight; a date is passed over */
#define VS_CELL_LABEL 3 /* any text, read as a hash of it */

typedef struct {
    uint8_t delimiter;              /* a space stands for any run of spaces and tabs */
    int32_t min_fields, max_fields; /* a row outside these was cut short, or ran into the next */
    int32_t n_columns;              /* how many to read */
    int32_t fields[VS_TABLE_MAX_COLUMNS]; /* where each stands in a row, from 0 */
    int32_t kinds[VS_TABLE_MAX_COLUMNS];
} vs_table;

/* Reads up to `max_rows` lines that are not empty, and returns how many. Each adds n_columns to
 * `values`, NaN for what cannot be read, and the place where it begins to `offsets`. */
size_t vs_table_parse(const vs_table *table, const uint8_t *data, size_t size, double *values,
                      int64_t *offsets, size_t max_rows);

#define VS_MAX_DECIMALS 3
#define VS_NUMBER 1
#define VS_SKIP 5
#define VS_WORD 6
#define VS_MAX_NUMBER_BYTES 18

/* Writes `form`, which ends in NUL, once for each row. A byte from VS_NUMBER to VS_NUMBER +
 * VS_MAX_DECIMALS stands for the next number to that many decimals, or for nothing if it is not
 * finite. VS_SKIP passes over a number. VS_WORD stands for the next line of `words`, which ends in
 * NUL. `out` needs room for the forms, the words and VS_MAX_NUMBER_BYTES for each number. Returns
 * the size, or -1 if `count` numbers are too few or too many, or one reaches 1e12. */
ptrdiff_t vs_fill_rows(const char *form, size_t rows, const double *numbers, size_t count,
                       const char *words, char *out);

#endif
