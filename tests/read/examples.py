"""A made-up recording, written in each format."""

import math
import struct
from array import array
from dataclasses import dataclass
from datetime import datetime, timedelta

from ventsync.portable.stream import BREATH_START, Samples, floats

START = datetime(2026, 3, 27, 23, 59, 50)  # so that most examples cross midnight


@dataclass
class Wave:
    rate_hz: float
    flow: list
    pressure: list
    phase: list  # 0 inspiration, 1 pause, 2 expiration

    @property
    def starts(self):
        return [n for n in range(1, len(self.phase)) if self.phase[n] == 0 != self.phase[n - 1]]

    def samples(self, marked=True):
        marks = [x for k, n in enumerate(self.starts) for x in (n, BREATH_START, 100 + k)]
        marks = array("i", marks) if marked else None
        return Samples(self.rate_hz, floats(self.flow), floats(self.pressure), marks)


def breathing(seconds=30, rate_hz=100):
    """Volume control: 480 mL in 0.8 s and a pause, every 3 s from 0.2 s on."""
    wave = Wave(rate_hz, [], [], [])
    for n in range(round(seconds * rate_hz)):
        t = round(n / rate_hz + 2.8, 6) % 3
        phase = 0 if t < 0.8 - 1e-9 else 1 if t < 1 else 2
        volume_l = 0.6 * min(t, 0.8) if phase < 2 else 0.48 * math.exp((1 - t) / 0.4)
        flow = (36, 0, -150 * volume_l)[phase]
        wave.flow.append(round(flow, 2) + 0.0)
        wave.pressure.append(round(5 + (25 * volume_l + flow / 6 if phase < 2 else volume_l), 2))
        wave.phase.append(phase)
    return wave


def clock(pattern, start=START):
    return lambda time_s: (start + timedelta(seconds=time_s)).strftime(pattern)


def table(
    wave,
    header="time,flow,pressure",
    delimiter=",",
    time="{:.3f}".format,
    decimal=".",
    flow_factor=1,
    pressure_factor=1,
):
    lines = [header] if header else []
    for n, (flow, pressure) in enumerate(zip(wave.flow, wave.pressure)):
        cells = [time(n / wave.rate_hz)] if time else []
        cells += [repr(flow * flow_factor), repr(pressure * pressure_factor)]
        lines.append(delimiter.join(cell.replace(".", decimal) for cell in cells))
    return "\n".join(lines) + "\n"


def pb840(wave, stamps=False):
    lines, starts = [], wave.starts
    for number, (begin, end) in enumerate(zip(starts, [*starts[1:], len(wave.flow)]), 100):
        if stamps:
            lines.append(clock("%Y-%m-%d-%H-%M-%S.%f")(begin / 50))
        lines.append(f"BS, S:{number},")
        lines += [f"{wave.flow[n]:.2f}, {wave.pressure[n]:.2f}" for n in range(begin, end)]
        lines.append("BE")
    return "\n".join(lines) + "\n"


def servo(wave, names=("Time", "Phase", "Paw", "FLOW"), phases=("in", "hold", "out"), decimal="."):
    lines = [
        "\ufeff[REC]",
        "Date format\tdd/MM/yy",
        "==========",
        "Recorded\t28/03/26 00:00:05",
        "Mode\tVolume Control",
        f"PEEP\t5{decimal}0\tcmH2O",
        "Tidal volume\t480\tml",
        "O2 conc.\t40\t%",
        "",
        "[DATA]",
        "{}\t{}\t{} (cmH2O)\t{} (l/m)\tV (ml)\tTrigger".format(*names),
    ]
    for n, phase in enumerate(wave.phase):
        stamp = clock("%H:%M:%S:%f")(n / wave.rate_hz + (n % 7 == 3) / 1000)[:-3]
        numbers = f"{wave.pressure[n]:.2f}\t{wave.flow[n]:.2f}\t0.00".replace(".", decimal)
        lines.append(f"{stamp}\t{phases[phase]}\t{numbers}" + "\tFlow" * (n == 20))
    return "\n".join(lines) + "\n"


