"""Numbers and settings as ventilators write them."""

from ventsync.portable.stream import VentSetting

CMH2O_PER_MBAR = 1.0197
MAX_TEXT_CHARS = 48


def number(field: bytes) -> "float | None":
    """A plain decimal number with spaces anywhere, as in `-  10`, or None."""
    field = field.replace(b" ", b"")
    digits = field[1:] if field[:1] in (b"-", b"+") else field
    if len(digits) > 10 or not digits.replace(b".", b"", 1).isdigit():
        return None
    return float(field.decode())


def hex_number(field: bytes) -> "int | None":
    """Hexadecimal digits with padding around them, or None."""
    field = field.strip()
    if not field or any(byte not in b"0123456789ABCDEFabcdef" for byte in _each(field)):
        return None
    return int(field.decode(), 16)


def _each(field: bytes) -> "list[bytes]":
    # MicroPython cannot look for an integer in bytes.
    return [field[at : at + 1] for at in range(len(field))]


def printable(field: bytes) -> str:
    """Text that is safe to log: printable ASCII, single spaces, a bounded length."""
    text = "".join([chr(byte) if 32 < byte < 127 else " " for byte in field])
    return " ".join(text.split())[:MAX_TEXT_CHARS]


def setting_text(name: str, value: float) -> str:
    """The value to the finest step in which ventilators set it, without trailing zeros."""
    text = ("%.2f" if name.endswith("_s") else "%.1f") % value
    text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


class SettingChanges:
    """Remembers each setting, so that only news is logged. An empty value means "not in use"."""

    def __init__(self) -> None:
        self._known: dict[str, str] = {}

    def news(self, values: "dict[str, str]") -> "list[VentSetting]":
        changed = [name for name in sorted(values) if values[name] != self._known.get(name, "")]
        self._known.update(values)
        return [VentSetting(name, values[name]) for name in changed]
