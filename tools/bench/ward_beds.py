"""Many beds in one process, for tools/bench/ward.py.

Each has a real publisher, TLS connection and log. Their results are the pipeline's on simulated
patients, worked out beforehand, as two hundred Raspberry Pis would each bring their own processor.
"""

import socket
import struct
import time
from datetime import UTC, datetime
from itertools import pairwise
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from tests.ward.beds import new_recording
from ventsync.bedside.state import State
from ventsync.log import tables
from ventsync.log.waveform import cut
from ventsync.native.engine import new_pipeline
from ventsync.portable.alarm import catalog
from ventsync.portable.pipeline import Pipeline
from ventsync.portable.stream import Samples
from ventsync.simulate import simulate
from ventsync.ward.demo import bed_scenario
from ventsync.ward.publisher import Publisher

Step = tuple[float, Samples, list[tuple[str, str]], dict[str, Any]]
Moments = list[tuple[float, float]]  # signal time and clock time

STEPS_PER_S = 4
PATIENTS = 8


def script(patient: int, duration_s: int) -> list[Step]:
    """For each step: its start, samples, rows for the log, and the state after it."""
    pipeline, steps = new_pipeline(keep_index=True), []
    items = simulate(bed_scenario(patient, duration_s / 60)).items()
    clock = tables.clock_from(datetime.now(UTC))
    for item in (each for each in items if isinstance(each, Samples)):
        edges = [round(i * item.rate_hz / STEPS_PER_S) for i in range(duration_s * STEPS_PER_S + 1)]
        for begin, end in pairwise(edges):
            start_s, samples = pipeline.time_s, cut(item, begin, end)
            rows = list(tables.update_rows(pipeline.feed(samples), clock))
            steps.append((start_s, samples, rows, _state(pipeline)))
    return steps


def _state(pipeline: Pipeline) -> dict[str, Any]:
    point = pipeline.index
    on = [each for each in catalog.CONDITIONS if each.name in pipeline.active]
    return {
        "time_s": round(pipeline.time_s, 3),
        "link": "ok",
        "index_state": point.state if point else "warming_up",
        "ai_percent": point and point.ai_percent,
        "timing_percent": point and point.timing_percent,
        "dominant_type": point.dominant_type if point else "",
        "conditions": tuple(each.name for each in on),
        "priority": on[0].priority if on else "",
    }


class Bed:
    def __init__(
        self, settings: dict[str, Any], log_dir: Path, steps: list[Step], backlog_s: int
    ) -> None:
        self.name = settings["ward.bed"]
        self.folder = new_recording(Path(log_dir))
        self.steps = steps
        self.step = backlog_s * STEPS_PER_S
        self.states: Moments = []  # when the bed was due to have each state
        self._write(steps[: self.step])
        self.publisher = Publisher(settings)

    def _write(self, steps: list[Step]) -> None:
        texts: dict[str, list[str]] = {}
        for _, _, rows, _ in steps:
            for name, text in rows:
                texts.setdefault(name, []).append(text)
        for name, parts in texts.items():
            with open(self.folder / name, "a") as file:
                file.writelines(parts)

    def advance(self, due: float) -> None:
        start_s, samples, _, state = self.steps[self.step]
        self.step += 1
        self.publisher.on_samples(self.folder.name, start_s, samples)
        if self.step % STEPS_PER_S == 0:
            self._write(self.steps[self.step - STEPS_PER_S : self.step])
            self.states.append((state["time_s"], due))
            here: dict[str, Any] = {"recording": self.folder.name, "folder": str(self.folder)}
            self.publisher.on_state(State(**here, **state))

    def traffic(self) -> tuple[int, ...]:
        """Bytes and segments sent and received, as Linux counts them for the connection."""
        connection = self.publisher._link._client.socket()
        assert isinstance(connection, socket.socket)
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
        return struct.unpack_from("QQII", info, 120)


def run(
    pipe: Connection, beds: list[tuple[int, dict[str, Any], Path]], backlog_s: int, longest_s: int
) -> None:
    """Plays the beds in real time, spread evenly over each second, and obeys the pipe."""
    scripts = [script(each, backlog_s + longest_s) for each in range(PATIENTS)]
    pipe.send("ready")
    pipe.recv()
    playing = [
        Bed(settings, log, scripts[n % len(scripts)], backlog_s) for n, settings, log in beds
    ]
    started, turn = time.time(), 0
    while True:
        rounds, place = divmod(turn, len(playing))
        due = started + (turn / len(playing)) / STEPS_PER_S
        if pipe.poll(max(0.0, due - time.time())):
            if pipe.recv() == "stop":
                break
            pipe.send([bed.traffic() for bed in playing])
            continue
        if rounds >= place % STEPS_PER_S and playing[place].step < len(scripts[0]):
            playing[place].advance(due)
        turn += 1
    pipe.send({bed.name: bed.states for bed in playing})
    pipe.recv()  # the publishers live on until their logs have been compared
