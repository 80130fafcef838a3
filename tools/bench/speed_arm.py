"""Instructions that the C core executes on ARM, counted one by one under qemu."""

import shutil
import subprocess
from argparse import Namespace
from pathlib import Path
from typing import Any

from tools.bench import ROOT, stages
from tools.bench.inputs import WORK, hours
from tools.bench.page import Findings, UnavailableError

LINES = 1500  # 30 s: qemu writes a line of trace for each instruction
PACKAGES = [
    *("gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"),
    *("gcc-arm-linux-gnueabihf", "libc6-dev-armhf-cross"),
    "qemu-user-static",
]
TARGETS = {
    "64-bit (AArch64)": ("aarch64-linux-gnu-gcc", "qemu-aarch64-static"),
    "32-bit (ARMv7, hard float)": ("arm-linux-gnueabihf-gcc", "qemu-arm-static"),
}


def _count(qemu: str, program: Path, stage: str) -> tuple[int, int]:
    """Instructions and samples."""
    usage = subprocess.run([qemu, "-h"], capture_output=True, text=True).stdout
    stepping = "-one-insn-per-tb" if "-one-insn-per-tb" in usage else "-singlestep"
    command = [qemu, stepping, "-d", "nochain,exec", str(program), stage]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with open(WORK / "arm.txt") as text, subprocess.Popen(command, stdin=text, **pipes) as process:
        assert process.stdout
        count = int(subprocess.check_output(["wc", "-l"], stdin=process.stderr))
        return count, int(process.stdout.read().split()[0])


def instructions(args: Namespace, findings: Findings) -> None:
    missing = not all(shutil.which(tool) for tools in TARGETS.values() for tool in tools)
    if missing and subprocess.run([ROOT / "boards/debian.sh", *PACKAGES]).returncode:
        raise UnavailableError("it needs " + ", ".join(PACKAGES))
    rows = []
    for name, (compiler, qemu) in TARGETS.items():
        program = stages.build(compiler, "-static")
        (WORK / "arm.txt").write_bytes(stages.first_lines(hours()[0], LINES))
        (read, _), (parse, samples) = (_count(qemu, program, each) for each in ("read", "parse"))
        costs = [parse - read]
        costs += [_count(qemu, program, stage)[0] - parse for stage in ("marked", "unmarked")]
        rows.append([name, *(f"{cost / samples:,.0f}" for cost in costs)])
    findings.table("arm", ["Processor", "Parsing", "Core, with marks", "Core, without marks"], rows)
