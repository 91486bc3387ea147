"""The NETWORK argument and its options."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .._support.errors import InputError
from .._support.limits import Limits, as_limits
from ._output import protect
from ._random_graphs import RANDOM_GRAPHS
from ._runtime import start_jax
from ._streams import note
from ._values import number

if TYPE_CHECKING:
    from ..networks import Network

HELP = """\b
NETWORK is one of:
  a file, or - for standard input
  a law: poisson:mean=7, power-law:gamma=3,k_min=4,size=1e6 or homogeneous:degree=7;
    with size and key=0, or another number, its degrees are sampled
  a random graph: barabasi-albert:size=1000,links=3,key=0 or
    watts-strogatz:size=1000,degree=6,rewiring=0.1,key=0; another key draws another graph
  a real graph: karate, les-miserables, florentine-families or davis-southern-women
"""
_LAWS = ("poisson", "power-law", "homogeneous")
_GRAPHS = ("karate", "les-miserables", "florentine-families", "davis-southern-women")
_READING = (
    *("format", "columns", "weight", "directed", "encoding", "part", "contact_dates"),
    *("node_table", "layer"),
)
# The options that are arguments of `networks.temporal`.
_TIMING = {"contact-duration": "duration", "start-time": "start", "time-unit": "unit"}
_OPTIONS = (
    click.option(
        "--correlations",
        metavar="KIND",
        help="measured (the default on a graph), uncorrelated, assortative:0.4 or per-node.",
    ),
    click.option("--format", metavar="NAME", help="The file's format, if it is ambiguous."),
    click.option("--columns", metavar="A,B", help="The columns of an edge's two ends."),
    click.option("--weight", metavar="NAME", help="The column or attribute to use as weights."),
    click.option("--directed", is_flag=True, help="Keep the directions of edges."),
    click.option("--node-table", metavar="FILE", help="A table of the nodes and their attributes."),
    click.option(
        "--layer", metavar="NAME", help="The column or attribute that keeps parallel edges apart."
    ),
    click.option("--encoding", metavar="NAME", help="The file's encoding, if it is ambiguous."),
    click.option("--part", metavar="NAME", help="The sheet, matrix or file to read, of several."),
    click.option(
        "--contact-dates", metavar="ORDER", help="day-first or month-first, if dates are ambiguous."
    ),
    click.option(
        "--contact-duration",
        metavar="TIME",
        help="Follow the file's times: each record lasts this long, or is a message if 0.",
    ),
    click.option("--start-time", metavar="TIME", help="The file's time at which the rumor begins."),
    click.option("--time-unit", metavar="TIME", help="The file's time per unit of the rates."),
    click.option(
        "--one-contact", is_flag=True, help="Rates are for each node, which calls one neighbor."
    ),
    click.option("--limit", metavar="NAME=N", multiple=True, help="Change a limit on input."),
)


@dataclasses.dataclass(frozen=True)
class Source:
    """A network as it was asked for. A command loads it once its other arguments are in order."""

    text: str
    correlations: str | None = None
    reading: dict[str, Any] = dataclasses.field(default_factory=dict)
    limits: Limits = dataclasses.field(default_factory=Limits)
    timing: dict[str, Any] = dataclasses.field(default_factory=dict)
    one_contact: bool = False

    @property
    def family(self) -> str | None:
        """The law or the random graph that it names, if any. A file of that name comes first."""
        name = self.text.partition(":")[0]
        return name if name in (*_LAWS, *RANDOM_GRAPHS) and not os.path.isfile(self.text) else None

    def parameters(self) -> dict[str, float]:
        """The numbers after the name of its `family`."""
        given: dict[str, float] = {}
        for part in filter(None, self.text.partition(":")[2].split(",")):
            name, equals, value = (word.strip() for word in part.partition("="))
            if not equals or name in given:
                raise InputError(
                    f"{self.family} takes each number once, as NAME=VALUE, but got {part!r}."
                )
            given[name] = _one_number(f"{self.family}:{name}", value)
        return given

    def load(self, *, notes: bool = True) -> "Network":
        net = self.wired(self.unwired())
        for text in net.notes if notes else ():
            note(text)
        return net

    def wired(self, net: "Network") -> "Network":
        """What `unwired` gave, with the correlations or the timing that were asked for."""
        from ..networks import one_contact, temporal

        net = _with_correlations(net, self.correlations)
        if self.one_contact:
            net = one_contact(net)
        return temporal(net, **self.timing) if self.timing else net

    def unwired(self) -> "Network":
        """The network as it is read or built."""
        protect(self.text)
        if "node_table" in self.reading:
            protect(self.reading["node_table"])
        start_jax()
        from .. import networks

        if os.path.isfile(self.text) or not (self.family or self.text in _GRAPHS):
            if self.text != "-" and not os.path.exists(self.text):
                raise InputError(
                    f"There is no file {self.text!r}, and it is neither a law "
                    f"({', '.join(_LAWS)}) nor a known graph "
                    f"({', '.join([*RANDOM_GRAPHS, *_GRAPHS])})."
                )
            reading = {name.removeprefix("contact_"): v for name, v in self.reading.items()}
            return networks.read(self.text, **reading, limits=self.limits)
        if unused := self.reading.keys() - ({"weight"} if self.text in _GRAPHS else set()):
            option = min(unused)
            raise InputError(
                f"--{option.replace('_', '-')} applies to files, but {self.text} is not one."
            )
        if self.family:
            return _built(self.family, self.parameters(), self.limits)
        import networkx

        name = "karate_club" if self.text == "karate" else self.text.replace("-", "_")
        graph = getattr(networkx, f"{name}_graph")()
        graph.name = self.text
        return networks.from_graph(graph, self.reading.get("weight"))


def _one_number(option: str, text: str) -> float:
    if "/" in text:
        raise InputError(f"{option} takes one number, but got {text!r}. Only sweep takes lists.")
    return int(text) if text.isdecimal() else number(option, text)


def _built(family: str, given: dict[str, float], limits: Limits) -> "Network":
    from .. import networks

    build: Any = RANDOM_GRAPHS.get(family) or getattr(networks, family.replace("-", "_"))
    parameters = dict(inspect.signature(build).parameters)
    bounds = {"limits": limits} if parameters.pop("limits", None) else {}
    if unknown := sorted(given.keys() - parameters.keys()):
        name = unknown[0]
        raise InputError(f"{family} takes each of {', '.join(parameters)} once, but got {name!r}.")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in given:
            raise InputError(f"{family} needs {name}=VALUE, as in {family}:{name}=4.")
    return build(**given, **bounds)


def _with_correlations(net: "Network", choice: str | None) -> "Network":
    from .. import networks

    if choice is None or choice == net._describe_wiring():
        return net
    if choice == "uncorrelated":
        return networks.uncorrelated(net)
    if choice == "per-node":
        return networks.per_node(net)
    if choice.startswith("assortative:"):
        return networks.assortative(net, _one_number("--correlations", choice.partition(":")[2]))
    if choice == "measured":
        raise InputError(
            f"--correlations measured needs an undirected, unweighted graph; {net.name} is not one."
        )
    raise InputError(
        "--correlations takes measured, uncorrelated, assortative:STRENGTH or per-node, "
        f"but got {choice!r}."
    )


def network_options(command: Callable) -> Callable:
    """Adds NETWORK and its options to a command, which gets them as one `source`."""
    return click.argument("network")(_with_options(command))


def several_network_options(command: Callable) -> Callable:
    """As `network_options`, for one NETWORK or more, which the command gets as `sources`."""
    return click.argument("network", nargs=-1, required=True)(_with_options(command))


def _with_options(command: Callable) -> Callable:
    @functools.wraps(command)
    def collect(
        network: str | tuple[str, ...],
        correlations: str | None,
        limit: tuple[str, ...],
        **rest: Any,
    ) -> Any:
        reading = {name: value for name in _READING if (value := rest.pop(name))}
        pairs = (text.partition("=") for text in limit)
        limits = as_limits({name: number(f"--limit {name}", value) for name, _, value in pairs})  # type: ignore[misc]
        timing = {
            argument: number(f"--{option}", text)
            for option, argument in _TIMING.items()
            if (text := rest.pop(option.replace("-", "_"))) is not None
        }
        if timing and "duration" not in timing:
            raise InputError("--start-time and --time-unit need --contact-duration.")
        if timing and correlations is not None:
            raise InputError("--correlations does not apply with --contact-duration.")
        if (one_contact := rest.pop("one_contact")) and timing:
            raise InputError("--one-contact does not apply with --contact-duration.")
        shared = (correlations, reading, limits, timing, one_contact)
        if isinstance(network, str):
            return command(source=Source(network, *shared), **rest)
        return command(sources=[Source(text, *shared) for text in network], **rest)

    for option in reversed(_OPTIONS):
        collect = option(collect)
    return collect
