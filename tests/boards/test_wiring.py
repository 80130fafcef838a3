"""People solder from docs/hardware.md, so its pins must be the ones that the code drives."""

import re
import runpy
from pathlib import Path

import pytest

from ventsync import config

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("part", ["green", "yellow", "red", "blue", "sounder", "button"])
def test_the_table_and_the_diagram_show_the_default_pins(part):
    row = rf"(\d+) \| (\d+) \| `panel.{part}_pin` \| (\d+)"
    gpio, header_pin, pico_gp = re.search(row, (ROOT / "docs/hardware.md").read_text()).groups()
    assert int(gpio) == config.load(None)[0][f"panel.{part}_pin"]
    assert f"GPIO {gpio}, pin {header_pin}<" in (ROOT / "docs/images/wiring.svg").read_text()
    pico = runpy.run_path(ROOT / "boards/pico/box_settings.py")
    assert int(pico_gp) == (pico.get(f"{part.upper()}_PIN") or pico["LAMP_PINS"][part])
