"""Options that several commands share."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .._support.errors import InputError
from .._support.progress import silenced
from ._values import SEED_FORMS

if TYPE_CHECKING:
    from ..methods._base import AbstractMethod

_RATE_OPTIONS = {
    "spreading": ("--lam", "λ, the rate at which a spreader tells an ignorant neighbor.", None),
    "stifling": ("--alpha", "α, the rate at which an informed neighbor stops a spreader.", "0"),
    "forgetting": ("--delta", "δ, the rate at which a spreader stops on its own.", "1"),
}
RATES = tuple(_RATE_OPTIONS)
# Each method's class, and the options that are its arguments.
_METHODS = {
    "mean-field": ("MeanField", ("rtol", "max_steps")),
    "cavity": ("Cavity", ()),
    "monte-carlo": ("MonteCarlo", ("runs", "key")),
    "markov-chain": ("MarkovChain", ("dt", "runs", "key", "max_steps")),
}
_METHOD_OPTIONS = (
    click.option("--rtol", type=float, help="The mean field's relative error.  [default: 1e-4]"),
    click.option("--max-steps", type=int, help="The steps after which a solve counts as failed."),
    click.option("--key", type=click.IntRange(0), help="The random key of the runs.  [default: 0]"),
    click.option("--dt", type=float, help="The time step of the Markov chain, which needs one."),
)

check_option = click.option(
    "--check/--no-check",
    default=True,
    help="On a graph, set a quick simulation beside a deterministic result.  [default: check]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def quiet_option(help: str = "Show no progress.") -> Callable[[Callable], Callable]:
    """`--quiet`, which also keeps away the bars that long work would bring up by itself."""

    def silence(ctx: click.Context, _: click.Parameter, is_quiet: bool) -> bool:
        if is_quiet:
            # Only the root context is closed even if a later option turns out to be wrong.
            ctx.find_root().with_resource(silenced())
        return is_quiet

    return click.option("--quiet", is_flag=True, callback=silence, help=help)


def rate_options(
    *names: str, metavar: str = "RATE", required: bool = True
) -> Callable[[Callable], Callable]:
    """Adds these rates, as text."""

    def add(command: Callable) -> Callable:
        for name in reversed(names):
            alias, meaning, default = _RATE_OPTIONS[name]
            presence: dict[str, Any] = {"required": required}
            if default is not None:
                presence = {"default": default, "show_default": True}
            option = click.option(f"--{name}", alias, metavar=metavar, help=meaning, **presence)
            command = option(command)
        return command

    return add


def seed_options(command: Callable) -> Callable:
    first = (
        f"The first spreaders: {SEED_FORMS}. Within a group, count:30@camp=left or "
        "0.05@camp=left.  [default: count:1, or 1e-6 without a size]"
    )
    command = click.option("--stiflers", help="Nodes that start as stiflers, as --seeds.")(command)
    return click.option("--seeds", help=first)(command)


def method_options(
    command: Callable, default_method: str = "mean-field", default_runs: str = "100"
) -> Callable:
    """Adds `--method` and its settings. The command gets a function that builds the method.

    `default_runs` is for the help of a command that chooses the number of runs itself.
    """

    @functools.wraps(command)
    def collect(method: str, **rest: Any) -> Any:
        class_name, arguments = _METHODS[method]
        every = {name for _, names in _METHODS.values() for name in names}
        given = {name: value for name in every if (value := rest.pop(name)) is not None}
        if unused := given.keys() - arguments:
            name = min(unused)
            raise InputError(f"--{name.replace('_', '-')} does not apply to --method {method}.")
        if "dt" in arguments and "dt" not in given:
            raise InputError(f"--method {method} needs a time step, such as --dt 0.01.")

        def make_method() -> "AbstractMethod":
            import rumorjax

            return getattr(rumorjax, class_name)(**given)

        return command(make_method=make_method, **rest)

    choice = click.Choice(list(_METHODS))
    help = "The paper's equations, a theory for tree-like graphs, the exact process, or its steps."
    chooser = click.option(
        "--method", type=choice, default=default_method, show_default=True, help=help
    )
    runs = click.option(
        "--runs", type=int, help=f"The runs of a stochastic method.  [default: {default_runs}]"
    )
    for option in reversed((chooser, runs, *_METHOD_OPTIONS)):
        collect = option(collect)
    return collect
