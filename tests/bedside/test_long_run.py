import sys

import pytest

from tests.bedside.rig import pb_text
from tools.bench import month
from ventsync.log import layout
from ventsync.log.recording import Recording, list_recordings

HOUR_S = 3600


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
