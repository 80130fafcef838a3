"""`ventsync selftest`: exits with 1 if any part fails."""

import argparse
import contextlib
import functools
from collections.abc import Callable
from pathlib import Path

from ventsync.bedside import selftest
from ventsync.bedside.panel.words import printable
from ventsync.cli.bedside_flags import add_log_flags, add_ventilator_flags, load_settings
from ventsync.log.causes import describe
from ventsync.log.claim import Claim, LogInUseError
from ventsync.portable.errors import VentsyncError

PANEL_PARTS = ("lamps", "sounder", "display", "button")
PARTS = ("settings", *PANEL_PARTS, "port", "card", "clock")

EPILOG = """\
examples:
  ventsync selftest
  ventsync selftest --board none --only port --port /dev/ttyUSB0

Stop the monitor first. The test says what you should see and hear. The exit status is 1 if a part
fails.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--board",
        choices=("pi", "none"),
        default="pi",
        help="pi checks every part; none leaves out the lamps, sounder, display and button "
        "(default: pi)",
    )
    add("--only", action="append", choices=PARTS, help="check this part alone; may be repeated")
    add("--no-wait", action="store_true", help="do not ask for the button to be pressed")
    add_log_flags(parser)
    add_ventilator_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings, problem = load_settings(args, forgiving=True)

    def check_settings(settings: selftest.Settings, say: selftest.Say) -> str:
        if problem:
            raise VentsyncError(problem)
        return "no mistakes"

    checks: dict[str, Callable[[selftest.Settings, selftest.Say], str]] = {
        "settings": check_settings,
        "lamps": selftest.check_lamps,
        "sounder": selftest.check_sounder,
        "display": selftest.check_display,
        "button": functools.partial(selftest.check_button, wait=not args.no_wait),
        "port": selftest.check_port,
        "card": selftest.check_card,
        "clock": selftest.check_clock,
    }
    parts = args.only or [part for part in PARTS if args.board == "pi" or part not in PANEL_PARTS]
    claim = Claim(Path(settings["log.dir"]))
    try:
        # A card that cannot be written is for its own check to report.
        with contextlib.suppress(OSError):
            claim.take()
    except LogInUseError:
        raise VentsyncError(
            "the monitor is running and holds the port and the panel; stop it first "
            "(on the box: sudo systemctl stop ventsync)"
        ) from None
    failed = []
    for part in parts:
        try:
            _line("ok", part, checks[part](settings, functools.partial(_line, "", part)))
        except selftest.NotFitted as absence:
            _line("skip", part, str(absence) or "not fitted, say the settings")
        except Exception as error:
            _line("FAIL", part, describe(error))
            failed.append(part)
    claim.release()
    print(f"Failed: {', '.join(failed)}." if failed else "Nothing failed.")
    return 1 if failed else 0


def _line(verdict: str, part: str, text: str) -> None:
    print(printable(f"{verdict:<5} {part:<9} {text}"), flush=True)
