"""`ventsync ward`: serves the view of many beds, and manages its broker and logins."""

import argparse
import getpass
import sqlite3
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.ward import database
from ventsync.ward.server_settings import load_settings
from ventsync.ward.store import Store
from ventsync.ward.topics import checked_name

if TYPE_CHECKING:
    from ventsync.ward.logins import Logins

DEFAULT_CONFIG = Path("ward", "ward.toml")
_RELOAD = "Reload the broker: systemctl reload mosquitto, or send it SIGHUP."

EPILOG = """\
examples:
  ventsync ward demo
  ventsync ward set-up --host ward.example
  ventsync ward --port 8080

`ventsync ward ACTION --help` describes an action.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    config = f"the ward's settings (default: {DEFAULT_CONFIG})"
    parser.add_argument("--config", type=Path, default=DEFAULT_CONFIG, metavar="FILE", help=config)
    parser.add_argument(
        "--listen",
        metavar="ADDRESS",
        help="the address to serve the page on; overrides the setting page.listen",
    )
    parser.add_argument("--port", type=int, help="the page's port; overrides the setting page.port")
    parser.set_defaults(action=_serve)
    actions = parser.add_subparsers(
        metavar="[ACTION]", help="without an action, the command serves the page"
    )

    def action(name: str, run: Any, purpose: str, example: str, configured: bool = True) -> Any:
        sub = actions.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.epilog = f"example:\n  ventsync ward {name} {example}"
        sub.formatter_class = parser.formatter_class
        sub.set_defaults(action=run)
        if configured:
            keep = argparse.SUPPRESS  # a --config given before the action stands
            sub.add_argument("--config", type=Path, default=keep, metavar="FILE", help=config)
        return sub

    purpose = "write the configuration of the MQTT broker and of the ward server"
    sub = action("set-up", _set_up, purpose, "/srv/ward --host ward.example --unit icu", False)
    sub.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=DEFAULT_CONFIG.parent,
        help="the folder to write the configuration into (default: %(default)s)",
    )
    sub.add_argument(
        "--host",
        action="append",
        required=True,
        help="the name or address by which beds reach the broker; may be repeated",
    )
    sub.add_argument(
        "--unit", default="icu", help="the hospital unit's name in MQTT topics (default: icu)"
    )
    sub.add_argument(
        "--broker-port",
        type=int,
        default=8883,
        metavar="PORT",
        help="the broker's TLS port (default: %(default)s)",
    )

    purpose = "give a bed a login, or a new password, and print its settings"
    sub = action("add-bed", _add_bed, purpose, '"Bed 4"')
    sub.add_argument(
        "name",
        help="the bed's name, never a patient's: 1 to 40 printable characters, without / + # :",
    )
    sub.add_argument(
        "--ca-path",
        default="/boot/firmware/ward-ca.crt",
        metavar="PATH",
        help="where you will put ca.crt on the bed (default: %(default)s)",
    )
    purpose = "remove a bed's login, and the bed from the page; its history stays until it expires"
    sub = action("remove-bed", _remove_bed, purpose, '"Bed 4"')
    sub.add_argument("name", help="the bed's name")
    action(
        "add-reader",
        _add_reader,
        "print the read-only login for your own MQTT clients, with a new password that replaces "
        "the old one",
        "",
    )

    purpose = (
        "add a login for the page, or change its password and end its sessions; the password has "
        "10 to 200 characters, and is read from the terminal or from a pipe"
    )
    action("add-user", _add_user, purpose, "nurse").add_argument("name", help="the user's name")
    sub = action("remove-user", _remove_user, "remove a login for the page", "nurse")
    sub.add_argument("name", help="the user's name")

    sub = action("renew", _renew, "make new certificates, and keep every login", "")
    sub.add_argument(
        "--finish",
        action="store_true",
        help="switch the broker to the new certificate, once every bed has the new ca.crt",
    )

    purpose = "run a broker, simulated beds and the page, for this computer only; needs Mosquitto"
    sub = action("demo", _demo, purpose, "--beds 4", False)
    sub.add_argument(
        "--beds", type=int, default=8, help="the number of beds, from 1 to 32 (default: 8)"
    )
    sub.add_argument(
        "--port",
        type=int,
        default=argparse.SUPPRESS,
        help="the page's port (default: any free one)",
    )


def run(args: argparse.Namespace) -> int:
    try:
        args.action(args)
    except sqlite3.Error as error:
        raise VentsyncError(f"the ward's database failed: {error}") from None
    return 0


def _say(text: str) -> None:
    """Advice goes to stderr, so that stdout can go straight into a settings file."""
    print(text, file=sys.stderr)


def _serve(args: argparse.Namespace) -> None:
    from ventsync.ward.server import serve

    flags = {"page.listen": args.listen, "page.port": args.port}
    serve(load_settings(args.config, {k: value for k, value in flags.items() if value is not None}))


def _set_up(args: argparse.Namespace) -> None:
    from ventsync.ward.broker import folder as broker

    broker.set_up(args.folder, args.host, args.unit, args.broker_port)
    config = args.folder / broker.SETTINGS
    flag = "" if config == DEFAULT_CONFIG else f" --config {config}"
    _say(
        f"Start the broker:  mosquitto -c {args.folder / broker.CONFIGURATION}\n"
        f"Add each bed:      ventsync ward add-bed NAME{flag}\n"
        f"Serve the page:    ventsync ward{flag}"
    )


def _add_bed(args: argparse.Namespace) -> None:
    from ventsync.ward.broker import folder as broker

    settings, folder = load_settings(args.config), args.config.parent
    bed = checked_name(args.name, "the bed's name")
    if bed in broker.logins(folder):
        _say(f"{bed} had a login already. Its old password stops working.")
    _set_removed(settings, bed, False)
    password = broker.add_logins(folder, [bed])[bed]
    host, port, unit = (settings[f"broker.{name}"] for name in ("host", "port", "unit"))
    print(broker.bed_settings(host, port, unit, bed, password, args.ca_path), end="")
    _say(
        f"Put that section into the bed's ventsync.toml, and copy {folder / broker.AUTHORITY} "
        f"to {args.ca_path} on the bed.\n{_RELOAD}"
    )


def _remove_bed(args: argparse.Namespace) -> None:
    from ventsync.ward.broker import folder as broker

    settings, bed = load_settings(args.config), checked_name(args.name, "the bed's name")
    broker.remove_login(args.config.parent, bed)
    _say(_RELOAD)
    _set_removed(settings, bed, True)


def _set_removed(settings: dict[str, Any], bed: str, removed: bool) -> None:
    path = Path(settings["store.file"])
    if path.exists():
        database.prepare(path)
        with database.opened(path) as db:
            Store(db).set_removed(bed, removed)


def _renew(args: argparse.Namespace) -> None:
    from ventsync.ward.broker import folder as broker

    load_settings(args.config)
    folder = args.config.parent
    if args.finish:
        broker.finish_renewal(folder)
        _say("The broker has its new certificate. Restart it: systemctl restart mosquitto")
        return
    broker.begin_renewal(folder)
    flag = "" if args.config == DEFAULT_CONFIG else f" --config {args.config}"
    _say(
        f"{folder / broker.AUTHORITY} now trusts both the old certificate and the new one.\n"
        "1. Copy it to every bed and reader, in place of the old file, and restart each.\n"
        f"2. Run: ventsync ward renew --finish{flag}\n"
        "The broker uses the old certificate until then. No password changes."
    )


def _add_reader(args: argparse.Namespace) -> None:
    from ventsync.ward.broker import folder as broker

    name = "reader/" + load_settings(args.config)["broker.unit"]
    password = broker.add_logins(args.config.parent, [name])[name]
    print(f"username = {broker.toml_text(name)}\npassword = {broker.toml_text(password)}")
    configuration = args.config.parent / broker.CONFIGURATION
    if configuration.exists() and b"\nuse_username_as_clientid true" in configuration.read_bytes():
        _say(
            "For two readers at once, delete the line use_username_as_clientid from "
            f"{configuration}, and restart the broker."
        )
    _say(_RELOAD)


def _logins(config: Path) -> "Logins":
    from ventsync.ward.logins import Logins

    path = Path(load_settings(config)["store.file"])
    database.prepare(path)
    return Logins(path)


def _add_user(args: argparse.Namespace) -> None:
    logins = _logins(args.config)
    if not sys.stdin.isatty():
        password = sys.stdin.readline(1000).rstrip("\r\n")
    elif (password := getpass.getpass("Password: ")) != getpass.getpass("Again: "):
        raise SettingError("the two passwords differ")
    logins.set_password(args.name, password)


def _remove_user(args: argparse.Namespace) -> None:
    _logins(args.config).remove(args.name)


def _demo(args: argparse.Namespace) -> None:
    from ventsync.ward.demo import run_demo

    run_demo(args.beds, args.port)
