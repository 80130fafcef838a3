"""truth.csv: any bytes give sound labels or an InputError."""

import math
import sys

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from ventsync.evaluate.label_file import parse_labels
    from ventsync.evaluate.labels import Truth
    from ventsync.portable.errors import InputError


def seeds() -> list[bytes]:
    text = 'start_s,end_s,type,note,version\n1.5,2,double_trigger,"a, b",1\n0,9,reviewed,,1\n'
    sheet = "Title\r\ntype;start_s;end_s\r\nartefact;1,5;\r\n"
    return [
        text.encode(),
        text.encode("utf-16"),
        sheet.encode("utf-8-sig"),
        b"breath,artefact,types\n3,1,all\n",
    ]


def one_input(data: bytes) -> None:
    try:
        labels = parse_labels(data, "truth.csv").labels
    except InputError as error:
        assert "\n" not in str(error)
        return
    assert all(-math.inf < start_s <= end_s < math.inf for start_s, end_s, _ in labels)
    Truth.of(labels)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