def labchart(wave, days=46000.5, times=True, units="cmH2O\tL/s", flow_factor=1 / 60):
    header = [
        f"Interval=\t{1 / wave.rate_hz:g} s",
        f"ExcelDateTime=\t{days:.16e}\t09/12/2025 12:00:00",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "ChannelTitle=\tFlow\tPaw",
        "Range=\t10.000 V\t10.000 V",
        "UnitName=\t" + "\t".join(reversed(units.split("\t"))),
    ]
    time = "{:g}".format if times else None
    rows = table(wave, "", "\t", time, flow_factor=flow_factor).splitlines()
    rows[10] += "\t#* suction, 2 times"
    return "\n".join(header + rows) + "\n"


def acqknowledge(wave, mark=",", times=True):
    lines = ["a.acq", f"{1000 / wave.rate_hz:g} msec/sample", "2 channels"]
    lines += ["Flow", "Liters/sec", "Paw", "cmH2O", f"min{mark}" * times + f"CH1{mark}CH2{mark}"]
    lines.append(mark * times + f"{len(wave.flow)}{' samples' * times}{mark}" * 2)
    time = (lambda t: f"{t / 60:.3f}") if times else None
    rows = table(wave, "", mark, time, flow_factor=1 / 60).replace("\n", mark + "\n")
    return "\n".join(lines) + "\n" + rows


def servo_tracker(wave):
    lines = ["%%    Created by Servo Tracker 4.2", "% Br.Phase: 0=exp,1=insp"]
    for name, scale, unit in (
        ("Pressure", 0.01, "cmH2O"),
        ("Flow", 1e-4, "l/s"),
        ("Edi", 0.01, "uV"),
    ):
        lines.append(f"% {name}: scale: {scale:f} unit: {unit}")
    lines.append("%Timestamp\tDate\tTime\tB.Phase\tPressure\tFlow\tEdi\tCO2\t")
    for n, (flow, pressure, phase) in enumerate(zip(wave.flow, wave.pressure, wave.phase)):
        time_s = n / wave.rate_hz
        stamp = f"{round(time_s * 1e4) + 77}\t" + clock("%Y-%m-%d\t%H:%M:%S.%f")(time_s)[:-4]
        numbers = (phase < 2, round(pressure * 100), round(flow / 0.006), 40, 9999)
        lines.append(stamp + "".join(f"\t{number:d}" for number in numbers))
    return "\n".join(lines) + "\n"


def vscapture(values, counted=True, first=0):
    """One curve at 100 Hz, stamped in bursts of five."""
    lines = []
    for n, value in list(enumerate(values))[first:]:
        stamp = clock("%d-%m-%Y %H:%M:%S.%f")(n // 5 / 20)[:-3]
        count = f"{1774655990000 + 10 * n}," * counted
        lines.append(f"{stamp},{count}{value},{'InspStart' * (n % 300 == 20)}\n")
    return "".join(lines)


def edf(wave, onsets=None, records=None):
    """Plain EDF, or discontinuous EDF+ with a one-second record at each of `onsets`."""
    rate = wave.rate_hz
    count = len(onsets) if onsets else len(wave.flow) // rate
    signals = [("Flow", "L/min", rate), ("Paw", "cmH2O", rate)]
    signals += [("EDF Annotations", "", 10)] if onsets else []
    text = f"{0:<8}{'X':<80}{'X':<80}27.03.2623.59.50{256 * (len(signals) + 1):<8}"
    text += f"{'EDF+D' if onsets else '':<44}{records or count:<8}{1:<8}{len(signals):<4}"
    fields = [(a, "", b, -320, 320, -32000, 32000, "", c, "") for a, b, c in signals]
    for cells, width in zip(zip(*fields), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        text += "".join(f"{cell:<{width}}" for cell in cells)
    data = text.encode()
    for record in range(count):
        for values in (wave.flow, wave.pressure):
            part = values[record * rate : (record + 1) * rate]
            data += struct.pack(f"<{rate}h", *(round(100 * value) for value in part))
        if onsets:
            data += f"+{onsets[record]}\x14\x14".encode().ljust(20, b"\0")
    return data
