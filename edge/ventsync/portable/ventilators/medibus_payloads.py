"""What MEDIBUS responses mean: curves on offer, identification, settings and mode."""

from ventsync.portable.stream import MAX_RATE_HZ, MIN_RATE_HZ
from ventsync.portable.ventilators.medibus_frames import MULTIPLIERS
from ventsync.portable.ventilators.values import (
    CMH2O_PER_MBAR,
    hex_number,
    number,
    printable,
    setting_text,
)

PRESSURE_CURVE = 0x00
FLOW_CURVE = 0x01
CURVE_CHARS = 23
RECORD_BITS = 5 * 11  # a sync byte and two values, with start, parity and stop bits
MAX_LINE_SHARE = 0.75  # slow frames need the rest

# code: (name, factor to the name's unit)
SETTINGS = {
    0x01: ("fio2_percent", 1.0),
    0x02: ("peak_flow_lpm", 1.0),
    0x04: ("tidal_volume_ml", 1000.0),
    0x05: ("ti_s", 1.0),
    0x09: ("rate_per_min", 1.0),
    0x0A: ("rate_per_min", 1.0),
    0x0B: ("peep_cmh2o", CMH2O_PER_MBAR),
    0x12: ("pressure_support_cmh2o", CMH2O_PER_MBAR),
    0x13: ("total_inspiratory_pressure_cmh2o", CMH2O_PER_MBAR),
    0x29: ("flow_trigger_lpm", 1.0),
    0x2E: ("rise_time_s", 1.0),
    0x40: ("tidal_volume_ml", 1.0),
    0x45: ("total_inspiratory_pressure_cmh2o", CMH2O_PER_MBAR),
}
# The first Evitas keep one rate for SIMV and another for IPPV. Later models send only the first.
SIMV_RATE, IPPV_RATE = 0x09, 0x0A
# The Evita 4 and XL give the inspiratory pressure as 13. On the others, 13 is a pressure limit.
EVITA_4_AND_XL = (b"8240", b"8260")
EVITA_PRESSURE, USUAL_PRESSURE = 0x13, 0x45

# Text messages that name a mode or an addition to it, in either generation of the protocol.
MODE_CODES = tuple(
    b"\x01\x02\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x11\x18\x19\x1a\x1b\x1e\x2b\x34\x35"
    b"\x3e\x47\x54\x59\x5a\x5b\x5c\x5e\x69\x6a\x6b\x74"
)
INTERMITTENT_CODES = (0x06, 0x07, 0x0C, 0x0D, 0x18, 0x19)  # SIMV, MMV and BIPAP-SIMV
# Never logged, even if they begin with "Mode": the patient's category, first name and last name.
PATIENT_CODES = (0x20, 0x21, 0x3A, 0x60, 0x61)


class Curve:
    """One curve on offer. A raw value of `max_raw` stands for `high`, and 0 for `low`."""

    def __init__(self, interval_us: float, low: float, high: float, max_raw: int) -> None:
        self.interval_us = interval_us
        self.low = low
        self.step = (high - low) / max_raw
        self.max_raw = max_raw

    def value(self, raw: int) -> float:
        return self.low + raw * self.step if raw <= self.max_raw else float("nan")


def read_curves(payload: bytes) -> "dict[int, Curve]":
    """The well-formed curves of a realtime configuration, by their code."""
    curves = {}
    for at in range(0, len(payload) - CURVE_CHARS + 1, CURVE_CHARS):
        entry = payload[at : at + CURVE_CHARS]
        code, max_raw = hex_number(entry[:2]), hex_number(entry[20:])
        interval_us, low, high = number(entry[2:10]), number(entry[10:15]), number(entry[15:20])
        if code is None or low is None or high is None or not max_raw or not interval_us:
            continue
        if interval_us > 0 and low < high:
            curves[code] = Curve(interval_us, low, high, max_raw)
    return curves


def choose_multipliers(pressure: Curve, flow: Curve, baud: int) -> "tuple[int, int] | None":
    """The highest rate that both curves can share and the line can carry."""
    max_rate_hz = min(MAX_RATE_HZ, MAX_LINE_SHARE * baud / RECORD_BITS)
    for pressure_every in MULTIPLIERS:
        interval_us = pressure.interval_us * pressure_every
        flow_every = round(interval_us / flow.interval_us)
        shared = flow_every in MULTIPLIERS and flow.interval_us * flow_every == interval_us
        if shared and MIN_RATE_HZ <= 1e6 / interval_us <= max_rate_hz:
            return pressure_every, flow_every
    return None


def read_model(payload: bytes) -> "dict[str, str]":
    parts = payload.split(b"'")
    return {"model": printable(parts[1])} if len(parts) >= 3 else {}


def read_settings(
    payload: bytes, device: bytes = b"", intermittent: bool = False
) -> "dict[str, str]":
    """Every setting that we know; those that the ventilator left out are empty."""
    given = {}
    for at in range(0, len(payload) - 6, 7):
        code, value = hex_number(payload[at : at + 2]), number(payload[at + 2 : at + 7])
        if code is not None and code in SETTINGS and value is not None:
            given[code] = value
    given.pop(USUAL_PRESSURE if device in EVITA_4_AND_XL else EVITA_PRESSURE, None)
    if SIMV_RATE in given and IPPV_RATE in given:
        del given[IPPV_RATE if intermittent else SIMV_RATE]
    values = {name: "" for name, _ in SETTINGS.values()}
    for code in sorted(given):
        name, factor = SETTINGS[code]
        values[name] = setting_text(name, given[code] * factor)
    return values


def is_intermittent(payload: bytes) -> bool:
    """Whether the text messages name a mode that runs at the SIMV rate."""
    return any(hex_number(text[:2]) in INTERMITTENT_CODES for text in payload.split(b"\x03"))


def read_mode(payload: bytes) -> "dict[str, str]":
    """The mode in the ventilator's own words. No other text message is kept."""
    words = []
    for message in payload.split(b"\x03"):
        code, text = hex_number(message[:2]), printable(message[3:])
        says_mode = text.lower().startswith("mode ")
        if code in MODE_CODES or (says_mode and code not in PATIENT_CODES):
            words.append(text[5:] if says_mode else text)
    return {"mode": printable(" ".join(words).encode())}
