"""What each driver may send, written out from the manuals and not taken from the drivers."""

import re

_MEDIBUS = (
    rb"\x1b(?:04B|\)44|\*45|Q6C|R6D|S6E|U70)\r"  # NOP, settings, texts, ICC, identify, list, STOP
    rb"|\x1bT000[1-5]010[1-5][0-9A-F]{2}\r"  # choose the pressure and flow curves
    rb"|\x01[\x15\x20-\x7f][0-9A-F]{2}\r"  # NAK, or a response without data
    rb"|\x01R0161'ventsync'01\.00:04\.03[0-9A-F]{2}\r"
    rb"|\xd0\xc1[\xc0\xc3]\xc0\xc0"  # streams off or on
)
_SERVO = (
    rb"\x1b|(?:RCTY|RHVE|RADC|SSMP020|SPVE\d{3,4}|RCCO\d{3}|SDAD[CBS](?:\d{3})+)[0-9A-F]{2}\x04"
)
MESSAGES = {
    "pb840-settings": rb"SND[AF]\r",
    "medibus": _MEDIBUS,
    "servo-i": _SERVO,
    "servo-u": _SERVO,
    "auto": _MEDIBUS + b"|" + _SERVO,
}


def is_read_only(name, sent):
    return re.fullmatch(b"(?:%s)*" % MESSAGES[name], sent) is not None
