"""Finds time, flow and pressure among the names of a table's columns or an EDF's signals."""
# ruff: noqa: RUF001  (Cyrillic letters are meant)

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from ventsync.portable.errors import InputError
from ventsync.read import units
from ventsync.read.units import Quantity, fold

# How well a name fits a role.
_BY_UNIT, _BY_WORD, _EXACT = 1, 2, 3
_MAX_NAME = 120
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
# What may stand with a unit, or in its place, and says nothing of the scale.
_CONDITIONS = re.compile(r"\b(btps|atp[sd]|stpd|gauge|ch(annel)? ?\d+)\b|\.\d+m?s\b", re.IGNORECASE)
_QUALIFIERS = (
    "airways?|aw|ao|air|prox|proximal|mouth|vent|ventilator|resp|respiratory|patient|measured|raw|"
    "signal|wave|waveform|curve|rate|elapsed|relative|rel|abs|absolute|unix|epoch|utc|local|sample|"
    "sensor|data|values?|total|"
    "atemwegs?|luftweg|des|de|la|en|las|vias?|aereas?|voies|aeriennes|vie|aeree|in|气道|気道内?"
)
# Other signals that share a word or a unit with ours.
_OTHERS = re.compile(
    r"eso|oeso|gastr|muscle|musc|pleur|transp|alveol|blood|arteri|venous|cuff|baro|ambient|atmos|"
    r"peak|mean|plateau|peep|leak|trig|limit|target|support|driving|bias|minute ?vol|co2|"
    r"\b(set|max|min|avg|insp|exp|inspiratory|expiratory|o2|mv|ve|pip|abp|art|cvp|icp|ti|te)\b|"
    r"\bp ?(o?es|ga|di|mus|l|tp|pl|alv|plat)\b"
)


class Role(NamedTuple):
    name: str
    quantity: Quantity
    words: str  # each is enough, wherever it stands in a name
    letters: str  # each must be the whole name


TIME = Role(
    "time",
    units.TIME,
    "time|times|timestamp|datetime|elapsed|clock|zeit|uhrzeit|zeitstempel|tiempo|hora|temps|heure|"
    "tempo|ora|tijd|tid|aika|czas|cas|zaman|время|时间|時間|時刻|시간",
    "t|ts|stamp|s|sec|secs|seconds|ms|msec|millis|milliseconds",
)
FLOW = Role(
    "flow",
    units.FLOW,
    "flow|airflow|flowrate|vdot|fluss|atemfluss|durchfluss|volumenstrom|flujo|caudal|debit|flux|"
    "flusso|fluxo|debiet|flode|virtaus|przepływ|prutok|akıs|поток|流量|流速|フロー|유량",
    "f|q|faw|qaw|awf|flw",
)
PRESSURE = Role(
    "pressure",
    units.PRESSURE,
    "pressure|paw|pao|pva|awp|pairway|druck|atemwegsdruck|beatmungsdruck|presion|pression|"
    "pressione|pressao|druk|tryck|trykk|tryk|paine|cisnienie|tlak|basınc|давление|压力|圧力|압력",
    "p|press|pres|pvent|pprox|pmo|pmask|压|圧",
)
VOLUME = Role("volume", units.VOLUME, "volume|volumen|vol|объем", "v")
PMUS = Role("pmus", units.PRESSURE, "pmus|pmusc|musclepressure", "pmus")
PES = Role("pes", units.PRESSURE, "p(?:o?eso?|o?esoph)|(?:p|pressure)?o?eso(?:ph|f)ag[a-z]*", "eso")
EDI = Role("edi", units.EDI, "edi|eadi", "edi")
EFFORTS = (PMUS, PES, EDI)  # the most direct first
ONE_CURVE = (
    "holds only one curve; name the file of flow as the input, and the file of pressure with "
    "--pressure-file"
)
DATE = re.compile(r"date|datum|fecha|data|dato|day|дата|日期|日付")


class Column(NamedTuple):
    field: int
    name: str
    unit: str  # as the file spells it; empty if it gives none


def _words(name: str) -> list[str]:
    name = re.sub("[Vv](['’]|\N{COMBINING DOT ABOVE})", "vdot", name[:_MAX_NAME])
    return re.findall(r"[^\W_]+", fold(name))


def _split_unit(name: str, quantity: Quantity) -> tuple[list[str], str]:
    """The words of a name, and its unit: in brackets, or else its last words."""
    name = _CONDITIONS.sub("", name[:_MAX_NAME])
    bracketed = [text.strip(" ,") for text in _BRACKETS.findall(name)]
    words = _words(_BRACKETS.sub(" ", name))
    for text in bracketed:
        if quantity.factor(text):
            return words, text
    for start in range(max(0, len(words) - 4), len(words)):
        unit = " ".join(words[start:])
        if quantity.factor(unit) or quantity.factor(unit.removesuffix(" 1")):
            return words[:start], unit.removesuffix(" 1")
    return words, next(filter(None, reversed(bracketed)), "")


