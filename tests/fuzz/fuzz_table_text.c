/* The table parser stays inside its buffers, and gives finite numbers or NaN. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "ventsync.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    vs_table table;
    size_t rows, max_rows, i;
    double *values;
    int64_t *offsets;
    if (size < 3) return 0;
    table.delimiter = (uint8_t)",;\t| "[data[0] % 5];
    table.min_fields = data[1] % 3;
    table.max_fields = data[1] / 32;
    table.n_columns = VS_TABLE_MAX_COLUMNS;
    for (i = 0; i < VS_TABLE_MAX_COLUMNS; i++) {
        table.fields[i] = (int32_t)i / 4;
        table.kinds[i] = (int32_t)i % 4;
    }
    max_rows = (size_t)data[2] + 1;
    values = malloc(max_rows * VS_TABLE_MAX_COLUMNS * sizeof *values);
    offsets = malloc(max_rows * sizeof *offsets);
    rows = vs_table_parse(&table, data + 3, size - 3, values, offsets, max_rows);
    assert(rows <= max_rows);
    for (i = 0; i < rows; i++) assert(offsets[i] >= 0 && (size_t)offsets[i] < size - 3);
    for (i = 0; i < rows * VS_TABLE_MAX_COLUMNS; i++) assert(!isinf(values[i]));
    free(values);
    free(offsets);
    return 0;
}
