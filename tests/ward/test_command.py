import pytest

from ventsync.ward.logins import Logins


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (None, [], "ward set-up"),
        ("[store\n", [], "ward.toml line 1"),
        ("[store]\nretention = 3\n", [], "unknown setting store.retention"),
        ("[store]\nretention_days = -1\n", [], "from 0.01 to 3650"),
        ('[store]\nfile = "no/ward.db"\n', [], "No such file"),
        ("", ["--port", "70000"], "page.port must be"),
        ("", ["add-bed", "a/b"], "must not contain"),
        ("", ["add-bed", "a"], "was not made by"),
        ("", ["add-user", "nurse"], "10 to 200 characters"),
        ("", ["remove-user", "nurse"], "no user"),
        ('[page]\ntime_zone = "Mars/Base"\n', [], "page.time_zone must be"),
        ('[page]\ntime_zone = "../../etc"\n', [], "page.time_zone must be"),
        ('[page]\nport = 0\ntrusted_proxy = "*"\n', [], "must be an IP address"),
        ("", ["renew"], "was not made by"),
        ("", ["renew", "--finish"], "no renewal has begun"),
        ("", ["demo", "--beds", "0"], "from 1 to 32"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(tmp_path, cli, text, arguments, cause):
    config = tmp_path / "ward.toml"
    if text is not None:
        config.write_text(text)
    done = cli("ward", "--config", config, *arguments, input="short\n")
    assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1


def test_a_user_is_added_to_the_database_beside_the_settings(tmp_path, cli):
    (tmp_path / "ward.toml").write_text("\ufeff[page]\r\nport = 8081\r\n", encoding="utf-8")
    cli("ward", "add-user", "nurse", "--config", tmp_path / "ward.toml", input="correct horse\r\n")
    assert Logins(tmp_path / "ward.db").check("nurse", "correct horse", "") == "nurse"
    assert (tmp_path / "ward.db").stat().st_mode & 0o077 == 0
