"""Lets `python -m ventsync` stand in for the command."""

import sys

from ventsync.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
