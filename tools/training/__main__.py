"""Simulates the patients, fits the network, and rewrites the core's weights.bin."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch

import ventsync.portable.core
from tools.training import fit, network, rules
from tools.training.examples import Describer, Examples
from tools.training.patients import training_patient
from ventsync.simulate import Chunk

CHECK_PATIENTS = 1000  # the first seeds of each simulator, which are never learned from
LUNG_SHARE = 3  # the lung's few weights need only one patient in this many


def described(chunks: list[Chunk], weights: network.Weights) -> list[Examples]:
    describer = Describer(network.to_bytes(weights))
    return [describer.examples(chunk, seed) for seed, chunk in enumerate(chunks)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("--patients", type=int, default=23000, help="of the main simulator")
    parser.add_argument("--textbook-patients", type=int, default=10000, help="of the second")
    parser.add_argument("--epochs", type=int, default=40)
    parser.add_argument(
        "--out", default=Path(ventsync.portable.core.__file__).with_name("weights.bin")
    )
    args = parser.parse_args()

    checks: dict[str, list[Chunk]] = {}
    lessons: list[Chunk] = []
    with ProcessPoolExecutor() as pool:
        for name, count in (("main", args.patients), ("textbook", args.textbook_patients)):
            seeds = range(CHECK_PATIENTS + count)
            kinds = [name == "textbook"] * len(seeds)
            chunks = list(pool.map(training_patient, seeds, kinds, chunksize=100))
            checks[name] = chunks[:CHECK_PATIENTS]
            lessons += chunks[CHECK_PATIENTS:]
    torch.set_num_threads(1)  # more would add in another order, and give other weights
    torch.manual_seed(0)
    weights = network.new_weights()
    fit.fit(weights, described(lessons[::LUNG_SHARE], weights), fit.lung_loss, args.epochs // 3 + 1)
    fit.fit(weights, described(lessons, weights), fit.effort_loss, args.epochs)
    Path(args.out).write_bytes(network.to_bytes(weights))
    for name, chunks in checks.items():
        patients = described(chunks, weights)
        print(f"{name} simulator, network:", fit.scores(weights, patients))
        print(f"{name} simulator, thresholds:", rules.scores(patients))


if __name__ == "__main__":
    main()
