"""Derives the true labels from the timing of efforts and breaths, never from the waveforms."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

from ventsync.portable import results
from ventsync.simulate.state import Pulse
from ventsync.simulate.twin import pulse_at

DELAYED_TRIGGER_S = 0.25
EARLY_CYCLING_S = 0.1
LATE_CYCLING_S = 0.3
STARVATION_CMH2O = 5.0  # with the flow fixed, the pressure curve sinks by the muscle pressure
STILL_PULLING = 0.15  # of its size: above this a relaxing effort is what trips the trigger


class Label(NamedTuple):
    """One row of truth.csv."""

    start_s: float
    end_s: float
    type: str


class Artefact(NamedTuple):
    start_s: float
    end_s: float
    kind: str


@dataclass(slots=True)
class Effort:
    number: int  # from 1
    onset_s: float
    peak_s: float
    end_s: float
    size_cmh2o: float
    # "served": a breath started during it; "ineffective"; "reverse"; or "absorbed": it began in
    # the inspiration of a breath that an earlier effort had triggered.
    fate: str = "ineffective"
    breaths: int = 0  # those within it, counting one that was under way at its onset
    in_artefact: bool = False


@dataclass(slots=True)
class TrueBreath:
    number: int  # from 1
    start_s: float
    trigger: str  # "patient", "timer" or "auto"
    control: str  # "support", "pressure", "volume" or "proportional"
    effort: int | None  # the number of the effort during which it started
    cycle_s: float = nan  # the end of inspiration, after any pause
    pmus_cmh2o: float = 0.0  # the most that the patient pulled while gas was delivered
    in_artefact: bool = False
    types: list[str] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Truth:
    """What really happened, each list in order of time."""

    labels: list[Label] = field(default_factory=list)
    efforts: list[Effort] = field(default_factory=list)
    breaths: list[TrueBreath] = field(default_factory=list)
    artefacts: list[Artefact] = field(default_factory=list)


class Labeller:
    """Is told of each effort, breath and artefact as it begins."""

    def __init__(self) -> None:
        self.breath_count = self._effort_count = 0
        self._done = Truth()
        self._efforts: list[tuple[Effort, Pulse]] = []
        self._artefacts: list[Artefact] = []
        self._inspiring: TrueBreath | None = None
        self._cause: Effort | None = None
        self._stacked = False

    def effort(self, pulse: Pulse) -> None:
        self._effort_count += 1
        peak_s = pulse.onset + pulse.rise
        effort = Effort(self._effort_count, pulse.onset, peak_s, peak_s + pulse.fall, pulse.size)
        if self._inspiring:
            effort.fate = "absorbed" if self._inspiring.effort else "reverse"
            effort.breaths = 1
        self._efforts.append((effort, pulse))

    def artefact(self, artefact: Artefact) -> None:
        self._artefacts.append(artefact)
        self._done.artefacts.append(artefact)
        self._done.labels.append(Label(artefact.start_s, artefact.end_s, results.ARTEFACT))

    def start(self, now_s: float, sensed_s: float | None, control: str) -> None:
        """`sensed_s` is when the trigger tripped, and None for a breath of the timer's."""
        cause = None
        for effort, pulse in self._efforts:
            if sensed_s is None:
                within = now_s <= effort.peak_s
            else:
                pulling = pulse_at(pulse, sensed_s) > STILL_PULLING * pulse.size
                within = sensed_s <= effort.peak_s or pulling
            if within:
                cause = effort
        self._cause, self._stacked = cause, bool(cause and cause.breaths)
        if cause:
            cause.breaths += 1
            if cause.fate == "ineffective":
                cause.fate = "served"
        trigger = "timer" if sensed_s is None else "patient" if cause else "auto"
        self.breath_count += 1
        number = cause.number if cause else None
        self._inspiring = TrueBreath(self.breath_count, now_s, trigger, control, number)

    def cycle(self, now_s: float, pmus_cmh2o: float, complete: bool = True) -> None:
        breath, effort = self._inspiring, self._cause
        if breath is None:
            return
        self._inspiring = None
        breath.cycle_s, breath.pmus_cmh2o = now_s, pmus_cmh2o
        breath.in_artefact = self._disturbed(breath.start_s, now_s)
        self._done.breaths.append(breath)
        if breath.in_artefact:
            return
        start_s, found = breath.start_s, []
        if breath.trigger == "auto":
            found.append(Label(start_s, now_s, results.AUTO_TRIGGER))
        elif effort and self._stacked:
            found.append(Label(start_s, now_s, results.DOUBLE_TRIGGER))
        elif effort:
            if start_s - effort.onset_s > DELAYED_TRIGGER_S:
                found.append(Label(effort.onset_s, start_s, results.DELAYED_TRIGGER))
            if complete and effort.peak_s - now_s > EARLY_CYCLING_S:
                found.append(Label(now_s, effort.peak_s, results.EARLY_CYCLING))
            if complete and now_s - effort.peak_s > LATE_CYCLING_S:
                found.append(Label(effort.peak_s, now_s, results.LATE_CYCLING))
        if effort and breath.control == "volume" and pmus_cmh2o >= STARVATION_CMH2O:
            found.append(Label(start_s, now_s, results.FLOW_STARVATION))
        breath.types = [label.type for label in found]
        self._done.labels += found

    def _disturbed(self, start_s: float, end_s: float) -> bool:
        return any(a.start_s < end_s and start_s < a.end_s for a in self._artefacts)

    def take(self, now_s: float, last: bool = False) -> Truth:
        """Hands over what can no longer change. After the `last` sample, that is everything."""
        done = self._done
        # A trigger's latency can still tie a breath to an effort that has just ended.
        while self._efforts and (last or self._efforts[0][0].end_s < now_s - 0.5):
            effort = self._efforts.pop(0)[0]
            effort.in_artefact = self._disturbed(effort.onset_s, effort.end_s)
            if effort.fate == "ineffective" and effort.peak_s > now_s:
                continue  # cut off by the end of the run, before it could succeed or fail
            done.efforts.append(effort)
            if effort.fate in ("ineffective", "reverse") and not effort.in_artefact:
                reverse = effort.fate == "reverse"
                kind = results.REVERSE_TRIGGER if reverse else results.INEFFECTIVE_EFFORT
                done.labels.append(Label(effort.onset_s, effort.end_s, kind))

        open_s = min([now_s] + [effort.onset_s for effort, _ in self._efforts])
        if self._inspiring:
            open_s = min(open_s, self._cause.onset_s if self._cause else self._inspiring.start_s)
        self._artefacts = [a for a in self._artefacts if a.end_s > open_s]
        limit_s = inf if last else open_s
        self._done = Truth(labels=[label for label in done.labels if label.start_s >= limit_s])
        done.labels = sorted(label for label in done.labels if label.start_s < limit_s)
        return done
