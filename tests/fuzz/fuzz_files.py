"""Any file either reads as a sound stream, or is refused with an InputError on one line."""

import gzip
import io
import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from reading import FOLDER, read_or_refuse

    from ventsync.portable.stream import Gap
    from ventsync.read import csv_file, edf_file, labchart_file, servo_file  # noqa: F401
    from ventsync.read.options import InputOptions

sys.path.insert(0, ".")
from tests.read import examples

PRESSURES = Path(FOLDER.name, "pressures")
PRESSURES.write_text(examples.vscapture(examples.breathing(2.4, 25).pressure))
OPTIONS = [
    InputOptions(pressure_file=PRESSURES),
    InputOptions(),
    InputOptions(pmus=True, date_order="ymd", phase_column=4),
    InputOptions(rate_hz=25.0, flow_column=2, pressure_column=3),
]


def seeds() -> list[bytes]:
    from ventsync.native.engine import new_pipeline
    from ventsync.write.export_edf import write_edf

    wave = examples.breathing(2.4, 25)
    texts = [
        examples.table(wave),
        examples.table(wave, "Zeit;Fluss [L/s];Druck", ";", decimal=",", flow_factor=1 / 60),
        examples.table(wave, time=examples.clock("%d/%m/%Y %H:%M:%S.%f")),
        examples.table(wave, time=examples.clock("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        examples.servo(wave),
        examples.labchart(wave) + examples.labchart(wave, 46000.6),
        examples.pb840(wave, stamps=True),
        examples.servo_tracker(wave),
        examples.acqknowledge(wave),
        examples.vscapture(wave.flow),
        examples.table(wave, "#samplerate,25\n# paw: mbar\nVolume (mL),paw", time=None),
        "t,flow,paw,n\n0,,\n" + "".join(f"{n}0,{n},,{n // 9}\n{n}1,,5,\n" for n in range(1, 40)),
    ]
    files = [text.encode() for text in texts]
    own = io.BytesIO()
    items = [wave.samples(), Gap(1.0, "test"), wave.samples()]
    write_edf(own, items, examples.START, new_pipeline(), ())
    edf = [examples.edf(wave), examples.edf(wave, onsets=(0, 5)), own.getvalue()]
    return [*files, *edf, gzip.compress(files[0]), texts[0].encode("utf-16")]


def one_input(data: bytes) -> None:
    for options in {InputOptions(), OPTIONS[len(data) % len(OPTIONS)]}:
        read_or_refuse(data, options)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)  # numpy's would reach the user's terminal
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
