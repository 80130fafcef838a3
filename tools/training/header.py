"""python -m tools.training.header: writes the network's table as a header for the C core."""

from collections.abc import Iterable
from pathlib import Path

from ventsync.portable.core import layout

PATH = Path(__file__).parents[2] / "core_c" / "layout.h"


def _list(values: Iterable[float]) -> str:
    return "{" + ", ".join(f"{value:g}" for value in values) + "}"


def text() -> str:
    values: dict[str, object] = {}
    for name in ("TRIGGER_EDGES", "CYCLE_EDGES", "BUMP_EDGES", "OUTLINE_EDGES", "USUAL_LUNG"):
        values[name] = _list(getattr(layout, name))
    for name in ("INSP_PARTS", "EXP_PARTS", "OUTLINE_PARTS", "OUTLINE"):
        values[name] = getattr(layout, name)
    for prefix, inputs in (("IN", layout.BREATH_INPUTS), ("BUMP_IN", layout.BUMP_INPUTS)):
        values |= {f"{prefix}_{name}": at for name, at in layout.places(inputs).items()}
    for prefix, readings in (("OUT", layout.READINGS), ("BUMP_OUT", layout.BUMP_READINGS)):
        values |= {f"{prefix}_{name}": at for at, (name, _) in enumerate(readings)}
        values[f"{prefix}_SCALES"] = _list(unit for _, unit in readings)
    offset = 0
    for name, width, units in layout.LAYERS:
        values |= {f"{name}_WEIGHTS": offset, f"{name}_INPUTS": width, f"{name}_UNITS": units}
        offset += width * units
    values["WEIGHT_COUNT"] = offset
    lines = [
        "/* Written by tools/training/header.py from portable/core/layout.py. Do not edit. */",
        "#ifndef VENTSYNC_LAYOUT_H",
        "#define VENTSYNC_LAYOUT_H",
        *(f"#define VS_{name.upper()} {value}" for name, value in values.items()),
        "#endif",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8")
