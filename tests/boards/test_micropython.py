"""The portable code gives CPython's results on a 32-bit MicroPython with a capped heap."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from ventsync.portable.results import METHODS
from ventsync.simulate import chunks, demo_scenario
from ventsync.simulate.writers import pb840_text

pytestmark = pytest.mark.micropython

HERE = Path(__file__).parent
REPLAY = HERE / "on_micropython" / "replay.py"


def output(command, path=None):
    env = None if path is None else {"MICROPYPATH": str(path)}
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def rows(text, kind):
    return [line.split()[1:] for line in text.splitlines() if line.startswith(kind)]


def shared_events(ours, theirs):
    """How many pairs have one breath, method and type, and lie within two samples."""
    times = {}
    for *key, time_s in theirs:
        times.setdefault(tuple(key), []).append(float(time_s))
    shared = Counter()
    for *key, time_s in ours:
        others = times.get(tuple(key), [])
        if near := [other for other in others if abs(other - float(time_s)) < 0.05]:
            others.remove(near[0])
            shared[key[1]] += 1
    return shared


@pytest.fixture
def compare(micropython, bundle, heap_kb):
    def run(path, marks):
        capped = [micropython, "-X", f"heapsize={heap_kb}K"]
        board = output([*capped, REPLAY, path, marks], bundle / "lib")
        host = output([sys.executable, REPLAY, path, marks])

        breaths, host_breaths = rows(board, "breath"), rows(host, "breath")
        assert len(breaths) == len(host_breaths) > 100
        same = 0
        for ours, theirs in zip(breaths, host_breaths):
            assert float(ours[1]) == pytest.approx(float(theirs[1]), abs=0.1)
            same += ours[:4] == theirs[:4] and abs(float(ours[4]) - float(theirs[4])) < 0.15
        # A value that lies exactly on a threshold may round either way, and move one boundary.
        assert same >= 0.99 * len(breaths)

        events, host_events = rows(board, "event"), rows(host, "event")
        shared = shared_events(events, host_events)
        either = Counter(row[1] for row in events + host_events) - shared
        print(f"\n{path.name} {marks}: {same} of {len(breaths)} breaths the same;", end="")
        print(f" {shared.total()} of {either.total()} events shared;", end="")
        print(", ".join(f" {name} {shared[name]}/{either[name]}" for name in METHODS))
        assert shared.total() >= 0.99 * either.total() > 0
        assert [row[:2] for row in rows(board, "alarm")] == [row[:2] for row in rows(host, "alarm")]

    return run


def test_the_interpreter_is_like_a_board(micropython):
    code = "import sys; print(sys.implementation.name, sys.maxsize, 1.0 + 1e-8 == 1.0)"
    assert output([micropython, "-c", code]).split() == ["micropython", str(2**31 - 1), "True"]


@pytest.mark.parametrize("form", ["compiled", "source"])
def test_every_portable_module_imports(micropython, bundle, form):
    paths = [path.relative_to(bundle / "lib") for path in bundle.glob("lib/ventsync/**/*.mpy")]
    names = [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths]
    assert {"ventsync.portable.pipeline", "ventsync.portable.ventilators.medibus"} <= set(names)
    folder = bundle / "lib" if form == "compiled" else HERE.parents[1] / "edge"
    output([micropython, "-c", "import " + ", ".join(names)], folder)


@pytest.mark.parametrize("marks", ["marks", "no_marks"])
def test_a_simulated_patient(compare, tmp_path, marks):
    path = tmp_path / "simulated.txt"
    path.write_text("".join(pb840_text(chunks(demo_scenario(minutes=10)))))
    compare(path, marks)


def test_a_real_hour(compare, data):
    compare(data / "pb-day" / "hour-02.txt", "marks")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hour", "marks"), [("02", "no_marks"), ("08", "marks"), ("20", "no_marks")]
)
def test_more_real_hours(compare, data, hour, marks):
    compare(data / "pb-day" / f"hour-{hour}.txt", marks)
