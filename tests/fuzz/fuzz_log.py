"""Whatever a recording's files hold, it is refused clearly or read as a valid stream."""

import math
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ventsync.log"]):
    from ventsync.log import layout
    from ventsync.log.recording import Recording
    from ventsync.native.engine import new_pipeline
    from ventsync.portable.errors import VentsyncError
    from ventsync.portable.stream import Gap, Samples

SEPARATOR = b"\x1c"
NAMES = (layout.waveform_name(0), layout.waveform_name(2), layout.INFO, layout.CLOCK, "gaps.csv")
SCRATCH = tempfile.TemporaryDirectory()


def seeds() -> list[bytes]:
    first = (
        b"time_s,flow_lpm,pressure_cmh2o,note\n0.0000,,,setting mode A/C%2C+\n"
        b"0.0000,,,rate_hz 50.0 marked\n0.0000,,,breath_start 7\n0.000,1.5,5.0,\n0.020,nan,5.5,\n"
        b"0.0400,,,breath_end\n0.0400,,,gap 1.0 no_data\n1.040,-3.0,5.0,\n1.080,-2.0,5.0,\n"
    )
    later = b"7200.0000,,,rate_hz 200.0 unmarked\n7200.0000,1.0,2.0,\n7200.0050,1.0,2.0,\n"
    info = b'{"format": "ventsync-recording", "version": 1, "settings": {"alarm.ai_percent": 12}}'
    clock = layout.HEADERS[layout.CLOCK].encode() + b"0,step,1,1,,2026-01-01T12:00:00.000+00:00\n"
    gaps = layout.HEADERS["gaps.csv"].encode() + b'1,2,"a, b",\n'
    return [first, SEPARATOR.join((first, later, info, clock, gaps))]


def one_input(data: bytes) -> None:
    folder = Path(SCRATCH.name)
    parts = data.split(SEPARATOR) + [b""] * len(NAMES)
    for name, part in zip(NAMES, parts):
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_bytes(part)
    try:
        recording = Recording(folder)
    except VentsyncError:
        return
    assert recording.start_clock is None or recording.start_clock.year > 0
    for name in NAMES[3:]:
        assert len(list(recording.rows(name, 1.0))) <= data.count(b"\n")
    # The pipeline refuses an impossible rate or gap, so none may come out of the reader.
    pipeline = new_pipeline(recording.settings)
    for item in recording.items():
        if isinstance(item, Samples):
            indices = list((item.marks or ())[::3])
            assert indices == sorted(indices) and max(indices, default=0) <= len(item.flow_lpm)
        elif isinstance(item, Gap):
            assert math.isfinite(item.duration_s)
        pipeline.feed(item)
    assert all(start_s >= 0.02 - 1e-5 for start_s, _ in recording.waveform(0.02, 7200.01))


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
