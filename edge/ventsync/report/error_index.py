"""errors.html: every recording's errors, each a link to its moment in that recording's report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

MAX_LINKS = 200  # of one recording and method; its report steps through all of them

# For each recording, and each method or pair of raters in it: the words and address of each link.
Links = Mapping[str, Mapping[str, Sequence[tuple[str, str]]]]


def render_index(recordings: Links) -> str:
    text = (Path(__file__).parent / "templates" / "errors.html").read_text("utf-8")
    template: jinja2.Template = jinja2.Template(text, autoescape=True, trim_blocks=True)
    return template.render(recordings=recordings, most=MAX_LINKS)
