import re
from importlib.resources import files

import pytest

from ventsync import config
from ventsync.portable.errors import SettingError
from ventsync.portable.settings import resolve

TEMPLATE = (files("ventsync.config") / "ventsync.toml").read_text()
DEFAULTS = resolve(None, config.TABLE)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ventsync.toml"


def test_the_shipped_file_changes_nothing_and_shows_every_default():
    assert config.parse(TEMPLATE.encode(), "") == ({}, [])
    switched_on = re.sub(r"^#(?=\w+ = )", "", TEMPLATE, flags=re.MULTILINE)
    assert config.parse(switched_on.encode(), "") == (DEFAULTS, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_as_notepad_saves_it(path, encoding, line_end):
    text = "\ufeff" * (encoding == "utf-16-be") + "# Dräger\n[alarm]\nai_percent = 15 # é"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert config.read_overrides(path) == {"alarm.ai_percent": 15.0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[alarm]\n\nwindow_s = 5", "line 3: alarm.window_s must be a whole number from 180"),
        ("[alarm]\nai_procent = 5", "alarm.ai_procent; did you mean alarm.ai_percent"),
        ("\nai_percent = 5", "line 2: unknown setting ai_percent; did you mean alarm.ai_percent"),
        ("#\nalarm.delay_s = '3'", "line 2: alarm.delay_s must be"),
        ("#\nalarm = {delay_s = -1}", "line 2: alarm.delay_s must be"),
        ("[ward]\nport = 1\n[ventilator]\nport = 1", "line 4: ventilator.port must be text"),
        ("[ventilator]\nname = pb840", "line 2: ventilator.name: a value is a number, true"),
        ("[ventilator]\nname = \u201cpb840\u201d", "line 2: ventilator.name: use straight quotes"),
        ('[ventilator]\nname = "pb840', "line 2: ventilator.name: "),
        ("[alarm]\nai_percent = 12,5", "line 2: alarm.ai_percent: use a decimal point"),
        ("[alarm]\nai_percent = nan", "line 2: alarm.ai_percent must be"),
        ("[alarm]\ndelay_s = 1\ndelay_s = 2\n", "line 3: alarm.delay_s: it is set twice"),
        ("[alarm]\ndelay_s =\xa01", "line 2: alarm.delay_s: retype the spaces"),
        ("[alarm\n", "line 1"),
        ('[log]\ndir = "a\\u0000b"', "line 2: log.dir holds a character"),
        ("[alarm]\nai_percent = " + "9" * 400, "line 2: alarm.ai_percent is too large"),
        ("a = " + "[" * 5000, "not a settings file"),
        ("#" * 70000, "at most"),
    ],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_a_mistake_names_its_key_and_line(path, text, message):
    path.write_text(text)
    with pytest.raises(SettingError, match=re.escape(message)):
        config.load(path)
    assert message in config.load(path, forgiving=True)[1]


def test_at_the_bedside_only_the_section_with_the_mistake_falls_back(path):
    path.write_text('[ventilator]\nname = "medibus"\n[alarm]\nai_percent = 50\nwindow = 1\n')
    settings, problem = config.load(path, forgiving=True)
    assert settings == DEFAULTS | {"ventilator.name": "medibus"} and "line 5" in problem


@pytest.mark.parametrize(
    "broken",
    ["[alarm]\nai_percent = 12,5", '[alarm]\nmethod = "ventsync', "[alarm", "alarm]", "[alarm]\n?"]
    + ["[alarm]\nwindow_s = [", "[alarm]\nwindow_s = 200\n[alarm]", '[alarm]\nmethod = """'],
)
def test_broken_syntax_costs_only_its_own_section(path, broken):
    path.write_text(f'[ventilator]\nname = "medibus"\n{broken}\ndelay_s = 5\n[panel]\npause_s = 60')
    settings, problem = config.load(path, forgiving=True)
    assert settings == DEFAULTS | {"ventilator.name": "medibus", "panel.pause_s": 60.0}
    assert re.search("line [345]", problem)


def test_a_file_that_is_missing_or_broken_falls_back_whole(path):
    assert config.load(path, forgiving=True) == (DEFAULTS, f"{path}: No such file or directory")
    path.write_bytes(b'[ventilator]\nname = "medibus"\n' + bytes(100))
    assert config.load(path, forgiving=True)[0] == DEFAULTS


@pytest.mark.parametrize("line", ["password = 8675309", "password = x8675309", "pasword = 8675309"])
def test_no_message_repeats_a_password(path, line):
    path.write_text(f"[ward]\n{line}\n")
    problem = config.load(path, forgiving=True)[1]
    assert "line 2" in problem and "8675309" not in problem.replace(str(path), "")


def test_the_boot_partitions_file_is_the_default(path, monkeypatch):
    monkeypatch.setattr(config, "BOOT_FILE", path)
    assert config.load(None) == (DEFAULTS, "")
    path.write_text("alarm.delay_s = 7")
    assert config.load(None)[0]["alarm.delay_s"] == 7
