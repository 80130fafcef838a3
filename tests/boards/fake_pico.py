"""The world around a MicroPython that runs main.py on on_micropython/fake_board."""

import csv
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

FAKE_BOARD = Path(__file__).parent / "on_micropython" / "fake_board"
LAMP_PINS = {"green": 10, "yellow": 11, "red": 12, "blue": 13}


class Pico:
    def __init__(self, micropython, bundle, flash, heap_kb):
        self.command = [micropython, "-X", f"heapsize={heap_kb}K", FAKE_BOARD / "power_on.py"]
        self.flash = shutil.copytree(bundle, flash)
        self.process = None

    def configure(self, **settings):
        with (self.flash / "box_settings.py").open("a") as file:
            file.writelines(f"{name} = {value!r}\n" for name, value in settings.items())

    def power_on(self):
        self.cut_power()
        self.process = subprocess.Popen(
            self.command,
            cwd=self.flash,
            env={"MICROPYPATH": f"{FAKE_BOARD}:.:lib"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.now_s = 0.0
        self.seen = defaultdict(list)  # kind: [(time_s, values...)]
        self.printed = []
        self._wire = bytearray()

    def cut_power(self):
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def run(self, duration_s, ventilator=None, button_down=False, may_fail=False):
        """`ventilator(now_s, heard)` returns its bytes, which then arrive at the line's speed."""
        end_s, heard = self.now_s + duration_s, b""
        for line in self.process.stdout:
            kind, ms, *values = line.split() + [""] * (line.count(" ") == 0)
            if not ms.isdigit():
                self.printed.append(line)
                continue
            self.now_s = int(ms) / 1000
            if kind != "step":
                self.seen[kind].append((self.now_s, *values))
                heard += bytes.fromhex(values[0]) if kind == "sent" else b""
                continue
            if ventilator:
                self._wire += ventilator(self.now_s, heard)
                heard = b""
            count = int(self.seen["line"][-1][1]) // 100 if self.seen["line"] else 0
            self.process.stdin.write(f"{button_down:d},{self._wire[:count].hex()}\n")
            self.process.stdin.flush()
            del self._wire[:count]
            if self.now_s >= end_s:
                break
        if not may_fail:
            text = "".join(self.printed)
            assert self.now_s >= end_s and "Traceback" not in text, text
            assert not self.seen["overflow"] and not self.seen["reset"]

    def flashes(self, lamp, after_s=0.0):
        """The times at which the lamp came on."""
        lit = (str(LAMP_PINS[lamp]), "1")
        return [seen[0] for seen in self.seen["pin"] if seen[1:] == lit and seen[0] > after_s]

    def tones(self, after_s=0.0):
        return [(at_s, int(hz)) for at_s, hz in self.seen["tone"] if at_s > after_s and hz != "0"]

    def logs(self):
        paths = sorted((self.flash / "log").iterdir())
        return [list(csv.DictReader(path.read_text().splitlines())) for path in paths]
