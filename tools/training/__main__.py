"""Simulates the patients, fits the network, and rewrites the core's weights.bin."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch

import ventsync.portable.core
from tools.training import fit, network, rules
from tools.training.examples import Describer, Examples
from tools.training.patients import LAST_SEED, training_patient
from ventsync.simulate import Chunk

CHECK_PATIENTS = 1000  # the first seeds, which are never learned from
TEXTBOOK_EVERY = 4  # one patient in this many comes from the second simulator
LUNG_SHARE = 3  # the lung's few weights need only one patient in this many
LUNG_EPOCHS = 14
SENSOR_SETS = 3  # a patient is seen through several, since they cost less than a new patient


def is_textbook(seed: int) -> bool:
    return seed % TEXTBOOK_EVERY == TEXTBOOK_EVERY - 1


def described(chunks: dict[int, Chunk], weights: network.Weights, sets: int = 1) -> list[Examples]:
    describer = Describer(network.to_bytes(weights))
    return [
        describer.examples(chunk, seed + k * (LAST_SEED + 1))
        for seed, chunk in chunks.items()
        for k in range(sets)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("--patients", type=int, default=39000, help="to learn from")
    parser.add_argument("--epochs", type=int, default=9)
    parser.add_argument(
        "--out", default=Path(ventsync.portable.core.__file__).with_name("weights.bin")
    )
    args = parser.parse_args()

    seeds = range(CHECK_PATIENTS + args.patients)
    with ProcessPoolExecutor() as pool:
        chunks = pool.map(training_patient, seeds, map(is_textbook, seeds), chunksize=100)
        lessons = dict(zip(seeds, chunks))
    checks = {seed: lessons.pop(seed) for seed in range(CHECK_PATIENTS)}
    few = {seed: chunk for seed, chunk in lessons.items() if seed % LUNG_SHARE == 0}
    torch.set_num_threads(1)  # more would add in another order, and give other weights
    torch.manual_seed(0)
    weights = network.new_weights()
    fit.fit(weights, described(few, weights), fit.lung_loss, LUNG_EPOCHS)
    fit.fit(weights, described(lessons, weights, SENSOR_SETS), fit.effort_loss, args.epochs)
    Path(args.out).write_bytes(network.to_bytes(weights))
    for name, textbook in (("main", False), ("textbook", True)):
        own = {seed: chunk for seed, chunk in checks.items() if is_textbook(seed) == textbook}
        patients = described(own, weights)
        print(f"{name} simulator, network:", fit.scores(weights, patients))
        print(f"{name} simulator, thresholds:", rules.scores(patients))


if __name__ == "__main__":
    main()
