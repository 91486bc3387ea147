"""rumorjax design"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._support.errors import InputError
from .. import _output as output
from .. import _values as values
from .._network import HELP, Source, network_options
from .._options import RATES
from .._streams import note, say

if TYPE_CHECKING:
    from ...networks import Network

# What --find can ask for: nodes, or the rate that a gossip protocol tunes.
_NODES, _TUNABLE = ("seeds", "stiflers"), ("stifling", "forgetting")
# The options that serve only some of the things to find.
_SERVES = {
    "budget": _NODES,
    "effort": _NODES,
    "coverage": _TUNABLE,
    "method": _TUNABLE,
    "plot": _TUNABLE,
    "seeds": ("stiflers", *_TUNABLE),
    "stifling": (*_NODES, "forgetting"),
    "forgetting": (*_NODES, "stifling"),
}


@click.command(epilog=HELP)
@click.option(
    "--find",
    type=click.Choice([*_NODES, *_TUNABLE]),
    help="The seeds that reach the most, the stiflers that let the fewest hear, or the rate that "
    "just reaches a coverage.  [default: seeds, or stifling with --coverage]",
)
@click.option("--budget", type=int, help="How many nodes to choose.")
@click.option("--coverage", metavar="FRACTION", help="The mean fraction of the nodes to inform.")
@click.option(
    "--spreading",
    "--lam",
    metavar="RATE",
    help="λ.  [default: 1 with --coverage, and else one near the threshold]",
)
@click.option("--stifling", "--alpha", metavar="RATE", help="α.  [default: 0]")
@click.option("--forgetting", "--delta", metavar="RATE", help="δ.  [default: 1; 0 with --coverage]")
@click.option("--seeds", help="The first spreaders, as 0.01, count:5 or nodes:a,b.  [default: one]")
@click.option(
    "--method",
    type=click.Choice(["monte-carlo", "mean-field", "cavity"]),
    help="What decides on a rate.  [default: monte-carlo]",
)
@click.option("--runs", type=int, help="The exact runs behind each figure.  [default: by size]")
@click.option("--key", type=click.IntRange(0), help="Their random key.  [default: 0]")
@click.option("--effort", metavar="FACTOR", help="Scales the search for nodes.  [default: 1]")
@output.file_option("--out", (".csv",), "The nodes or the rate.  [default: standard output]")
@output.file_option(
    "--out-comparison", (".csv",), "The reach beside the baselines, or the figures at other rates."
)
@output.plot_option
@network_options
def design(
    source: Source, find: str | None, out: Path | None, out_comparison: Path | None, **options: Any
) -> None:
    """Choose whom to tell first, whom to make a stifler, or a gossip protocol's rate.

    \b
    Examples:
      rumorjax design edges.txt --budget 10 --spreading 0.3 --stifling 1 --out seeds.csv
      rumorjax design les-miserables --find stiflers --budget 3 --lam 0.3 --seeds nodes:Javert
      rumorjax design edges.txt --coverage 0.9 --find forgetting --plot load.png
    """
    given = {name: value for name, value in options.items() if value is not None}
    find = find or ("stifling" if "coverage" in given else "seeds")
    for name, serves in _SERVES.items():
        if name in given and find not in serves:
            raise InputError(f"--{name} does not apply to --find {find}.")
    if (needed := "budget" if find in _NODES else "coverage") not in given:
        example = "10" if find in _NODES else "0.9"
        raise InputError(f"--find {find} needs --{needed}, such as --{needed} {example}.")
    makes_runs = given.get("method", "monte-carlo") == "monte-carlo"
    if not makes_runs and (unused := given.keys() & {"runs", "key"}):
        raise InputError(f"--{min(unused)} does not apply to --method {given['method']}.")
    for name in given.keys() & {"coverage", "effort", *RATES}:
        given[name] = values.number(f"--{name}", given[name])

    net = source.load()
    if "seeds" in given:
        given["seeds"] = values.seeds(given["seeds"], None, net, source.limits)
    (_nodes if find in _NODES else _rate)(net, find, given, out, out_comparison)


def _nodes(
    net: "Network", find: str, given: dict[str, Any], out: Path | None, comparison: Path | None
) -> None:
    import numpy as np

    import rumorjax as rj

    rates = {name: given.pop(name) for name in RATES if name in given}
    if "spreading" not in rates:
        spreading = 2 * float(rj.threshold(net, **rates, method=rj.MeanField()))
        if not 0 < spreading < math.inf:
            raise InputError("--spreading is needed here, since there is no threshold to go by.")
        rates["spreading"] = float(f"{spreading:.3g}")
        note(f"Using --spreading {rates['spreading']:g}, twice the mean field's threshold.")
    found = getattr(rj.design, find)(rj.Rumor(**rates), net, **given)
    say(repr(found))
    output.write_table({"node": np.fromiter(found.nodes, object)}, out)
    if comparison is not None:
        outcomes = found._outcomes()
        columns = {
            "choice": list(outcomes),
            "reach": [each.reach for each in outcomes.values()],
            "reach_error": [each.reach_error for each in outcomes.values()],
            "runs": [found.runs] * len(outcomes),
        }
        output.write_table(columns, comparison)


def _rate(
    net: "Network", find: Any, given: dict[str, Any], out: Path | None, comparison: Path | None
) -> None:
    import rumorjax as rj

    from ...design._gossip import default_runs

    plot, name = given.pop("plot", None), given.pop("method", "monte-carlo")
    method: Any
    if name == "monte-carlo":
        method = rj.MonteCarlo(given.pop("runs", default_runs(net)), given.pop("key", 0))
    else:
        method = rj.Cavity() if name == "cavity" else rj.MeanField()
    found = rj.design.gossip(net, tune=find, method=method, **given)
    say(repr(found))
    rates = {name: float(getattr(found.rumor, name)) for name in RATES} | {find: found.curve.index}
    table = found.curve.assign(**rates)[[*RATES, *found.curve.columns]]
    output.write_table(table.loc[[found.rate]], out)
    if comparison is not None:
        output.write_table(table, comparison)
    if plot is not None:
        from ...plot._design import coverage_and_load

        figure, ax = output.new_figure()
        coverage_and_load(found, ax=ax)
        output.write_figure(figure, plot)
