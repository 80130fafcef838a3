"""The C parser of tables, with the interface of its twin."""

from __future__ import annotations

from array import array

from ventsync.native._native import ffi, lib


class TableParser:
    def __init__(
        self, delimiter: bytes, min_fields: int, max_fields: int, columns: list[tuple[int, int]]
    ) -> None:
        fields, kinds = zip(*columns)
        members = (delimiter[0], min_fields, max_fields, len(columns), fields, kinds)
        self._table = ffi.new("vs_table *", members)

    def parse(self, data: bytes) -> tuple[array[float], array[int]]:
        max_rows = data.count(b"\n") + 1
        width = self._table.n_columns
        values, offsets = array("d", [0]) * (max_rows * width), array("q", [0]) * max_rows
        with (
            ffi.from_buffer("double[]", values) as c_values,
            ffi.from_buffer("int64_t[]", offsets) as c_offsets,
        ):
            rows = lib.vs_table_parse(self._table, data, len(data), c_values, c_offsets, max_rows)
        del values[rows * width :], offsets[rows:]
        return values, offsets
