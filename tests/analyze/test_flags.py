"""Pins the flags of the commands that work on files. Flags may be added, never removed."""

import re

import pytest

from ventsync.cli.main import main

READING = (
    "input-format encoding rate time-column flow-column pressure-column phase-column time-unit "
    "flow-unit pressure-unit flow-sign date-order pressure-file flow-offset"
)
ANALYSIS = "engine ignore-markers config preset set"
TRUTH = "truth rater types rename pmus pmus-column pes-column edi-column"
FLAGS = {
    "analyze": f"out join index json method jobs {READING} {ANALYSIS}",
    "report": "out label join from to max-mb reanalyze time-zone pbw-kg height-cm sex "
    f"blind sample sample-s seed types {READING} {ANALYSIS}",
    "export": f"out format events label remove-labels shift-days remove-dates {READING} {ANALYSIS}",
    "evaluate": "join method tolerance-s out reports json jobs counts cohort minutes seed "
    f"sweep sweep-type best-by save-settings {TRUTH} {READING} {ANALYSIS}",
    "finetune": f"out held-out steps simulated json jobs {TRUTH} {READING} {ANALYSIS}",
    "simulate": "patient severity mode minutes seed demo scenario set at engine "
    "out port list-settings format count ventilator speed settings-port",
}


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_stay(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[0]
    assert set(re.findall(r"--([a-z-]+)", usage)) == set(FLAGS[command].split())
