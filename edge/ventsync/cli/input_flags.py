"""The flags that say how to read a file, for every command that reads one."""

import argparse

from ventsync.read import units
from ventsync.read.options import DATE_ORDERS, FLOW_SIGNS, FORMATS, InputOptions


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading files",
        "Most files need none of these flags. If a file can be read in more than one way, "
        "ventsync stops and names the flag to give. A COLUMN is a name, or a number that counts "
        "from 1.",
    )
    add = group.add_argument
    add(
        "--input-format",
        choices=FORMATS,
        help="the file's format (default: found from its content)",
    )
    add("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    rate = "the number of samples per second; it must agree with the file's times, if it has any"
    add("--rate", dest="rate_hz", type=float, metavar="HZ", help=rate)
    add(
        "--time-column",
        metavar="COLUMN",
        help="the column of times; give none to take the times from --rate",
    )
    add("--flow-column", metavar="COLUMN", help="the column of flow")
    add("--pressure-column", metavar="COLUMN", help="the column of airway pressure")
    add(
        "--pressure-file",
        metavar="FILE",
        help="a second table that holds the pressure, if the input holds only flow; the two are "
        "aligned by time",
    )
    add(
        "--phase-column",
        metavar="COLUMN",
        help="take breath starts from this column, which may hold a count of breaths, start marks, "
        "or phases; the phase with the highest mean flow is inspiration",
    )
    for quantity in (units.TIME, units.FLOW, units.PRESSURE):
        unit = f"the file's unit of {quantity.name}: {', '.join(quantity.usual)}"
        add(f"--{quantity.name}-unit", metavar="UNIT", help=unit)
    add("--flow-sign", choices=FLOW_SIGNS, help="the sign of inspiratory flow in the file")
    add(
        "--flow-offset",
        dest="flow_offset_lpm",
        type=float,
        metavar="LPM",
        help="the flow that the file shows at rest, in L/min; it is subtracted",
    )
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/26")


def input_options(args: argparse.Namespace) -> InputOptions:
    """Also takes `engine` and the effort's columns, from a command that has such flags."""
    names = InputOptions._fields
    return InputOptions(**{name: getattr(args, name) for name in names if name in args})
