"""Runs the fuzz targets for a bounded time each, and fails if any finds something.

fuzz_NAME.c is a libFuzzer target, built with the C core under ASan and UBSan. fuzz_NAME.py is an
atheris script, whose optional `seeds()` gives the first inputs. Either may have a fuzz_NAME.dict.
Corpus, log and findings go to build/fuzz/NAME/; run a target on a finding to repeat it.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
C_FLAGS = "-std=c99 -g -O1 -ffp-contract=off -fsanitize=fuzzer,address,undefined"
WRITE_SEEDS = """
import pathlib, runpy, sys
sys.path.insert(0, str(pathlib.Path(sys.argv[1]).parent))
for number, seed in enumerate(runpy.run_path(sys.argv[1]).get("seeds", list)()):
    pathlib.Path(sys.argv[2], f"seed-{number}").write_bytes(seed)
"""


def prepare(target: Path, folder: Path) -> list[str | Path]:
    """Builds or seeds the target, and returns the command that runs it."""
    if target.suffix == ".py":
        arguments = [sys.executable, "-c", WRITE_SEEDS, target, folder / "corpus"]
        subprocess.run(arguments, check=True, capture_output=True, text=True)
        return [sys.executable, target]
    core = ROOT / "core_c"
    flags = [*C_FLAGS.split(), "-fno-sanitize-recover=all", "-I", core, "-o", folder / "target"]
    arguments = ["clang", *flags, target, *core.glob("*.c"), "-lm"]
    subprocess.run(arguments, check=True, capture_output=True, text=True)
    return [folder / "target"]


def fuzz(target: Path, seconds: int) -> bool:
    folder = ROOT / "build" / "fuzz" / target.stem.removeprefix("fuzz_")
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    try:
        command = prepare(target, folder)
    except subprocess.CalledProcessError as error:
        print(f"{target.name}: FAILED to start\n{error.stderr}")
        return False
    command += [f"-max_total_time={seconds}", "-timeout=120", f"-artifact_prefix={folder}/"]
    if (words := target.with_suffix(".dict")).exists():
        command.append(f"-dict={words}")
    with open(folder / "log", "wb") as log:
        done = subprocess.run([*command, folder / "corpus"], stdout=log, stderr=log, cwd=ROOT)
    text = (folder / "log").read_text(errors="replace")
    runs = re.search(r"^Done (\d+) runs", text, re.MULTILINE)
    if done.returncode or not runs:
        print(f"{target.name}: FAILED; see {folder / 'log'}\n{text[-3000:]}", flush=True)
        return False
    print(f"{target.name}: {int(runs[1]):,} runs, nothing found", flush=True)
    return True


def main() -> int:
    targets = sorted(
        path for path in ROOT.glob("tests/fuzz/fuzz_*") if path.suffix in (".c", ".py")
    )
    names = [target.stem.removeprefix("fuzz_") for target in targets]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="for each target")
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(names)}")
    args = parser.parse_args()
    if unknown := set(args.names) - set(names):
        parser.error(f"no target {min(unknown)}; there are {', '.join(names)}")
    if args.seconds < 1:
        parser.error("--seconds must be 1 or more")  # libFuzzer takes 0 to mean for ever
    chosen = [target for target, name in zip(targets, names) if name in (args.names or names)]
    results = [fuzz(target, args.seconds) for target in chosen]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
