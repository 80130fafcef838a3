"""Rewrites the tables of docs/performance.md. Run it on an idle machine."""

import argparse

from tools.bench import ROOT, speed_analyze, speed_arm, speed_core, speed_monitor
from tools.bench.page import Findings, measure
from tools.bench.timing import hardware


def machine(args: argparse.Namespace, findings: Findings) -> None:
    findings.tables["machine"] = f"Measured on {hardware()}."


PARTS = {
    "machine": machine,
    "ventmap": speed_analyze.against_ventmap,
    "stages": speed_analyze.stages,
    "scaling": speed_analyze.scaling,
    "ventiliser": speed_core.against_ventiliser,
    "kernels": speed_core.against_twin,
    "monitor": speed_monitor.load,
    "lamp": speed_monitor.lamp_delay,
    "arm": speed_arm.instructions,
}

if __name__ == "__main__":
    measure(argparse.ArgumentParser(description=__doc__), PARTS, ROOT / "docs" / "performance.md")
