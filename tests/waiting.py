"""Waiting for a condition, and for a command that must succeed."""

import subprocess
import time

PATIENCE_S = 120


def wait_for(condition, step=lambda: time.sleep(0.02), limit_s=PATIENCE_S):
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        step()
    return result


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done.stdout
