import numpy as np

from ventsync.report import columns
from ventsync.report.columns import Table, where, with_column


def test_a_long_table_gives_its_rows_in_order_however_they_came(monkeypatch):
    monkeypatch.setattr(columns, "_LONG_ROWS", 100)
    table = Table({"time_s": np.nan, "size": np.nan, "word": ""}, 0, np.inf)
    times_s = 2e6 + np.arange(900) / 50 + np.random.default_rng(1).uniform(0, 1, 900)
    held = []
    for part in np.array_split(times_s, 5):
        table.add_rows({"time_s": t, "size": t % 7, "word": repr(t)} for t in part.tolist())
        held.append(table.columns()["time_s"])  # which must not keep the table from growing
    whole = with_column(table.columns(), "rank", np.arange(900))
    some = where(where(whole, whole["rank"] % 2 == 0), slice(10, 400))
    assert some["time_s"].tolist() == sorted(times_s)[20:800:2]
    assert some["rank"].tolist() == list(range(20, 800, 2))
    assert some["word"].tolist() == list(map(repr, some["time_s"].tolist()))
    assert np.allclose(some["size"], some["time_s"] % 7, atol=1e-6)
