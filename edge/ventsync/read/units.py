"""Units as people spell them, and their factors to seconds, L/min and cmH2O."""
# ruff: noqa: RUF001  (Cyrillic letters are meant)

import re
import unicodedata
from typing import NamedTuple

_CMH2O_PER_PA = 1 / 98.0665


def fold(text: str) -> str:
    """Without case, accents, superscripts or full-width forms."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", plain).casefold().replace("\N{MINUS SIGN}", "-")


def _key(spelling: str) -> str:
    """`L/min`, `l min-1` and `L_per_min` all become `lmin`."""
    text = re.sub(r"\^?-1$|(?<![a-z])per(?![a-z])", "", fold(spelling).strip())
    text = re.sub(r"lit(er|re)s?", "l", text).replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[\W_]", "", text)


class Quantity(NamedTuple):
    name: str
    usual: tuple[str, ...]  # the spellings that messages offer
    factors: dict[str, float]

    def factor(self, spelling: str) -> float | None:
        return self.factors.get(_key(spelling))


def _spellings(*groups: tuple[float, str]) -> dict[str, float]:
    return {_key(word): factor for factor, words in groups for word in words.split()}


TIME = Quantity(
    "time",
    ("s", "ms", "us", "ns", "min", "h", "d"),
    _spellings(
        (1.0, "s sec secs second seconds sek sekunden seg segundos secondes secondi сек с 秒"),
        (1e-3, "ms msec msecs millis millisec millisecond milliseconds millisekunden мс"),
        (1e-6, "us usec micros microsec microsecond microseconds"),
        (1e-9, "ns nanos nanoseconds"),
        (60.0, "min mins minute minutes minuten minutos"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    ),
)
FLOW = Quantity(
    "flow",
    ("L/min", "L/s", "mL/s", "mL/min"),
    _spellings(
        (1.0, "L/min L/m L/mn L/minute lpm slm slpm л/мин л/м 升/分 L/分"),
        (60.0, "L/s L/sec L/sek L/seg L/second lps л/с"),
        (0.06, "mL/s mL/sec mL/sek mL/seg mL/second mlps cc/s cm3/s мл/с"),
        (0.001, "mL/min mL/m mlpm sccm"),
        (60000.0, "m3/s"),
    ),
)
PRESSURE = Quantity(
    "pressure",
    ("cmH2O", "mbar", "hPa", "kPa", "Pa", "mmHg"),
    _spellings(
        # H20 with a zero is a common slip, and a code page without a subscript two leaves H?O.
        (1.0, "cmH2O cmH20 cmHO cmWS cmCE cmAq cmwater смH2O смводст"),
        (100 * _CMH2O_PER_PA, "mbar mbars millibar hPa мбар гПа"),
        (1000 * _CMH2O_PER_PA, "kPa кПа"),
        (_CMH2O_PER_PA, "Pa"),
        (133.322387415 * _CMH2O_PER_PA, "mmHg Torr"),
        (0.1, "mmH2O"),
        (2.54, "inH2O"),
        (6894.757 * _CMH2O_PER_PA, "psi"),
    ),
)
VOLUME = Quantity(
    "volume", ("L", "mL"), _spellings((1.0, "L л"), (0.001, "mL cc cm3 milliliters мл"))
)
EDI = Quantity("edi", ("uV", "mV"), _spellings((1.0, "uV microvolt microvolts"), (1000.0, "mV")))
