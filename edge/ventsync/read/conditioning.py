"""Makes a stream that the pipeline can take of one that is too fast, or holds volume for flow."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ventsync.portable.stream import MAX_RATE_HZ, Gap, Samples

if TYPE_CHECKING:
    from ventsync.portable.stream import Item


def thinned(items: Iterable[Item]) -> Iterator[Item]:
    """Averages a rate above the limit down by a whole factor, which keeps volumes."""
    left = None  # samples that do not fill a group yet
    for item in items:
        if not isinstance(item, Samples) or item.rate_hz <= MAX_RATE_HZ:
            left = None if isinstance(item, Gap) else left
            yield item
            continue
        group = math.ceil(item.rate_hz / MAX_RATE_HZ)
        signals = (item.flow_lpm, item.pressure_cmh2o, item.pmus_cmh2o)
        values = np.array([each for each in signals if each is not None])
        waiting = 0 if left is None else left.shape[1]
        values = values if left is None else np.concatenate((left, values), axis=1)
        count = values.shape[1] // group
        groups, left = values[:, : count * group], values[:, count * group :]
        means = groups.reshape(len(values), count, group).mean(axis=2)
        flow, pressure, *effort = (array("d", each.tobytes()) for each in means)
        if marks := item.marks:
            marks[::3] = array("i", [(at + waiting) // group for at in marks[::3]])
        pmus = effort[0] if effort else None
        yield Samples(item.rate_hz / group, flow, pressure, marks, pmus, item.effort_kind)


def differentiated(items: Iterable[Item]) -> Iterator[Item]:
    """Turns litres in the place of flow into L/min."""
    last_l = np.full(2, np.nan)
    for item in items:
        if isinstance(item, Gap):
            last_l[:] = np.nan
        elif isinstance(item, Samples) and len(item.flow_lpm):
            flow = np.frombuffer(item.flow_lpm)
            volume_l = np.concatenate((last_l, flow))
            last_l = volume_l[-2:].copy()
            steps_l = np.nan_to_num(np.diff(volume_l), posinf=0, neginf=0)
            before_l, step_l = steps_l[:-1], steps_l[1:]
            # A ventilator sets its volume back to zero as a breath starts, and no gas moves.
            reset = (np.abs(volume_l[2:]) < 0.3 * np.abs(volume_l[1:-1])) & (
                np.abs(step_l) > 4 * np.abs(before_l)
            )
            lost = np.isnan(flow)
            flow[:] = np.where(reset, before_l, step_l) * 60 * item.rate_hz
            flow[lost] = np.nan
        yield item
