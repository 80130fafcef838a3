"""`ventsync monitor`: puts a feed, a panel and the log together, and runs them."""

import argparse
import io
import math
import os
import signal
import sys
from pathlib import Path
from typing import Any

from ventsync.bedside.feed import Feed
from ventsync.bedside.monitor import Monitor
from ventsync.bedside.observer import Observer, Observers
from ventsync.bedside.panel import words
from ventsync.bedside.panel.board import Board
from ventsync.bedside.panel.journal import Journal
from ventsync.bedside.playback import replay
from ventsync.bedside.status_file import StatusFile
from ventsync.cli.bedside_flags import add_log_flags, add_ventilator_flags, load_settings
from ventsync.cli.input_flags import add_input_flags, input_options
from ventsync.cli.monitor_extras import EpisodeObserver, simulation, ward_observers
from ventsync.log.layout import is_recording
from ventsync.log.recording import Recording
from ventsync.log.writer import LogWriter
from ventsync.native.engine import ENGINES, resolve_engine
from ventsync.native.heap import keep_heap_small
from ventsync.portable.errors import SettingError, VentsyncError

SIMULATION_SPEED = 15.0
INDEX_LINE_EVERY_S = 60.0
# Enough for the ward's last messages. A replay that ends by itself also waits for its reports.
OBSERVERS_WAIT_S = 2.0
REPORTS_WAIT_S = 120.0

