"""Runs a command in this process, and reads the tables that it writes."""

import csv

from ventsync.cli.main import main


def runner(capsys, *command):
    def run(line, status=0):
        capsys.readouterr()
        assert main([*command, *line.split()]) == status
        captured = capsys.readouterr()
        assert "internal error" not in captured.err
        return captured

    return run


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))
