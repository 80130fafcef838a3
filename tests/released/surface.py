"""Describes the flags, settings and Python names. Run it to print a release's surface.json."""

import argparse
import dataclasses
import importlib
import inspect
import json

import ventsync
from ventsync.cli.main import COMMANDS
from ventsync.config import TABLE
from ventsync.config.presets import preset_names
from ventsync.config.ward import SERVER
from ventsync.simulate import scenario


def _flags(command, parser):
    places = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, sub in action.choices.items():
                yield from _flags(f"{command} {name}", sub)
            continue
        places += not action.option_strings
        for name in action.option_strings or [f"argument {places}"]:
            about = {
                "values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "required": action.required,
                "default": str(action.default),
                "choices": action.choices and list(action.choices),
            }
            yield f"{command} {name}", about


def flags():
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"ventsync.cli.{command}").add_arguments(parser)
        found.update(_flags(command, parser))
    return found


def _setting(default, *limits):
    choices = list(limits[0]) if len(limits) == 1 else None
    span = list(limits) if len(limits) == 2 else None
    return {"type": type(default).__name__, "default": default, "range": span, "choices": choices}


def settings():
    found = {key: _setting(*entry) for key, entry in TABLE.items()}
    found |= {f"ward.toml {key}": _setting(*entry) for key, entry in SERVER.items()}
    for part in filter(dataclasses.is_dataclass, vars(scenario).values()):
        for spec in dataclasses.fields(part):
            if about := spec.metadata:
                limits = about.get("range") or [about["choices"]]
                found[f"simulate {part.__name__}.{spec.name}"] = _setting(spec.default, *limits)
    return found | {f"preset {name}": {} for name in preset_names()}


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        about = {
            "kind": each.kind.name,
            "place": place if each.kind <= each.POSITIONAL_OR_KEYWORD else None,
            "required": each.default is each.empty and each.kind != each.VAR_KEYWORD,
            "default": None if each.default is each.empty else repr(each.default),
        }
        yield f"{name}({each.name})", about


def python():
    found = {name: {} for name in ventsync.__all__}
    functions = {name: getattr(ventsync, name) for name in found if name.islower()}
    functions["Analyzer"] = ventsync.Analyzer
    for kind in (ventsync.Analyzer, ventsync.Analysis):
        for name, method in inspect.getmembers(kind, inspect.isfunction):
            if not name.startswith("_"):
                functions[f"{kind.__name__}.{name}"] = method
    for name, function in functions.items():
        found.update(_parameters(name, function))
    return found


def surface():
    return flags() | settings() | python()


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(about)}" for name, about in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
