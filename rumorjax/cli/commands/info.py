"""rumorjax info"""

from pathlib import Path
from typing import Any

import click

from .._check import beside_simulation
from .._network import HELP, Source, network_options
from .._options import check_option, json_option
from .._output import new_figure, plot_option, print_facts, write_figure
from .._threshold_check import threshold_line

# The mean field has one threshold for all of these, and the exact process does not.
_CHECKED_AT = ({"stifling": 0.0}, {"stifling": 1.0})


@click.command(epilog=HELP)
@json_option
@plot_option
@check_option
@network_options
def info(source: Source, as_json: bool, plot: Path | None, check: bool) -> None:
    """Describe a network and its attributes, and say how its file was read.

    The threshold is the mean field's, for δ = 1. On a graph, a note adds where a quick simulation
    puts it, without stifling and at α = 1. The figure shows P(k) and the mean degree of neighbors.

    \b
    Examples:
      rumorjax info karate
      rumorjax info edges.csv --json
      rumorjax info edges.txt.gz --plot degrees.png
    """
    net = source.load(notes=False)
    import rumorjax as rj

    from ...networks import _overview as overview
    from ...networks import _statistics as statistics

    facts: dict[str, Any] = {
        "nodes": net.size,
        "edges": net.edges,
        "mean_degree": float(net.mean_degree),
        "mean_square_degree": float(net.moment(2)),
        "mean_cube_degree": float(net.moment(3)),
        "least_degree": float(net.degrees[net.probabilities > 0].min()),
        "greatest_degree": float(net.degrees[net.probabilities > 0].max()),
        "degree_classes": len(net.degrees),
        "correlations": net._describe_wiring(),
        "assortativity": statistics.assortativity(net),
    }
    if (graph := net._origin.graph) is not None:
        facts |= {"directed": graph.directed, "weighted": graph.weighted}
        facts["clustering"], facts["transitivity"] = statistics.clustering(graph)
        facts["largest_component"] = statistics.largest_component(graph)
        facts |= overview.facts(graph) if as_json else overview.words(graph)
    method = rj.MeanField()
    facts["threshold"] = float(rj.threshold(net, method=method))
    facts["threshold_method"] = method._name if as_json else method._title()
    reading = {"network": net.name, **net._origin.report.facts} if as_json else {}
    print_facts(net.name, {**reading, **facts, "notes": list(net.notes)}, as_json=as_json)
    if plot is not None:
        figure, (left, right) = new_figure(panels=2)
        rj.plot.degree_distribution(net, ax=left)
        rj.plot.neighbor_degree(net, ax=right)
        write_figure(figure, plot)
    if check:
        claimed = facts["threshold"]
        beside_simulation(net, method, lambda: threshold_line(net, method, claimed, _CHECKED_AT))
