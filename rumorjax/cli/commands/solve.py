"""rumorjax solve"""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import click

from ..._support.errors import InputError
from .. import _groups as groups
from .. import _output as output
from .. import _values as values
from .._check import beside_simulation, final_size_line
from .._factors import check_rates_of, factor_option, factors_on, scaled, typed_factors
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import RATES, check_option, method_options, seed_options
from .._streams import say

# What a stochastic method adds to each curve.
_SPREADS = ("error", "q05", "q95")
_NODE_COLUMNS = ["node", "informed_by_node", "informed_by_node_error"]


@click.command(epilog=HELP)
@model_options(*RATES)
@factor_option()
@seed_options
@start_option
@groups.by_option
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
    factor: tuple[str, ...],
    seeds: str | None,
    stiflers: str | None,
    start: tuple[str, ...],
    by: str | None,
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
      rumorjax solve karate --lam 0.2 --factor 'spreading.club[Officer]=3' \\
        --seeds count:2@club=Officer --by club --method monte-carlo
    """
    given, typed = choice.rates(values.number), typed_factors(factor, values.number)
    model = choice.model
    rumor, rates = model(**given), model._complete(given)
    check_rates_of(typed, model, rates)
    if by is not None:
        groups.check_names(model)
    net = source.load()
    if typed:
        rumor = model(**scaled(rates, factors_on(typed, net)))
    ts = None if times is None else values.times(times, net, source.limits)
    import rumorjax as rj

    from ..._io.write import is_by_group
    from ..._questions import spot_check
    from ..._results.solution import NO_VALUES_BY_NODE

    chosen = values.seeds(
        seeds, stiflers, net, source.limits, start=start, model=model, groups=True
    )
    method = make_method()
    solution = rj.solve(rumor, net, ts=ts, seeds=chosen, method=method, by=by)
    for option, path in (("--out-nodes", out_nodes), ("--plot-graph", plot_graph)):
        if path is not None and solution.informed_by_node is None:
            raise InputError(f"{option} needs a result for each node. {NO_VALUES_BY_NODE}")
    dataset = solution.to_xarray()
    groups.note_wiring(net, dataset.attrs["correlations"])
    say(repr(dataclasses.replace(solution, _groups=None)))
    curves = solution._columns.names
    spreads = [f"{name}_{kind}" for kind in _SPREADS for name in curves]
    columns = ["time", *curves, *(name for name in spreads if name in dataset)]
    if by is not None:
        say(groups.group_table(dataset))
        columns += filter(is_by_group, map(str, dataset.data_vars))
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
        found = spot_check.of_solution(rumor, net, chosen, solution)
        return final_size_line(found, method, where=False)

    if check and not solution._columns.endless:
        beside_simulation(net, method, compare)
