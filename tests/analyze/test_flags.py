"""Pins the flags of the commands that work on files. Flags may be added, never removed."""

import re
from pathlib import Path

import pytest

from ventsync.cli.main import main

READING = (
    "input-format encoding rate time-column flow-column pressure-column phase-column time-unit "
    "flow-unit pressure-unit flow-sign date-order pressure-file flow-offset"
)
ANALYSIS = "engine ignore-markers config preset set"
# Each group of flags, and the page that describes it.
SHARED = [(READING, "input-files.md"), (ANALYSIS, "results.md")]
FLAGS = {
    "analyze": [("out join index json jobs", "results.md"), *SHARED],
    "report": [("out label join from to max-mb reanalyze", "report.md"), *SHARED],
    "export": [
        ("out format events label remove-labels shift-days remove-dates", "input-files.md"),
        *SHARED,
    ],
    "evaluate": [
        ("join method tolerance-s out json jobs truth pmus pmus-column counts", "evaluate.md"),
        ("pes-column edi-column", "evaluate.md"),
        ("cohort minutes seed sweep sweep-type best-by save-settings", "evaluate.md"),
        *SHARED,
    ],
    "simulate": [
        ("patient severity mode minutes seed demo scenario set at engine", "simulator.md"),
        ("out port list-settings format count ventilator speed settings-port", "simulator.md"),
    ],
}


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_stay_and_are_documented(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[0]
    pages = {flag: page for flags, page in FLAGS[command] for flag in flags.split()}
    assert set(re.findall(r"--([a-z-]+)", usage)) == set(pages)
    for flag, page in pages.items():
        text = (Path(__file__).parents[2] / "docs" / page).read_text()
        assert re.search(rf"--{flag}(?![a-z-])", text), flag
