"""The options that choose a model and its rates."""

import dataclasses
import functools
import os
import re
import reprlib
import textwrap
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._support.errors import InputError, UserError
from ._options import rate_options
from ._output import protect
from ._runtime import start_jax
from ._values import assignments

if TYPE_CHECKING:
    from .._model.model import Model

# As in `rumorjax.models`, which `--help` must not wait for.
READY = ("rumor", "daley_kendall", "debunking", "sihr", "seiz")
_KEYS = ("states", "rules", "informed", "defaults", "name")
_LONGEST_CAUSE = 200
# The largest model takes a twentieth of this.
_MOST_BYTES = 2**20
# A model's keys have one or two parts, as in `rules.telling`. tomllib's time and memory grow with
# the square of their number, so a longer key is refused unread.
_MOST_KEY_PARTS = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{_MOST_KEY_PARTS}}}")


@dataclasses.dataclass(frozen=True)
class ModelChoice:
    """A model as it was asked for.

    Attributes:
        text: What `--model` says, or None for the paper's model.
        typed: For each rate that was given, the option that gave it and its text.
    """

    text: str | None
    typed: dict[str, tuple[str, str]]

    def rates(self, parse: Callable[[str, str], Any]) -> dict[str, Any]:
        """The rates that were given, each as `parse(option, text)`. It needs no JAX."""
        return {name: parse(option, text) for name, (option, text) in self.typed.items()}

    @functools.cached_property
    def model(self) -> "Model":
        start_jax()
        from .. import models
        from .._model.rumor import PAPER

        if self.text is None:
            return PAPER
        if os.path.isfile(self.text):
            return _read(Path(self.text))
        if (name := self.text.replace("-", "_")) in READY:
            return getattr(models, name)
        raise InputError(
            f"--model takes a TOML file or one of {', '.join(READY)}, but {self.text!r} is neither."
        )


def _parsed(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is too large for a model: it has over {_MOST_BYTES:,} bytes.")
    try:
        text = path.read_text(encoding="utf-8-sig")
        if (found := _LONG_KEY.search(text)) is None:
            return tomllib.loads(text)
    # A number of thousands of digits gives a plain ValueError.
    except (ValueError, RecursionError) as error:
        cause = textwrap.shorten(str(error), _LONGEST_CAUSE)
        raise InputError(f"{path} is not a TOML file in UTF-8: {cause}") from None
    line = text.count("\n", 0, found.start()) + 1
    raise InputError(
        f"Line {line} of {path} has a dotted key of over {_MOST_KEY_PARTS} parts. Those of a "
        "model have two at most, as in rules.telling."
    )


def _read(path: Path) -> "Model":
    from .._model.model import Model

    protect(str(path))
    declared = _parsed(path)
    if unknown := declared.keys() - _KEYS:
        key = reprlib.repr(min(unknown))
        raise InputError(f"{path} has the key {key}, but a model takes {', '.join(_KEYS)}.")
    if missing := [key for key in _KEYS[:2] if key not in declared]:
        raise InputError(f"{path} lacks the key `{missing[0]}`. Keys go above the table [rules].")
    try:
        declared.setdefault("name", path.stem)
        return Model(**declared)
    except UserError as error:
        raise InputError(f"{path}: {error}") from None


def model_options(*names: str, metavar: str = "RATE") -> Callable[[Callable], Callable]:
    """Adds these rates of the paper's, `--model` and `--rate`. The command gets one `choice`."""

    def add(command: Callable) -> Callable:
        @functools.wraps(command)
        def collect(model: str | None, rate: tuple[str, ...], **rest: Any) -> Any:
            context = click.get_current_context()
            given = assignments("--rate", f"NAME={metavar}", rate)
            typed = {name: (f"--rate {name}", text) for name, text in given.items()}
            for name in names:
                text, source = rest.pop(name), context.get_parameter_source(name)
                if source is not click.core.ParameterSource.DEFAULT:
                    if name in typed:
                        raise InputError(f"Give --{name} or --rate {name}=, not both.")
                    typed[name] = (f"--{name}", text)
                elif model is None and name not in typed:
                    if text is None:
                        option = next(x for x in context.command.params if x.name == name)
                        raise click.MissingParameter(ctx=context, param=option)
                    typed[name] = (f"--{name}", text)
            return command(choice=ModelChoice(model, typed), **rest)

        decorated: Callable = collect
        for option in (
            click.option(
                "--rate",
                metavar=f"NAME={metavar}",
                multiple=True,
                help="A rate of the model. Repeat it for each.",
            ),
            click.option(
                "--model",
                metavar="NAME|FILE",
                help=f"Another model: {', '.join(READY)}, or a TOML file of states and rules.",
            ),
            rate_options(*names, metavar=metavar, required=False),
        ):
            decorated = option(decorated)
        return decorated

    return add


start_option = click.option(
    "--start",
    metavar="STATE=SEEDS",
    multiple=True,
    help="Nodes that start in a state of the model, as --seeds. Repeat it for each.",
)
