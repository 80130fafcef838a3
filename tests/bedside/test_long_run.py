import gc
import sys
from datetime import datetime

import pytest

from tests.bedside.rig import pb_text
from tools.bench import month
from ventsync.bedside.monitor import SUMMARY_EVERY_S
from ventsync.log import layout, tables
from ventsync.log.recording import Recording, list_recordings
from ventsync.portable.results import Event

HOUR_S = 3600


def test_names_that_only_the_cache_of_methods_holds_are_let_go(start):
    rig = start()
    name = "".join(["iso", "format"])  # a new copy, as datetime makes when it formats a time
    holders = sys.getrefcount(name)
    getattr(datetime, name)
    if sys.getrefcount(name) == holders:
        pytest.skip("this Python keeps no such copies")
    rig.skip(SUMMARY_EVERY_S + 1)
    assert sys.getrefcount(name) == holders


@pytest.mark.parametrize("count", [1, 4, 17])
def test_writing_rows_leaves_no_memory_behind(count):
    events = [Event(1.0, 1, "chen", "ineffective_effort", "fdef_lpm", 6.0, 5.45)] * count
    clock = tables.clock_from(datetime(2026, 1, 1))
    gc.collect()  # which empties the free lists
    blocks = sys.getallocatedblocks()
    for _ in range(600):
        tables.event_rows(events, clock)
    assert sys.getallocatedblocks() - blocks < 200


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("first_hours", "hours"), [(3, 9), pytest.param(24, 720, marks=pytest.mark.slow)]
)
def test_memory_stays_flat(tmp_path, first_hours, hours):
    text = pb_text(800) + pb_text(100, 801, missed_efforts=True)
    first_mb, last_mb, _ = month.replay(tmp_path, [text], first_hours * HOUR_S, hours * HOUR_S)
    assert last_mb < 50 and last_mb < 1.05 * first_mb
    (folder,) = list_recordings(tmp_path / "log")
    assert len(layout.waveform_files(folder)) >= hours
    assert sum(1 for _ in Recording(folder).rows("breaths.csv")) == 900 * hours
    for _, path in layout.waveform_files(folder):
        path.unlink()  # pytest keeps its folders for a while
