import pytest

from tools.bench import agreement
from ventsync import analyze_file
from ventsync.evaluate.statistics import Confusion


def captures(data):
    paths = sorted([*data.glob("pb840/**/*.csv"), *data.glob("pb-day/*.txt")])
    return [path for path in paths if path.name != "index.csv" and ".ventmap" not in path.name]


def test_every_marked_breath_is_found(data):
    paths = captures(data)
    assert len(paths) >= 28
    for path in paths:
        marks = path.read_bytes().count(b"BS")
        assert len(analyze_file(path).breaths) == pytest.approx(marks, rel=0.005, abs=1), path


def test_a_capture_without_data_is_refused(data, cli):
    done = cli("analyze", data / "pb840/dirty/no-data.txt")
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and done.stdout == ""


def test_breaths_are_found_without_the_marks(data):
    pooled = sum(map(agreement.markerless, data.glob("pb840/icu/icu-*.csv")), Confusion())
    assert pooled.tp + pooled.fn > 19_000
    assert pooled.estimate("f1").value >= 0.98


@pytest.mark.parametrize("name", ["0149.csv", "0282.csv"])
def test_measurements_agree_with_ventmap(data, name):
    _, pairs = agreement.beside_ventmap(data / "pb840/compared" / name)
    differences = agreement.median_differences(pairs)
    assert len(pairs) > 300
    assert differences["ti_s"] <= 0.04 + 1e-9
    assert differences["tvi_percent"] <= 3
    assert differences["peep_cmh2o"] <= 0.3


def assert_engines_agree(cli, paths, folder, *flags):
    for engine in ("c", "python"):
        done = cli(
            "analyze", *paths, "--engine", engine, "--out", folder / engine, *flags, timeout=3600
        )
        assert done.returncode == 0, done.stderr
    tables = sorted(path.relative_to(folder / "c") for path in (folder / "c").rglob("*.csv"))
    assert len(tables) >= 2 * len(paths)
    for table in tables:
        same = (folder / "c" / table).read_bytes() == (folder / "python" / table).read_bytes()
        assert same, table


@pytest.mark.parametrize("flags", [(), ("--ignore-markers",)])
def test_the_engines_write_the_same_tables(data, cli, tmp_path, flags):
    paths = [path for path in captures(data) if path.stat().st_size < 700_000]
    assert_engines_agree(cli, [*paths, data / "draeger/person-psv.csv"], tmp_path, *flags)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--ignore-markers",)])
def test_the_engines_write_the_same_tables_for_every_recording(data, cli, tmp_path, flags):
    others = [*data.glob("bench/*"), *data.glob("draeger/*"), *data.glob("servo-u/*")]
    assert_engines_agree(cli, captures(data) + others, tmp_path, *flags)