def _fit(name: str, role: Role) -> tuple[int, str]:
    """How well the name fits, or 0, and its unit."""
    words, unit = _split_unit(name, role.quantity)
    known_unit = role.quantity.factor(unit) is not None
    # The unit may also be joined on, as in FlowLpm.
    joined = "|".join(role.quantity.factors)
    core = f"(?:{_QUALIFIERS})*(?:{role.words}|{role.letters})(?:{_QUALIFIERS})*"
    if re.fullmatch(core, "".join(words) or "".join(_words(unit))):
        return _EXACT, unit
    if match := re.fullmatch(f"(?:{_QUALIFIERS})*(?:{role.words})({joined})", "".join(words)):
        return _EXACT, unit or match[1]
    if role not in EFFORTS and _OTHERS.search(" ".join(words)):
        return 0, unit
    if any(re.fullmatch(rf"({role.words})\d*", word) for word in words):
        return _BY_WORD, unit
    return _BY_UNIT if known_unit and role not in EFFORTS else 0, unit


@lru_cache(4096)  # the search for a header meets each cell under many code pages and delimiters
def _fits(name: str) -> list[int]:
    return [_fit(name, role)[0] for role in (TIME, FLOW, PRESSURE)]


def header_score(names: list[str]) -> int:
    """How much a row looks like the header: 0 if not at all."""
    return sum(map(max, zip(*map(_fits, names))))


def is_unit(text: str) -> bool:
    return any(role.quantity.factor(text) for role in (TIME, FLOW, PRESSURE))


def listing(names: list[str]) -> str:
    shown = [f"{number} {name[:30]!r}" for number, name in enumerate(names[:12], 1)]
    return ", ".join(shown) + (", ..." if len(names) > len(shown) else "")


def named_field(names: list[str], wanted: str | int, flag: str) -> int:
    """The column that the user chose, by its name with or without the unit, or by its number."""
    words = _words(str(wanted))
    for matches in (
        lambda name: name == wanted,
        lambda name: _words(name) == words,
        lambda name: _words(_BRACKETS.sub(" ", name[:_MAX_NAME])) == words,
    ):
        found = [field for field, name in enumerate(names) if name and matches(name)]
        if len(found) == 1:
            return found[0]
    if re.fullmatch(r"[0-9]{1,6}", str(wanted)) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{flag} {wanted} is not one column among {listing(names)}")


def candidates(names: list[str], role: Role, wanted: str | int | None = None) -> list[Column]:
    """The columns that fit the role best; more than one if they fit equally well."""
    if wanted is not None:
        field = named_field(names, wanted, f"--{role.name}-column")
        return [Column(field, names[field], _fit(names[field], role)[1])]
    fits = [_fit(name, role) for name in names]
    best = max((fit for fit, _ in fits), default=0)
    return [Column(i, names[i], unit) for i, (fit, unit) in enumerate(fits) if fit == best > 0]


def by_name(names: list[str], role: Role) -> list[Column]:
    """Every column whose name says that it is of this kind."""
    fits = [_fit(name, role) for name in names]
    return [Column(i, names[i], unit) for i, (fit, unit) in enumerate(fits) if fit > _BY_UNIT]


def choose(
    names: list[str], role: Role, wanted: str | int | None, flat: Collection[int] = ()
) -> Column:
    """A column in `flat` never changes, so it loses against any other of its name."""
    found = candidates(names, role, wanted)
    if wanted is None and any(column.field not in flat for column in by_name(names, role)):
        found = candidates([name * (at not in flat) for at, name in enumerate(names)], role)
    flag = f"--{role.name}-column"
    if not any(names) and not found:
        raise InputError(
            "has no header; give the numbers of its columns with --flow-column, "
            "--pressure-column and --time-column, or use --input-format pb840"
        )
    if not found:
        others = [name for name in names if not _fit(name, TIME)[0] and not DATE.match(fold(name))]
        if len(others) == 1 and any(by_name(others, each) for each in (FLOW, PRESSURE, VOLUME)):
            raise InputError(ONE_CURVE)
        advice = flag + ", or its file with --pressure-file" * (role is PRESSURE)
        raise InputError(f"no {role.name} column among {listing(names)}; name it with {advice}")
    if len(found) > 1:
        rivals = " and ".join(f"{column.field + 1} {column.name[:30]!r}" for column in found[:4])
        raise InputError(f"columns {rivals} may each be the {role.name}; choose with {flag}")
    return found[0]


def is_known_by_name(column: Column, role: Role) -> bool:
    return _fit(column.name, role)[0] > _BY_UNIT
