"""Runs the parts of a measurement, and puts their tables between a page's markers."""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ventsync.write.atomic import write_text


class UnavailableError(Exception):
    """A part cannot be measured on this machine. Its tables stay as they are."""


@dataclass
class Findings:
    tables: dict[str, str] = field(default_factory=dict)
    targets: list[tuple[bool, str]] = field(default_factory=list)

    def table(
        self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = ""
    ) -> None:
        lines = ["| " + " | ".join(map(str, line)) + " |" for line in (header, *rows)]
        text = "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
        self.tables[name] = f"{caption}\n\n{text}".strip()

    def at_least(self, what: str, value: float, target: float) -> None:
        self.targets.append((value >= target, f"{what}: {value:.4g} (at least {target:.4g})"))

    def at_most(self, what: str, value: float, target: float) -> None:
        self.targets.append((value <= target, f"{what}: {value:.4g} (at most {target:.4g})"))


def with_tables(page: str, tables: Mapping[str, str]) -> str:
    for name, table in tables.items():
        place = re.search(rf"(?s)<!-- table: {name} -->\n(.*?)<!-- end -->", page)
        if not place:
            raise SystemExit(f"the page has no markers for the table {name}")
        page = f"{page[: place.start(1)]}{table}\n{page[place.end(1) :]}"
    return page


Part = Callable[[argparse.Namespace, Findings], None]


def measure(parser: argparse.ArgumentParser, parts: Mapping[str, Part], page: Path) -> None:
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    parser.add_argument("--print-only", action="store_true", help=f"leave {page.name} as it is")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    targets = []
    for name in args.parts or parts:
        findings = Findings()
        try:
            parts[name](args, findings)
        except UnavailableError as reason:
            print(f"{name}: not measured: {reason}\n", flush=True)
        for table in findings.tables.values():
            print(table, end="\n\n", flush=True)
        if not args.print_only:
            write_text(page, with_tables(page.read_text(), findings.tables))
        targets += findings.targets
    for met, words in targets:
        print("met   " if met else "MISSED", words)
