"""A scenario.json is refused clearly, or it runs and gives finite samples."""

import sys
from dataclasses import replace

import atheris
import numpy as np

with atheris.instrument_imports(include=["ventsync.simulate"]):
    from ventsync.portable.errors import VentsyncError
    from ventsync.simulate import random_scenario, simulate
    from ventsync.simulate.edits import parse_scenario, scenario_text


def seeds() -> list[bytes]:
    texts = (scenario_text(random_scenario(seed, minutes=2)) for seed in range(8))
    return ["".join(text.split()).encode() for text in texts]


def one_input(data: bytes) -> None:
    try:
        scenario = parse_scenario(data)
    except VentsyncError:
        return
    assert parse_scenario(scenario_text(scenario).encode()) == scenario
    run = simulate(replace(scenario, duration_s=min(scenario.duration_s, 5)))
    assert np.isfinite(run.flow_lpm).all() and np.isfinite(run.pressure_cmh2o).all()


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
