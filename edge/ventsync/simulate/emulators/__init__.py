"""The ventilator's side of each serial protocol, for rehearsals and tests.

These share no code with the drivers, so that one slip cannot sit on both sides of a test.
"""

from ventsync.simulate.emulators.models import NAMES
from ventsync.simulate.emulators.serving import serve

__all__ = ["NAMES", "serve"]
