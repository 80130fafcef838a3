"""MATLAB files: through scipy, or h5py from version 7.3.

The signals may be vectors with their own names, also inside structs; or one matrix with `labels`,
as AcqKnowledge saves it; or LabChart's one long vector with `datastart` and `dataend`.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ventsync.portable.errors import InputError
from ventsync.read import units
from ventsync.read.byte_stream import ByteStream
from ventsync.read.converted.lines import header, numbers

MAX_VALUES = 60_000_000  # the libraries hold them all in memory
MAX_FILE_BYTES = 500 * 2**20
_MAX_DEPTH = 4
_RATE = re.compile(r"(?i)fs|s?rate|sr|hz|sampl\w*?_?(rate|freq\w*?)(_?hz)?")
_TOO_LARGE = (
    f"is a MATLAB file of over {MAX_VALUES:,} values or 500 MB; save time, flow and pressure alone"
)

Variables = dict[str, Any]


def _flattened(variables: Variables, depth: int = 0) -> Variables:
    """A field keeps its own name, unless that is taken or says nothing: `flow.values` is `flow`."""
    flat: Variables = {}
    for name, value in variables.items():
        if isinstance(value, dict) and depth < _MAX_DEPTH:
            for field, inner in _flattened(value, depth + 1).items():
                vague = field in flat or (
                    field.lower() in ("data", "values") and np.ndim(inner) == 1
                )
                flat[f"{name} {field}" if vague and "datastart" not in value else field] = inner
        elif not name.startswith("__"):
            flat[name] = value
    return flat


def _before_hdf5(file: BinaryIO) -> Variables:
    import scipy.io

    values = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(file))
    if values > MAX_VALUES or file.seek(0, 2) > MAX_FILE_BYTES:
        raise InputError(_TOO_LARGE)
    file.seek(0)
    return dict(scipy.io.loadmat(file, simplify_cells=True))


def _from_hdf5(file: BinaryIO) -> Variables:
    import h5py

    values = 0

    def content(node: Any, depth: int) -> Any:
        nonlocal values
        values += 1000 + (getattr(node, "size", 0) or 0)
        if values > MAX_VALUES:
            raise InputError(_TOO_LARGE)
        if depth > _MAX_DEPTH:
            return None
        if isinstance(node, h5py.Group):  # other links could lead to other files
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            return {key: content(node[key], depth + 1) for key in own if key[0] != "#"}
        if node.external or node.is_virtual:
            return None
        array = np.asarray(node).T
        if array.dtype == object:
            return [content(node.file[each], depth + 1) for each in array.ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)]).squeeze()
        return array.squeeze()

    with h5py.File(file) as root:
        return dict(content(root, 0))


def _texts(value: Any) -> list[str]:
    items = np.asarray([] if value is None else value, object).ravel()
    return [str(each).strip() if np.size(each) else "" for each in items]


def _numeric(variables: Variables, dimensions: int) -> dict[str, NDArray[Any]]:
    plain = {k: v for k, v in variables.items() if isinstance(v, np.ndarray | int | float)}
    arrays = {name: np.asarray(value) for name, value in plain.items()}
    return {k: v for k, v in arrays.items() if v.dtype.kind in "fiub" and v.ndim == dimensions}


def _rate_hz(variables: Variables) -> float | None:
    scalars = _numeric(variables, 0)
    for name, value in scalars.items():
        if _RATE.fullmatch(name):
            return float(value)
    period_s = float(scalars.get("dt", 0))
    if unit_s := units.TIME.factor("".join(_texts(variables.get("isi_units")))):
        period_s = float(scalars.get("isi", 0)) * unit_s
    return 1 / period_s if period_s else None


def _labchart(variables: Variables) -> Iterator[bytes]:
    titles, known_units = _texts(variables["titles"]), _texts(variables.get("unittext"))
    starts, ends, rates_hz, unit_numbers = (
        np.reshape(variables[name], (len(titles), -1))
        for name in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    used = np.flatnonzero((starts > 0).all(axis=1))
    rate_hz = float(rates_hz[used].max())
    data = np.ravel(variables["data"])
    if (ends - starts).max(axis=0).sum() * len(used) > MAX_VALUES:
        raise InputError(_TOO_LARGE)
    unit_of = dict(enumerate(known_units, 1))
    names = ["Time", *(titles[at] for at in used)]
    yield header(names, ["s", *(unit_of.get(unit_numbers[at, 0], "") for at in used)])
    for block in range(starts.shape[1]):  # the time starts again in each, which makes a gap
        curves = [data[int(starts[at, block]) - 1 : int(ends[at, block])] for at in used]
        times_s = np.arange(max(map(len, curves))) / rate_hz
        at_one_rate = [
            np.interp(times_s, np.arange(len(curve)) / rates_hz[at, block], curve)
            for at, curve in zip(used, curves)
        ]
        yield from numbers([times_s, *at_one_rate])


def blocks(stream: ByteStream, notes: list[str]) -> Iterator[bytes]:
    is_hdf5 = stream.peek(10) == b"MATLAB 7.3"
    with stream.seekable() as file:
        variables = _flattened(_from_hdf5(file) if is_hdf5 else _before_hdf5(file))
    if {"data", "datastart", "titles"} <= variables.keys():
        yield from _labchart(variables)
        return
    vectors = _numeric(variables, 1)
    sizes = Counter(len(vector) for vector in vectors.values() if len(vector) > 50)
    length = max(sizes, key=lambda size: (sizes[size] > 1, size), default=0)
    signals = [vector for vector in vectors.values() if len(vector) == length]
    names = [name for name, vector in vectors.items() if len(vector) == length]
    stated: list[str] = []
    matrix = max(_numeric(variables, 2).values(), key=np.size, default=np.empty((0, 0)))
    if len(signals) < 2 and min(matrix.shape) > 1:
        matrix = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
        keys = ("labels", "names", "titles", "channels", "columns", "header")
        labels = [_texts(variables.get(key)) for key in keys]
        unnamed = [f"column {at + 1}" for at in range(len(matrix))]
        kept = length == matrix.shape[1]  # a vector of times beside the matrix
        names = next((each for each in labels if len(each) == len(matrix)), unnamed) + names * kept
        signals, stated = [*matrix, *signals * kept], _texts(variables.get("units"))
    if len(signals) < 2:
        raise InputError(
            "is a MATLAB file without two plain vectors of one length; "
            "if it holds a table, save that with writetable or parquetwrite"
        )
    yield header(names, stated, _rate_hz(variables))
    yield from numbers(signals)
