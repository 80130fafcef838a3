"""Picks the subcommand, and turns every failure into one line and an exit status."""

import argparse
import gc
import importlib
import os
import sys

from ventsync.portable.errors import VentsyncError
from ventsync.portable.version import VERSION

# Each is a module of this package with EPILOG, add_arguments(parser) and run(args) -> status.
# Only the chosen one is imported, so the bedside loop starts without numpy.
COMMANDS = {
    "monitor": "watch a ventilator, a replayed file or a simulated patient",
    "analyze": "find breaths and asynchrony in recorded files",
    "report": "turn a recording into one HTML page",
    "simulate": "simulate a patient on a ventilator, with true labels",
    "evaluate": "score the detection methods against labels",
    "finetune": "adapt the neural network to your own labelled recordings",
    "export": "write a recording as EDF+, CSV or ventMAP text",
    "status": "show what the running monitor is doing",
    "selftest": "check the lamps, sounder, display, button, port and card",
    "ward": "serve a web page that shows many beds",
}


_EPILOG = """\
examples:
  ventsync monitor --simulate copd
  ventsync analyze night.txt --out results

`ventsync COMMAND --help` describes a command and its flags.
"""


class _Formatter(argparse.HelpFormatter):
    """Wraps each paragraph by itself, and leaves one with indented lines as it is."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        fill = super()._fill_text
        paragraphs = text.strip().split("\n\n")
        return "\n\n".join(
            each if "\n  " in each else fill(each, width, indent) for each in paragraphs
        )


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ventsync",
        description="Finds patient-ventilator asynchrony. A research instrument, not a medical "
        "device.",
        epilog=_EPILOG,
        formatter_class=_Formatter,
    )
    parser.add_argument("--version", action="version", version=f"ventsync {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in argv[:1] if argv and argv[0] in COMMANDS else COMMANDS:
        purpose = COMMANDS[name]
        # No abbreviations: a flag added later must not break a script that used one.
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if argv[:1] == [name]:
            module = importlib.import_module(f"ventsync.cli.{name}")
            command.epilog, command.formatter_class = module.EPILOG, _Formatter
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _parse_command_line() -> argparse.Namespace:
    """What is imported now stays to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return _parse(sys.argv[1:])
    finally:
        gc.freeze()
        gc.enable()


def _fail(message: str) -> int:
    print(f"ventsync: {message}", file=sys.stderr)
    return 1


def main(argv: list[str] | None = None) -> int:
    try:
        args = _parse_command_line() if argv is None else _parse(argv)
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except VentsyncError as error:
        return _fail(str(error))
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail(f"{error.filename}: {cause}" if error.filename else cause)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        from ventsync.config.extras import import_problem

        if problem := import_problem(error):
            return _fail(problem)
        if os.environ.get("VENTSYNC_DEBUG"):
            raise
        return _fail(f"internal error: {error!r}; set VENTSYNC_DEBUG=1 to see where")
