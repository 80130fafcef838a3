"""Simulates the patients, fits the network, and rewrites the core's weights.bin."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch

import ventsync.core
from training import fit, network
from training.examples import Describer, Examples
from training.patients import training_patient

CHECK_PATIENTS = 1000  # the first seeds, which are never learned from


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--patients", type=int, default=24000)
    parser.add_argument("--epochs", type=int, default=30)
    parser.add_argument("--out", default=Path(ventsync.core.__file__).with_name("weights.bin"))
    args = parser.parse_args()

    with ProcessPoolExecutor() as pool:
        seeds = range(CHECK_PATIENTS + args.patients)
        chunks = list(pool.map(training_patient, seeds, chunksize=100))
    torch.set_num_threads(1)  # more would add in another order, and give other weights
    torch.manual_seed(0)
    weights = network.new_weights()

    def examples() -> list[Examples]:
        describer = Describer(network.to_bytes(weights))
        return [describer.examples(chunk, seed) for seed, chunk in enumerate(chunks)]

    fit.fit(weights, examples()[CHECK_PATIENTS:], fit.lung_loss, max(args.epochs // 5, 1))
    patients = examples()
    fit.fit(weights, patients[CHECK_PATIENTS:], fit.effort_loss, args.epochs)
    Path(args.out).write_bytes(network.to_bytes(weights))
    print(fit.scores(weights, patients[:CHECK_PATIENTS]))


if __name__ == "__main__":
    main()
