"""--help is the reference for flags, and the manual names only flags and pages that exist."""

import argparse
import importlib
import re
import shlex
from pathlib import Path

import pytest

from ventsync.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def parsers(words=(), parser=None):
    """Every command and action, as the words that call it and its arguments."""
    if parser is None:
        for name in main.COMMANDS:
            parser = argparse.ArgumentParser()
            importlib.import_module(f"ventsync.cli.{name}").add_arguments(parser)
            yield from parsers((name,), parser)
        return
    yield words, parser._actions
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, sub in action.choices.items():
                yield from parsers((*words, name), sub)


ARGUMENTS = dict(parsers())


def commands_in(text):
    lines = re.findall(r"(?m)^ *ventsync (.*)", text.replace("\\\n", ""))
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("words", [(), *ARGUMENTS], ids=" ".join)
def test_help_has_examples_that_parse(words, capsys):
    with pytest.raises(SystemExit):
        main.main([*words, "--help"])
    examples = commands_in(
        re.search(r"(?s)\nexamples?:\n(.*?)(\n\n|$)", capsys.readouterr().out)[1]
    )
    assert tuple(examples[0][: len(words)]) == words
    assert all(main._parse(example).run for example in examples)


@pytest.mark.parametrize("words", ARGUMENTS, ids=" ".join)
def test_help_describes_every_argument(words):
    bare = [
        each.dest for each in ARGUMENTS[words] if (each.help or "default").startswith("default")
    ]
    assert bare == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_commands_parse(page):
    for block in re.findall(r"(?s)```sh\n(.*?)```", page.read_text("utf-8")):
        assert all(main._parse(command).run for command in commands_in(block))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}
