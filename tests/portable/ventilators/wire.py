"""A driver and an emulator joined by a cable that can be damaged, on a clock of our own."""

import math
from array import array
from itertools import pairwise

from ventsync.portable.stream import BREATH_START, NO_NUMBER, Gap, Samples, VentSetting
from ventsync.portable.ventilators.registry import new_driver
from ventsync.simulate.emulators.models import new_emulator
from ventsync.simulate.emulators.player import Player

TALKERS = ("medibus", "medibus-x", "servo-i", "servo-u")
BREATH_S = 4.0


def flow_at(time_s):
    phase_s = (time_s + 1e-9) % BREATH_S
    return 40 * math.sin(math.pi * phase_s) if phase_s < 1 else -60 * math.exp(2 - 2 * phase_s)


def breathing(seconds, start_s=0.0):
    """Breaths every 4 s, with a pressure that tells the time: 5 cmH2O, and 0.5 more a second."""
    times = [start_s + n / 50 for n in range(round(seconds * 50))]
    marks = array("i")
    for index, time_s in enumerate(times):
        if round(time_s * 50) % round(BREATH_S * 50) == 0:
            marks.extend((index, BREATH_START, NO_NUMBER))
    return Samples(
        50.0, array("d", map(flow_at, times)), array("d", [5 + t / 2 for t in times]), marks
    )


class Received:
    """Stream items, laid out on their time axis."""

    def __init__(self, items):
        self.time_s, self.flow, self.pressure, self.starts, self.gaps = [], [], [], [], []
        self.changes = [(i.name, i.value) for i in items if isinstance(i, VentSetting)]
        self.settings = dict(self.changes)
        now_s = 0.0
        for item in items:
            if isinstance(item, Gap):
                self.gaps.append(item)
                now_s += item.duration_s
            elif isinstance(item, Samples):
                marks = item.marks or ()
                for index, kind in zip(marks[::3], marks[1::3]):
                    if kind == BREATH_START:
                        self.starts.append(len(self.flow) + index)
                self.time_s += [now_s + n / item.rate_hz for n in range(len(item.flow_lpm))]
                self.flow += item.flow_lpm
                self.pressure += item.pressure_cmh2o
                now_s += len(item.flow_lpm) / item.rate_hz
        self.reasons = [gap.reason for gap in self.gaps]

    def told_times_s(self):
        """When each sample of `breathing` was really taken."""
        return [2 * (pressure - 5) for pressure in self.pressure]

    def time_error_s(self):
        """How far the time axis strays from the true one. A wrong value shows here too."""
        errors = [told - time for told, time in zip(self.told_times_s(), self.time_s)]
        return max(abs(error - errors[0]) for error in errors)


class Bench:
    """One driver, driven by hand."""

    def __init__(self, driver):
        self.driver, self.now_s, self.items, self.sent = driver, 1000.0, [], b""

    def give(self, data=b"", after_s=0.0):
        """Returns what the driver sends in reply."""
        self.now_s += after_s
        self.items += self.driver.feed(bytes(data), self.now_s)
        output = self.driver.take_output()
        self.sent += output
        return output

    def give_in_pieces(self, data, cuts):
        for start, end in pairwise([0, *sorted(cuts), len(data)]):
            self.give(data[start:end])

    def wait(self, seconds):
        return b"".join(self.give(after_s=0.25) for _ in range(math.ceil(seconds / 0.25)))

    @property
    def received(self):
        return Received(self.items)


class Wire(Bench):
    """`to_host` and `to_ventilator` may be set to functions that damage the bytes."""

    def __init__(self, name, items, driver=None, emulator=None, step_s=0.05):
        super().__init__(driver or new_driver(name))
        self.emulator = emulator or new_emulator(name)
        self.player = Player(items, self.emulator)
        self.to_host = self.to_ventilator = bytes
        self.step_s, self._played_s = step_s, 0.0

    def step(self, play=True):
        if play:
            self._played_s += self.step_s
            self.player.play_until(self._played_s)
        output = self.give(self.to_host(self.emulator.take_output()), self.step_s)
        self.emulator.receive(self.to_ventilator(output), self.now_s)

    def connect(self):
        """Shakes hands before the patient begins."""
        for _ in range(round(40 / self.step_s)):
            if self.emulator.listened_to:
                return self
            self.step(play=False)
        raise AssertionError(f"no handshake: {self.driver.status}")

    def run(self, seconds):
        for _ in range(round(seconds / self.step_s)):
            self.step()
        return self

    def finish(self):
        while not self.player.finished:
            self.step()
        for _ in range(10):
            self.step(play=False)
        return self.received

    def damage_once(self, damage):
        """Applies `damage` to the next bytes that the ventilator sends."""

        def once(data):
            if data:
                self.to_host = bytes
                return damage(data)
            return data

        self.to_host = once
