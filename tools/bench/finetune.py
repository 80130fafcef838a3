"""What `ventsync finetune` gains on simulated patients with a quirk that training lacked."""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ventsync.cli.main import main as ventsync
from ventsync.simulate import Chunk, random_scenario, simulate
from ventsync.simulate.scenario import Scenario
from ventsync.simulate.writers import write_folder

# The learning's constants were chosen on patients from seed 2,000,000.
FIRST_SEED = 3_000_000


def _purges(chunk: Chunk, dice: np.random.Generator) -> None:
    """Every few seconds a valve draws a square puff of gas, which looks like an effort."""
    at_s = 2.0
    while at_s < len(chunk.flow_lpm) / chunk.rate_hz:
        puff = slice(round(at_s * chunk.rate_hz), round((at_s + 0.4) * chunk.rate_hz))
        if (chunk.flow_lpm[puff] < 1).all():
            size = dice.uniform(0.7, 1.3)
            chunk.flow_lpm[puff] += 6 * size
            chunk.pressure_cmh2o[puff] -= 1.0 * size
        at_s += dice.uniform(5, 15)


def _damped(chunk: Chunk, _: np.random.Generator) -> None:
    """Water in the line makes pressure follow with a time constant of 0.2 s."""
    kernel = np.exp(-np.arange(round(chunk.rate_hz)) / (0.2 * chunk.rate_hz))
    padded = np.pad(chunk.pressure_cmh2o, (len(kernel) - 1, 0), mode="edge")
    chunk.pressure_cmh2o = np.convolve(padded, kernel / kernel.sum(), "valid")


QUIRKS: dict[str, Callable[[Chunk, np.random.Generator], None]] = {
    "purges": _purges,
    "damped": _damped,
    "none": lambda *_: None,
}


def write_site(folder: Path, quirk: str, scenarios: Sequence[Scenario]) -> list[str]:
    beds = [folder / f"bed-{at:03d}" for at in range(len(scenarios))]
    for bed, scenario in zip(beds, scenarios):
        chunk = simulate(scenario)
        QUIRKS[quirk](chunk, np.random.default_rng(scenario.seed))
        write_folder(bed, scenario, [chunk])
    return [str(bed) for bed in beds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("quirks", nargs="*", default=list(QUIRKS))
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    patients = [random_scenario(seed, 5.0) for seed in range(args.seed, args.seed + 100)]
    for quirk in args.quirks:
        print(f"\n{quirk}: learning from 40 patients of 5 minutes, and testing on 60", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            beds = write_site(Path(folder), quirk, patients)
            flags = ["--out", f"{folder}/site.weights", "--jobs", "1", "--held-out", *beds[40:]]
            if ventsync(["finetune", *beds, *flags]):
                raise SystemExit(1)


if __name__ == "__main__":
    main()
