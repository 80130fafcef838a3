"""Writes a run as waveform.csv or Puritan Bennett text, with its truth beside it."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ventsync.portable.errors import SettingError
from ventsync.simulate.chunk import Chunk
from ventsync.simulate.edits import FORMAT, scenario_text
from ventsync.simulate.scenario import Scenario
from ventsync.write.atomic import replacing
from ventsync.write.results_folder import refuse_to_clobber

WAVEFORMS = {"csv": "waveform.csv", "pb840": "waveform.txt"}
PB840_RATE_HZ = 50
PB840_NUMBERS = 65536

_WAVEFORM_HEADER = "time_s,flow_lpm,pressure_cmh2o,volume_ml,pmus_cmh2o\n"
_TRUTH_HEADERS = {
    "truth.csv": "start_s,end_s,type\n",
    "true_breaths.csv": "breath,start_s,cycle_s,trigger,control,effort,in_artefact\n",
    "true_efforts.csv": "effort,onset_s,peak_s,end_s,size_cmh2o,fate,in_artefact\n",
}
_BEGINNINGS = {
    "scenario.json": b'{\n  "format": "%s",' % FORMAT.encode(),
    WAVEFORMS["csv"]: _WAVEFORM_HEADER.encode(),
    WAVEFORMS["pb840"]: b"",
    **{name: header.encode() for name, header in _TRUTH_HEADERS.items()},
}


def csv_rows(chunk: Chunk) -> str:
    # Times need enough decimals to stay evenly spaced.
    decimals = next((n for n in (2, 3, 4) if (10**n / chunk.rate_hz).is_integer()), 6)
    columns = (
        chunk.time_s,
        np.round(chunk.flow_lpm, 2),
        np.round(chunk.pressure_cmh2o, 2),
        np.round(chunk.volume_ml, 1),
        np.round(chunk.pmus_cmh2o, 2),
    )
    values = (np.column_stack(columns) + 0.0).ravel().tolist()  # no negative zero
    return (f"%.{decimals}f,%.2f,%.2f,%.1f,%.2f\n" * len(chunk.flow_lpm)) % tuple(values)


def check_pb840_rate(rate_hz: float) -> None:
    if rate_hz != PB840_RATE_HZ:
        message = (
            f"sample_rate_hz must be {PB840_RATE_HZ} for Puritan Bennett text, not {rate_hz:g}"
        )
        raise SettingError(message, "sample_rate_hz")


def pb840_text(chunks: Iterable[Chunk]) -> Iterator[str]:
    """One string for each chunk, then the last `BE`.

    The samples before the first breath come unmarked, as from a cable plugged in mid-breath, so
    that the file's times are the truth's.
    """
    end = ""
    for chunk in chunks:
        check_pb840_rate(chunk.rate_hz)
        values = np.column_stack((chunk.flow_lpm, chunk.pressure_cmh2o)).ravel().tolist()
        parts, start = [], 0
        for index, number in chunk.breath_starts:
            parts.append(("%.2f, %.2f\n" * (index - start)) % tuple(values[2 * start : 2 * index]))
            parts.append(f"{end}BS, S:{number % PB840_NUMBERS},\n")
            start, end = index, "BE\n"
        parts.append(("%.2f, %.2f\n" * (len(values) // 2 - start)) % tuple(values[2 * start :]))
        yield "".join(parts)
    yield end


def _truth_rows(chunk: Chunk) -> Iterator[str]:
    """The rows of each file in _TRUTH_HEADERS."""
    yield "".join("%.3f,%.3f,%s\n" % label for label in chunk.labels)
    yield "".join(
        f"{b.number},{b.start_s:.3f},{b.cycle_s:.3f},{b.trigger},{b.control},"
        f"{b.effort or ''},{b.in_artefact:d}\n"
        for b in chunk.breaths
    )
    yield "".join(
        f"{e.number},{e.onset_s:.3f},{e.peak_s:.3f},{e.end_s:.3f},{e.size_cmh2o:.2f},"
        f"{e.fate},{e.in_artefact:d}\n"
        for e in chunk.efforts
    )


def waveform_text(chunks: Iterable[Chunk], file_format: str) -> Iterator[str]:
    if file_format == "pb840":
        yield from pb840_text(chunks)
    else:
        yield _WAVEFORM_HEADER
        yield from map(csv_rows, chunks)


def write_folder(
    folder: Path, scenario: Scenario, chunks: Iterable[Chunk], file_format: str = "csv"
) -> None:
    """The files appear when the run is complete, so a cut-off run leaves an earlier one whole."""
    stored, text = folder / "scenario.json", scenario_text(scenario)
    # With no scenario beside them, they may be a real recording and someone's labels.
    refuse_to_clobber(folder, _BEGINNINGS if stored.exists() else dict.fromkeys(_BEGINNINGS))
    same_run = stored.exists() and stored.read_bytes() == text.encode()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        truth = [stack.enter_context(replacing(folder / name)) for name in _TRUTH_HEADERS]
        for file, header in zip(truth, _TRUTH_HEADERS.values()):
            file.write(header.encode())

        def noted() -> Iterator[Chunk]:
            for chunk in chunks:
                for file, rows in zip(truth, _truth_rows(chunk)):
                    file.write(rows.encode())
                yield chunk

        waveform = stack.enter_context(replacing(folder / WAVEFORMS[file_format]))
        waveform.writelines(part.encode() for part in waveform_text(noted(), file_format))
        stack.enter_context(replacing(stored)).write(text.encode())
    if not same_run:  # an earlier run's waveform in the other format no longer fits the truth
        for name in WAVEFORMS.values():
            if name != WAVEFORMS[file_format]:
                (folder / name).unlink(missing_ok=True)
