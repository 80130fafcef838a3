"""Shared by the file readers' fuzz targets. Import it under `atheris.instrument_imports`."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from ventsync.portable.errors import InputError
from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ, Gap, Samples
from ventsync.read.options import InputOptions
from ventsync.read.source import open_source

FOLDER = tempfile.TemporaryDirectory()


def check(item: object) -> None:
    if isinstance(item, Gap):
        assert 0 <= item.duration_s < 1e8
    elif isinstance(item, Samples):
        assert MIN_RATE_HZ <= item.rate_hz <= MAX_RATE_HZ
        assert len(item.flow_lpm) == len(item.pressure_cmh2o)
        assert not any(map(math.isinf, item.flow_lpm + item.pressure_cmh2o))
        places = list(item.marks or ())[::3]
        assert places == sorted(places)
        assert all(0 <= place <= len(item.flow_lpm) for place in places)


def read_or_refuse(
    data: bytes, options: InputOptions | None = None, name: str = "input", check: Callable = check
) -> None:
    path = Path(FOLDER.name, name)
    path.write_bytes(data)
    try:
        for item in open_source(path, options).items():
            check(item)
    except InputError as error:
        assert str(error).isprintable(), error
