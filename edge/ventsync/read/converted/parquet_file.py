"""Parquet through pyarrow, a batch of rows at a time."""

import io
from collections.abc import Iterator
from typing import Any

from ventsync.portable.errors import InputError
from ventsync.read.byte_stream import ByteStream
from ventsync.read.converted.lines import BLOCK_CELLS, header

MAX_GROUP_BYTES = 2**30


def _plain(column: Any) -> Any:
    """As something that CSV spells in a way that the table reader knows."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_duration(column.type):
        return pc.divide(
            column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), False), 1e9
        )
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        short = pc.utf8_slice_codeunits(column, 0, 64)
        return pc.replace_substring_regex(short, r'[\x00-\x1f"]', " ")
    return column


def blocks(stream: ByteStream, notes: list[str]) -> Iterator[bytes]:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    with stream.seekable() as file:
        table = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        groups = map(table.metadata.row_group, range(table.num_row_groups))
        if any(group.total_byte_size > MAX_GROUP_BYTES for group in groups):
            raise InputError("has a row group of over 1 GB; save it again with smaller ones")
        fields = [
            field
            for field in table.schema_arrow
            if not pa.types.is_nested(field.type) and "binary" not in str(field.type)
        ]
        names = [field.name for field in fields]
        yield header(names, ["s" * pa.types.is_duration(field.type) for field in fields])
        spelling = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
        for batch in table.iter_batches(BLOCK_CELLS // len(names) + 1, columns=names):
            text = io.BytesIO()
            pyarrow.csv.write_csv(pa.table(list(map(_plain, batch.columns)), names), text, spelling)
            yield text.getvalue()
