"""Joins the page's scripts and styles, so that it needs no other file and no JavaScript build.

vendor/ holds uPlot 1.6.32 (https://github.com/leeoniya/uPlot), unchanged, with its MIT licence.
"""

import hashlib
import re
from base64 import b64encode
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
_STYLES = ("vendor/uPlot.min.css", "styles/page.css", "styles/charts.css", "styles/print.css")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def _read(name: str) -> str:
    return (_HERE / name).read_text("utf-8")


@cache
def style() -> str:
    return "\n".join(map(_read, _STYLES))


@cache
def script() -> str:
    """uPlot, then each module after those that it imports, all in one scope."""
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in modules:
            source = _read(f"scripts/{name}")
            for needed in _IMPORT.findall(source):
                add(needed)
            modules[name] = _EXPORT.sub("", _IMPORT.sub("", source))

    add("main.js")
    library = (
        f"/* uPlot\n{_read('vendor/uPlot.LICENSE.txt')}*/\n{_read('vendor/uPlot.iife.min.js')}"
    )
    return "\n".join([library, *modules.values()])


def content_security_policy() -> str:
    """Lets the page run its own script and style, and nothing else: it can fetch nothing."""

    def source(text: str) -> str:
        return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    return (
        f"default-src 'none'; script-src {source(script())}; style-src {source(style())}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