EPILOG = """\
examples:
  ventsync monitor --port /dev/ttyUSB0 --ventilator pb840
  ventsync monitor --board pi
  ventsync monitor --replay night.txt --speed 20
  ventsync monitor --simulate copd

On a terminal, the space bar acts as the box's button. Press n twice to start a new patient, and q
to quit.

On SIGTERM, SIGINT or SIGHUP, the monitor closes its link to the ventilator, syncs the log and
stops. The exit status is 1 if the end of the log could not be saved.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board",
        choices=("pi", "terminal", "none"),
        default="terminal",
        help="where to show the alarms. pi uses the box's lamps, sounder, button and display. "
        "terminal draws them on the screen, or prints the alarms and each minute's index if the "
        "output is not a terminal. none prints only alarms and notes (default: terminal)",
    )
    add_log_flags(parser)
    parser.add_argument(
        "--engine",
        choices=ENGINES,
        help="analyse with the C code or the slower Python code; both give the same results "
        "(default: c, if it was built)",
    )
    parser.add_argument(
        "--ignore-markers",
        action="store_true",
        help="find breaths from flow and pressure, even where the ventilator marks them",
    )
    parser.add_argument(
        "--capture",
        metavar="FILE",
        help="also record the port's raw bytes in this file, up to 50 MB; they can hold a "
        "patient's name",
    )
    add_ventilator_flags(parser)
    add = parser.add_argument_group("without a ventilator").add_argument
    add(
        "--replay",
        metavar="FILE",
        help="play a file, or - for standard input; a recording's folder is played with its own "
        "analysis settings, unless --config is given",
    )
    add(
        "--simulate",
        metavar="PATIENT",
        help="play a simulated patient: normal, obese, ards, copd or fibrosis. Asynchrony starts "
        "after three calm minutes. The run lasts ten minutes, unless --minutes is given",
    )
    add("--seed", type=int, default=0, help="the simulated patient's random seed (default: 0)")
    add(
        "--minutes",
        type=_positive,
        metavar="N",
        help="end --replay or --simulate after this many minutes of signal",
    )
    add(
        "--speed",
        type=_speed,
        metavar="N",
        help="play this many times faster than real time; max or 0 is full speed "
        f"(default: 1, and {SIMULATION_SPEED:g} for --simulate)",
    )
    add_input_flags(parser)


def _positive(text: str) -> float:
    try:
        if 0.001 <= float(text) <= 1e9:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number from 0.001 to 1e9, not {text!r}")


def _speed(text: str) -> float:
    return math.inf if text in ("max", "0") else _positive(text)


def run(args: argparse.Namespace) -> int:
    sources = [flag for flag in ("port", "replay", "simulate") if getattr(args, flag) is not None]
    if len(sources) > 1:
        raise SettingError("give one of --port, --replay and --simulate")
    is_live = sources in ([], ["port"])
    if is_live and (args.speed or args.minutes):
        raise SettingError("--speed and --minutes are for --replay and --simulate")
    if args.capture and not is_live:
        raise SettingError("--capture records a port, so it is not for --replay or --simulate")
    at_bedside = is_live or args.board == "pi"
    settings, problem = load_settings(args, forgiving=at_bedside)
    engine = resolve_engine(args.engine)
    if is_live:
        feed, feed_problem = _ventilator(settings, args)
    else:
        feed, feed_problem = _playback(settings, args), ""
    if args.ignore_markers:
        settings["breaths.use_marks"] = False
    log_dir = Path(settings["log.dir"])
    writer = LogWriter(log_dir, settings["log.min_free_mb"], must_work=not at_bedside)
    extras, extras_problem = ward_observers(settings, forgiving=at_bedside)
    problem = "; ".join(filter(None, (problem, feed_problem, extras_problem)))
    episodes = EpisodeObserver(log_dir)
    if settings["log.episode_reports"]:
        extras.append(episodes)

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a letter must still show the alarm.
        sys.stdout.reconfigure(errors="replace")
    # The loop and the sounder get their turn within a millisecond of a busy display.
    sys.setswitchinterval(0.001)
    keep_heap_small()
    board, panels = _panel(args.board, settings)
    observers = Observers([*panels, StatusFile(log_dir), *extras])
    try:
        monitor = Monitor(settings, engine, feed, writer, board, observers, problem)
        _stop_on_signals(monitor)
        unsaved = monitor.run()
        if feed.ended and not unsaved:
            episodes.wait_s = REPORTS_WAIT_S
            # Ctrl-C must still end that wait.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    finally:
        board.close()
        observers.close(episodes.wait_s + OBSERVERS_WAIT_S)
    if unsaved:
        raise VentsyncError(f"the end of the log was not saved: {unsaved}")
    print(words.printable(f"The log is in {monitor.recorder.folder.path}"))
    return 0


def _stop_on_signals(monitor: Monitor) -> None:
    def stop(number: int, frame: object) -> None:
        monitor.stopping = True

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # nohup asks for a hang-up to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)


def _ventilator(settings: dict[str, Any], args: argparse.Namespace) -> tuple[Feed, str]:
    from ventsync.bedside.serial_feed import SerialFeed

    problems = []
    try:
        feed = SerialFeed(settings)
    except SettingError as error:
        if args.settings_port:
            raise
        feed = SerialFeed(settings | {"ventilator.settings_port": ""})
        problems.append(str(error))
    try:
        if args.capture:
            feed.capture_to(Path(args.capture))
        elif settings["log.capture"]:
            feed.capture_to(Path(settings["log.dir"], os.path.expanduser(settings["log.capture"])))
    except SettingError as error:
        if args.capture:
            raise
        problems.append(str(error))
    return feed, "; ".join(problems)


def _playback(settings: dict[str, Any], args: argparse.Namespace) -> Feed:
    duration_s = 60 * (args.minutes or math.inf)
    if args.replay is None:
        return simulation(args.simulate, args.seed, args.speed or SIMULATION_SPEED, duration_s)
    if args.config is None and is_recording(args.replay):
        settings.update(Recording(args.replay).settings)
    return replay(args.replay, input_options(args), args.speed or 1.0, duration_s)


def _panel(kind: str, settings: dict[str, Any]) -> tuple[Board, list[Observer]]:
    if kind == "pi":
        from ventsync.bedside.panel.oled import Oled
        from ventsync.bedside.panel.pi import PiBoard

        oled = None if settings["display.type"] == "none" else Oled(settings)
        return PiBoard(settings, oled), [Journal(), *filter(None, [oled])]
    if kind == "terminal" and sys.stdout.isatty():
        from ventsync.bedside.panel.terminal import TerminalBoard, TerminalPanel

        board = TerminalBoard()
        return board, [TerminalPanel(board, settings["alarm.method"])]
    return Board(), [Journal(INDEX_LINE_EVERY_S if kind == "terminal" else 0.0)]
