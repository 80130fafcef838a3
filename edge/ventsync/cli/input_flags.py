"""The flags that say how to read a file, for every command that reads one."""

import argparse
from dataclasses import fields

from ventsync.read import units
from ventsync.read.options import DATE_ORDERS, FLOW_SIGNS, FORMATS, InputOptions


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading files", "Needed only where a file leaves it open; ventsync then names the flag."
    )
    add = group.add_argument
    add("--input-format", choices=FORMATS, help="default: recognised by content")
    add("--encoding", metavar="NAME", help="of a text file, such as cp1251")
    add("--rate", dest="rate_hz", type=float, metavar="HZ", help="samples per second")
    column = "a name, or a number from 1"
    add("--time-column", metavar="COLUMN", help=f"{column}; none ignores the file's times")
    add("--flow-column", metavar="COLUMN", help=column)
    add("--pressure-column", metavar="COLUMN", help=column)
    add("--pressure-file", metavar="FILE", help="holds the pressure, if the input holds only flow")
    add("--phase-column", metavar="COLUMN", help="of phases, start marks or a count of breaths")
    for quantity in (units.TIME, units.FLOW, units.PRESSURE):
        add(f"--{quantity.name}-unit", metavar="UNIT", help=", ".join(quantity.usual))
    add("--flow-sign", choices=FLOW_SIGNS, help="the sign of inspiratory flow in the file")
    add(
        "--flow-offset",
        dest="flow_offset_lpm",
        type=float,
        metavar="LPM",
        help="the flow that the file shows at rest, in L/min",
    )
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/26")


def input_options(args: argparse.Namespace) -> InputOptions:
    """Also takes `engine` and the effort's columns, from a command that has such flags."""
    names = [field.name for field in fields(InputOptions)]
    return InputOptions(**{name: getattr(args, name) for name in names if name in args})
