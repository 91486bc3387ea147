"""The public surface of the package, as data.

At a release, `python -m tests.release.surface > tests/release/surfaces/RELEASE.json` records it.
"""

import dataclasses
import importlib
import inspect
import json
import sys

import click

PACKAGES = ("", ".design", ".fit", ".models", ".networks", ".plot", ".seeding", ".theory")
METHODS = ("cavity", "markov_chain", "mean_field", "monte_carlo")


def parameters(function):
    """Each parameter's name and kind, and its default in words, or None if it is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default_in_words(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def _default_in_words(value):
    is_plain = isinstance(value, str | int | float | tuple | None)
    return repr(value) if is_plain else type(value).__name__


def _attributes(cls):
    names = {name for base in cls.__mro__ if _is_ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def _is_ours(cls):
    return cls.__module__.startswith("rumorjax")


def _unnamed_results():
    """Classes that a program meets only as results, by the way in which it gets them."""
    import rumorjax as rj

    return {
        "Solution.by_degree": rj.Solution.__annotations__["by_degree"],
        "Solution.peak": inspect.signature(rj.Solution.peak.fget).return_annotation,
        "Solution.takeoff": inspect.signature(rj.Solution.takeoff).return_annotation,
        "ThresholdSearch.path": rj.ThresholdSearch.__annotations__["path"],
        "NodeDesign.baselines": rj.design.NodeDesign.__annotations__["baselines"].__args__[1],
    }


def _names():
    modules = [f"rumorjax{suffix}" for suffix in PACKAGES]
    modules += [f"rumorjax.methods.{name}" for name in METHODS]
    for module in map(importlib.import_module, modules):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    yield from _unnamed_results().items()


def _python():
    """A name maps to its parameters, or to None if it is not called."""
    found = {}
    for name, value in _names():
        if not inspect.isclass(value):
            found[name] = parameters(value) if callable(value) else None
            continue
        has_signature = not issubclass(value, Exception | int)
        found[name] = parameters(value) if has_signature else None
        for attribute in _attributes(value):
            member = inspect.getattr_static(value, attribute, None)
            found[f"{name}.{attribute}"] = (
                parameters(member) if inspect.isfunction(member) else None
            )
    return found


def _commands(command, name):
    options = [p for p in command.params if isinstance(p, click.Option)]
    found = {
        name: {
            "flags": sorted(flag for p in options for flag in p.opts + p.secondary_opts),
            "choices": sorted(
                f"{p.opts[0]} {choice}"
                for p in command.params
                if isinstance(p.type, click.Choice)
                for choice in p.type.choices
            ),
            "required": sorted(p.opts[0] for p in options if p.required),
        }
    }
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _commands(subcommand, f"{name} {word}")
    return found


def surface():
    from rumorjax.cli import main

    return {"python": _python(), "commands": _commands(main, "rumorjax")}


if __name__ == "__main__":
    parts = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in entries.items())
        + "\n }"
        for part, entries in surface().items()
    ]
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
