"""Simulated patients as cases, made when needed and never stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ventsync.evaluate.labels import Label, Truth
from ventsync.simulate import chunks, cohort

if TYPE_CHECKING:
    from ventsync.portable.stream import Item

# Methods are trained and calibrated on lower seeds only.
FIRST_HELD_OUT_SEED = 1_000_000


@dataclass(frozen=True)
class SimulatedCase:
    seed: int
    minutes: float
    kind: str = "mixed"
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.kind} patient {self.seed}"

    def load(self) -> "tuple[Iterable[Item], Truth]":
        items: list[Item] = []
        labels = []
        (scenario,) = cohort(1, self.seed, self.minutes, self.kind)
        for chunk in chunks(scenario):
            items += chunk.items()
            labels += [Label(*label) for label in chunk.labels]
        return items, Truth.of(labels)


def simulated_cases(
    count: int, minutes: float, first_seed: int = FIRST_HELD_OUT_SEED, kind: str = "mixed"
) -> list[SimulatedCase]:
    return [SimulatedCase(seed, minutes, kind) for seed in range(first_seed, first_seed + count)]
