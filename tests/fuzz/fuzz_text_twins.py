"""The C text parsers and their Python twins agree on any bytes."""

import sys

import atheris

with atheris.instrument_imports(include=["ventsync"]):
    from ventsync.native import pb840_text as c_pb840_text
    from ventsync.native import table_text as c_table_text
    from ventsync.portable.core import pb840_text, table_text

sys.path.insert(0, ".")
from tests.read.streams import flat


def seeds() -> list[bytes]:
    return [
        b"2016-05-05-13-25-36.9\nBS, S:7,\n3.14, -11.41\n1.5, 2\0\0\nBE\n1.0, 0.\xb4BS, S:0,\n",
        b"2015-08-27 16:15:18.749, BS ,  S:9 ,\r\n2015-08-27 16:19:18.769, -1.00, 2.00\r\n",
        b'1,234.5;"-3,25e-2";a\n17:05:43:745;12:00:01.5 AM\n0.12345678901234567 05:43.7\n',
    ]


def one_input(data: bytes) -> None:
    native, twin = c_pb840_text.Pb840Parser(), pb840_text.Pb840Parser()
    cut = len(data) // 2
    assert flat(native.feed(data)) == flat(twin.feed(data[:cut]) + twin.feed(data[cut:]))
    assert (native.rejected, native.start_us) == (twin.rejected, twin.start_us)
    columns = [(field, kind) for field in (0, 1) for kind in range(4)]
    for delimiter in (b";", b",", b"\t", b" "):
        results = [
            module.TableParser(delimiter, len(data) % 3, 3, columns).parse(data)
            for module in (c_table_text, table_text)
        ]
        assert repr(results[0]) == repr(results[1])


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
