"""Draws report.png, the top of the page that the README's commands write: `make pictures`."""

import contextlib
import re
import shlex
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))
from tests.chromium import chromium  # noqa: E402
from ventsync.cli import main as cli  # noqa: E402

WIDTH = 1160


def readme_page() -> str:
    readme = (HERE.parents[1] / "README.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in re.findall(r"(?m)^ventsync ((?:simulate|report) .*)", readme):
            if cli.main(shlex.split(command, comments=True)):
                sys.exit(f"failed: ventsync {command}")
        return Path("report.html").read_text("utf-8")


def main() -> None:
    html = readme_page()
    with chromium() as browser:
        page = browser.new_page(viewport={"width": WIDTH, "height": 800})
        page.set_content(html)
        page.wait_for_selector("body[data-ready] #loops:not(.empty)")
        page.wait_for_selector("#wave-charts[aria-busy=false]")
        height = page.evaluate(
            "document.querySelector('#waveforms').getBoundingClientRect().bottom"
        )
        page.screenshot(
            path=HERE / "report.png",
            full_page=True,
            clip={"x": 0, "y": 0, "width": WIDTH, "height": height + 8},
        )


if __name__ == "__main__":
    main()
