"""No settings file can crash the reader, or get a wrong value past it."""

import re
import sys
from importlib.resources import files

import atheris

with atheris.instrument_imports(
    include=["ventsync.config", "ventsync.portable.settings", "tomllib"]
):
    from ventsync import config
    from ventsync.portable.settings import resolve


def seeds() -> list[bytes]:
    template = (files("ventsync.config") / "ventsync.toml").read_text()
    lines = re.findall(r"^(?:\[.*|#\w+ = .*)", template, flags=re.MULTILINE)
    sections = re.split(r"(?=\[)", "\n".join(lines).replace("#", ""))
    return [text.encode(encoding) for text in sections for encoding in ("utf-8", "utf-16")]


def one_input(data: bytes) -> None:
    overrides, mistakes = config.parse(data, "ventsync.toml")
    resolve(overrides, config.TABLE)
    for mistake in mistakes:
        assert str(mistake).startswith("ventsync.toml") and "\n" not in str(mistake)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
