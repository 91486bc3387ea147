"""rumorjax solve"""

from collections.abc import Callable
from pathlib import Path

import click

from ..._support.errors import InputError
from .. import _output as output
from .. import _values as values
from .._check import beside_simulation, final_size_line
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import RATES, check_option, method_options, seed_options
from .._streams import say

# What a stochastic method adds to each curve.
_SPREADS = ("error", "q05", "q95")
_NODE_COLUMNS = ["node", "informed_by_node", "informed_by_node_error"]


@click.command(epilog=HELP)
@model_options(*RATES)
@seed_options
@start_option
@click.option("--times", metavar="VALUES", help="As 0:10:201 or 1,2,5.  [default: the whole rumor]")
@output.out_option
@output.plot_option
@output.graph_option
@output.file_option("--out-nodes", (".csv",), "Each node's chance to be informed in the end.")
@check_option
@method_options
@network_options
def solve(
    source: Source,
    choice: ModelChoice,
    seeds: str | None,
    stiflers: str | None,
    start: tuple[str, ...],
    times: str | None,
    out: Path | None,
    plot: Path | None,
    plot_graph: Path | None,
    out_nodes: Path | None,
    check: bool,
    make_method: Callable,
) -> None:
    """Follow one rumor in time.

    \b
    Examples:
      rumorjax solve poisson:mean=7 --spreading 0.3 --stifling 0.5 --out curves.csv
      rumorjax solve edges.txt --lam 0.3 --seeds count:5 --times 0:20:201 --plot curves.png
      rumorjax solve les-miserables --lam 0.2 --seeds nodes:Valjean --correlations per-node
      rumorjax solve karate --lam 0.5 --alpha 0.5 --method monte-carlo --runs 10000
      rumorjax solve karate --model daley_kendall --rate spreading=1 --rate stifling=1
    """
    given = choice.rates(values.number)
    rumor = choice.model(**given)
    net = source.load()
    ts = None if times is None else values.times(times, net, source.limits)
    import rumorjax as rj

    from ..._questions import spot_check
    from ..._results.solution import NO_VALUES_BY_NODE

    chosen = values.seeds(seeds, stiflers, net, source.limits, start=start, model=choice.model)
    method = make_method()
    solution = rj.solve(rumor, net, ts=ts, seeds=chosen, method=method)
    for option, path in (("--out-nodes", out_nodes), ("--plot-graph", plot_graph)):
        if path is not None and solution.informed_by_node is None:
            raise InputError(f"{option} needs a result for each node. {NO_VALUES_BY_NODE}")
    say(repr(solution))
    dataset = solution.to_xarray()
    curves = solution._columns.names
    spreads = [f"{name}_{kind}" for kind in _SPREADS for name in curves]
    columns = ["time", *curves, *(name for name in spreads if name in dataset)]
    output.write_result(dataset, columns, out)
    if out_nodes is not None:
        output.write_result(dataset, [name for name in _NODE_COLUMNS if name in dataset], out_nodes)
    if plot is not None:
        from ...plot._groups import draw_solution

        figure = output.new_figure()[0]
        draw_solution(dataset, figure)
        output.write_figure(figure, plot)
    if plot_graph is not None:
        output.write_graph(net, solution, plot_graph)

    def compare() -> str:
        found = spot_check.of_solution(rumor, net, chosen, float(solution.final_size))
        return final_size_line(found, method, where=False)

    if check and not solution._columns.endless:
        beside_simulation(net, method, compare)
