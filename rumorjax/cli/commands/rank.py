"""rumorjax rank"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import _output as output
from .. import _values as values
from .._factors import check_rates_of, factor_option, factors_on, scaled, typed_factors
from .._groups import note_wiring
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import RATES, method_options, quiet_option
from .._streams import say

if TYPE_CHECKING:
    import pandas

_LEADERS_SHOWN = 10


@click.command(epilog=HELP)
@model_options(*RATES)
@factor_option()
@start_option
@click.option("--nodes", metavar="A,B", help="The labels of the nodes to rank.  [default: all]")
@output.file_option("--out", (".csv",), "The ranking.  [default: standard output]")
@output.plot_option
@output.graph_option
@quiet_option("Show no progress and no summary.")
@partial(method_options, default_method="monte-carlo", default_runs="more for the leaders")
@network_options
def rank(
    source: Source,
    choice: ModelChoice,
    factor: tuple[str, ...],
    start: tuple[str, ...],
    nodes: str | None,
    out: Path | None,
    plot: Path | None,
    plot_graph: Path | None,
    quiet: bool,
    make_method: Callable,
) -> None:
    """Rank the nodes by how many hear a rumor that starts at each alone.

    Every node gets some runs of the exact process and the leaders many, unless --runs gives the
    number for each. The figure shows the leaders, and the reach of all nodes by degree.

    \b
    Examples:
      rumorjax rank les-miserables --spreading 0.3 --stifling 0.5 --plot ranks.png
      rumorjax rank edges.txt --spreading 0.3 --stifling 0.5 --out ranks.csv
      rumorjax rank karate --spreading 0.5 --nodes 0,16,33 --runs 100000
      rumorjax rank karate --model daley_kendall --rate spreading=1 --rate stifling=1
      rumorjax rank karate --spreading 0.2 --factor 'spreading.club[Officer]=3'
    """
    given, typed = choice.rates(values.number), typed_factors(factor, values.number)
    model = choice.model
    rumor, rates = model(**given), model._complete(given)
    check_rates_of(typed, model, rates)
    net = source.load()
    if typed:
        rumor = model(**scaled(rates, factors_on(typed, net)))
    import rumorjax as rj

    method = make_method()
    labels = None if nodes is None else values._labels("--nodes", nodes, net)
    seeds = values.starts(start, net, source.limits, groups=True)
    table = rj.influence(rumor, net, nodes=labels, seeds=seeds, method=method, progress=not quiet)
    note_wiring(net, table.attrs["correlations"])
    if not quiet:
        say(_leaders(table, net.name, method._title()))
    output.write_table(output.with_setting(table.reset_index(), table.attrs), out)
    if plot is not None:
        from ...plot._influence import draw_ranking

        figure, _ = output.new_figure()
        draw_ranking(table, figure)
        output.write_figure(figure, plot)
    if plot_graph is not None:
        output.write_graph(net, table, plot_graph)


def _leaders(ranking: "pandas.DataFrame", name: str, method: str) -> str:
    from ..._support.display import show, table, with_error

    rows = []
    for place, row in enumerate(ranking.head(_LEADERS_SHOWN).itertuples(), start=1):
        reach = with_error(row.reach, row.reach_error)
        rows += [(f"{place:>2}. {show(str(row.Index))}", f"{reach}  (degree {row.degree})")]
    runs = f" in {ranking.attrs['runs']:,} runs" if ranking.attrs["runs"] else ""
    return table(f"Nodes reached from one seed on {name}, by the {method}{runs}", rows)
