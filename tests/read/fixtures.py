from types import SimpleNamespace

import pytest

from tests.read.streams import flat, only
from ventsync.portable.errors import InputError
from ventsync.portable.stream import Samples
from ventsync.read import table_file, text
from ventsync.read.options import InputOptions
from ventsync.read.source import open_source


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(text, "BLOCK_BYTES", 1001)
        monkeypatch.setattr(table_file, "_FIRST_ROWS", 700)


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or a path to its end."""

    def run(content, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "recording"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = open_source(path, InputOptions(**options))
        items = list(source.items())
        entries = flat(items)
        return SimpleNamespace(
            source=source,
            items=items,
            entries=entries,
            samples=only("sample", entries),
            gaps=[entry[1:] for entry in only("gap", entries)],
            rate_hz=next(item.rate_hz for item in items if isinstance(item, Samples)),
        )

    return run


@pytest.fixture
def refusal(read):
    """The message with which the content is refused."""

    def run(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return run
