"""The page's reader and writer of truth.csv, run by Node.js, against `evaluate`'s reader.

The page either refuses a file in words, or saves labels that it loads again unchanged and that
`evaluate` reads alike. Coverage comes from `evaluate`'s reader, which has the same grammar.
"""

import json
import shutil
import subprocess
import sys
from base64 import b64encode
from contextlib import suppress
from functools import cache
from pathlib import Path

import atheris

with atheris.instrument_imports():
    from ventsync.evaluate.label_file import parse_labels
    from ventsync.portable.errors import InputError
    from ventsync.portable.results import EVENT_TYPES

ROOT = Path(__file__).resolve().parents[2]
SERVE = """
import { createInterface } from "node:readline";
const types = JSON.parse(process.argv[1]);
for await (const line of createInterface({ input: process.stdin })) {
  let labels;
  try {
    labels = parseTruth(decodeText(Buffer.from(line, "base64")), types);
  } catch (error) {
    if (error.constructor !== Error) throw error;
    console.log("null");
    continue;
  }
  const saved = truthText(labels, "=name");
  const again = truthText(parseTruth(saved, types), "=name");
  console.log(JSON.stringify([saved, again, labels.map((l) => [l.start_s, l.end_s, l.type])]));
}
"""


@cache
def node() -> subprocess.Popen:
    import playwright  # it carries a Node.js

    program = shutil.which("node") or Path(playwright.__file__).with_name("driver") / "node"
    source = (ROOT / "edge/ventsync/report/scripts/truth_csv.js").read_text("utf-8") + SERVE
    command = [program, "--input-type=module", "--eval", source, json.dumps(EVENT_TYPES)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def one_input(data: bytes) -> None:
    with suppress(InputError):
        parse_labels(data, "fuzz")
    node().stdin.write(b64encode(data) + b"\n")
    node().stdin.flush()
    if answer := json.loads(node().stdout.readline()):
        saved, again, labels = answer
        assert sorted(again.split("\n")) == sorted(saved.split("\n"))
        read = parse_labels(saved.encode(), "saved").labels
        for label, (start_s, end_s, kind) in zip(
            read, sorted(labels, key=lambda each: each[0]), strict=True
        ):
            assert label.type == kind
            assert abs(label.start_s - start_s) < 0.001 and abs(label.end_s - end_s) < 0.001


def seeds() -> list[bytes]:
    text = (ROOT / "tests/report/truth-v1.csv").read_text("utf-8")
    short = "type;start_s;end_s\r\nartefact;1,5;2\r\n"
    return [text.encode(), text.replace(",", "\t").encode("utf-16"), short.encode("utf-8-sig")]


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
