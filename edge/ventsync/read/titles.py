"""What the lines above a table say of its rate and units."""

import re

from ventsync.read import columns, units

_NUMBER = r"(?P<number>\d{1,9}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,2})?)"
_RATE = r"(?:sampl\w*[ _]?(?:rate|freq\w*)|abtast\w*|\bfs\b|\bsrate\b|muestreo|chantillonnage)"
_PERIOD = r"(?:sampl\w*[ _]?(?:interval|period)|\binterval\b|\bdt\b|delta[ _]?[tx]\b)"
_HERTZ = r"(?P<unit>k?hz)"
_SECONDS = r"(?P<unit>[a-zµμ]{1,12})"
_STATEMENTS = (
    rf"{_RATE}\W*{_NUMBER}\W*{_HERTZ}",
    rf"{_RATE}[\W_]*{_HERTZ}\W*{_NUMBER}",
    rf"{_RATE}\W*{_NUMBER}(?P<unit>)\W*$",
    rf"{_NUMBER} ?(?P<unit>)samples? ?(?:/|per )s(?:ec|econd)?\b",
    rf"{_PERIOD}\W*{_NUMBER}\W*{_SECONDS}",
    rf"{_PERIOD}[\W_]*{_SECONDS}\W+{_NUMBER}",
    rf"{_NUMBER} ?{_SECONDS} ?/ ?sample",
)
_FIRST_PERIOD = 4


def stated_rate_hz(lines: list[str]) -> float | None:
    for place, statement in enumerate(_STATEMENTS):
        for match in filter(None, (re.search(statement, line.lower()) for line in lines)):
            number = float(match["number"].replace(",", "."))
            if place < _FIRST_PERIOD:
                return number * (1000 if match["unit"] == "khz" else 1)
            if number and (unit_s := units.TIME.factor(match["unit"])):
                return round(1 / (number * unit_s), 4)
    return None


def with_units(names: list[str], lines: list[str]) -> list[str]:
    """Adds units from lines such as `# flow: L/s`. A line with a value in it is a setting."""
    names = list(names)
    for role in (columns.TIME, columns.FLOW, columns.PRESSURE):
        for column in columns.candidates(names, role)[:1]:
            statement = (
                rf"\W*(?:units?(?: of)?[\W_]+)?{re.escape(column.name)}[\W_]+"
                r"(?:units?\W+|(?:is )?in )?([^\W\d].{0,20}?)\W*"
            )
            for line in () if column.unit else lines:
                match = re.fullmatch(statement, line, re.IGNORECASE)
                if match and role.quantity.factor(match[1]):
                    names[column.field] = f"{column.name} ({match[1]})"
    return names
