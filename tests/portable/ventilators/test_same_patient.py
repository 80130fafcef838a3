"""One simulated patient through each protocol gives the events that it gives directly.

    python -m tests.portable.ventilators.test_same_patient

prints the agreement for more patients than the test runs.
"""

import pytest

from tests.portable.ventilators.wire import TALKERS, Wire
from ventsync.native.engine import new_pipeline
from ventsync.portable.results import INDEX_TYPES
from ventsync.simulate import MODES, PATIENTS, chunks, demo_scenario, patient_scenario

PROTOCOLS = ("pb840", *TALKERS)
SAME_EVENT_S = 0.25
START_S = 10.0  # a Servo cannot mark its first breath, and baselines take a few more to settle


def analysed(items, shift_s=0.0):
    """The breath starts, and the type and time of each event that the alarm counts."""
    pipeline = new_pipeline()
    method = pipeline.settings["alarm.method"]
    updates = [pipeline.feed(item) for item in items] + [pipeline.finish()]
    assert not any(update.gaps for update in updates)
    starts = [
        ("breath", breath.start_s + shift_s) for update in updates for breath in update.breaths
    ]
    events = [
        (event.type, event.time_s + shift_s)
        for update in updates
        for event in update.events
        if event.method == method and event.type in INDEX_TYPES
    ]
    return starts, events


def unmatched(these, those, within_s):
    return sum(
        not any(kind == other and abs(time_s - other_s) <= within_s for other, other_s in those)
        for kind, time_s in these
        if time_s > START_S
    )


def compare(scenario, name):
    """Counts of: breaths, those that differ, events, those lost, those added."""
    items = [item for chunk in chunks(scenario) for item in chunk.items(settings=True)]
    wire = Wire(name, items, step_s=0.25).connect()
    wire.finish()
    starts, events = analysed(items)
    # A Puritan Bennett sends nothing from before its first breath.
    got_starts, got_events = analysed(wire.items, starts[0][1] if name == "pb840" else 0.0)
    return (
        unmatched(starts, [], 0),
        unmatched(starts, got_starts, 0.041) + unmatched(got_starts, starts, 0.041),
        unmatched(events, [], 0),
        unmatched(events, got_events, SAME_EVENT_S),
        unmatched(got_events, events, SAME_EVENT_S),
    )


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_same_breaths_and_events(name):
    breaths, differing, events, lost, added = compare(demo_scenario("copd", 1, 10), name)
    assert breaths > 80 and differing == 0
    # An effort that barely crosses a threshold may fall either way after rounding.
    assert events >= 20 and lost + added <= 0.1 * events


if __name__ == "__main__":
    scenarios = [patient_scenario(p, mode, 5, seed=3) for p in PATIENTS for mode in MODES]
    print(f"{len(scenarios)} patients: breaths, differing, events, lost, added")
    for protocol in PROTOCOLS:
        print(protocol, *map(sum, zip(*(compare(scenario, protocol) for scenario in scenarios))))
