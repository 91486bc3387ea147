"""The figure of gossip protocols."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas
import xarray
from matplotlib.axes import Axes

from .._model.rates import constant_rates
from .._questions.setting import of_network
from .._support import checks
from .._support.errors import InputError
from ..design import GossipDesign
from ._caption import ERRORS_SHOWN, Setting, caption, describe, next_colors, register, value_of
from ._style import GUIDE, SYMBOLS, axes, line_options


def coverage_and_load(
    *designs: GossipDesign | xarray.Dataset,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Coverage against load along each protocol's tuned rate, with a ring on the rate found.

    The bars are two standard errors. Where the protocols share their seed fraction and one
    unweighted, undirected network, a dashed line shows its uncorrelated mean field, in which all
    protocols fall on one curve.

    Args:
        designs: One or more results of `design.gossip`, or the tables that it stored.
        labels: A name for each. By default, the rate that varies along its curve.
        ax: Where to draw.
        **options: Matplotlib's line options, such as `linewidth`.
    """
    curves = [_curve(design) for design in designs or [None]]
    if labels is not None and (isinstance(labels, str) or len(labels) != len(designs)):
        raise InputError(checks.complaint("labels", f"a list of {len(designs)} names", labels))
    ax, options = axes(ax), line_options(options)
    for i, color in enumerate(next_colors(ax, len(designs))):
        design, (curve, tuned, setting) = designs[i], curves[i]
        (line,) = ax.plot(curve.load, curve.coverage, **{"marker": ".", "color": color} | options)
        name, color = f"{SYMBOLS[tuned]} varies", line.get_color()
        if isinstance(design, GossipDesign):
            name += f" (ring: {value_of(tuned, design.rate)})"
            ax.plot(design.load, design.coverage, "o", color=color, markersize=10, fillstyle="none")
        if has_errors := "coverage_error" in curve:
            errors = ERRORS_SHOWN * curve.coverage_error, ERRORS_SHOWN * curve.load_error
            ax.errorbar(curve.load, curve.coverage, *errors, "none", ecolor=color, elinewidth=0.8)
        label = None if labels is None else labels[i]
        register(line, setting, name="" if labels else name, label=label, has_errors=has_errors)
    live = [design for design in designs if isinstance(design, GossipDesign)]
    if len(live) == len(designs):
        _draw_mean_field(live, ax)
    ax.set(xlabel="load, in messages per node", xlim=(0, None), ylim=(0, 1.03))
    caption(ax, "coverage")
    return ax


def _curve(design: Any) -> tuple[pandas.DataFrame, str, Setting]:
    """The figures by rate, the name of that rate, and all else that was fixed."""
    if isinstance(design, xarray.Dataset) and "load" in design and len(design.dims) == 1:
        return design.to_dataframe(), str(next(iter(design.dims))), describe(design)
    checks.instance("designs", design, GossipDesign, "one or more results of `design.gossip`")
    rates = {name: x for name, x in constant_rates(design.rumor).items() if name != design.tuned}
    facts = {"method": design._method._name, "rates": rates, "seeds": f"{design._share:.3g}"}
    return design.curve, design.tuned, describe(of_network(design._net) | facts)


def _draw_mean_field(designs: list[GossipDesign], ax: Axes) -> None:
    first = designs[0]
    graph = first._net._origin.graph
    alike = all(d._net is first._net and d._share == first._share for d in designs)
    if alike and (graph is None or not (graph.directed or graph.weighted)):
        loads = np.linspace(0, max(float(d.curve.load.max()) for d in designs), 200)
        coverage = first._uncorrelated_coverage(loads)
        ax.plot(loads, coverage, "--", color=GUIDE, linewidth=1, label="uncorrelated mean field")
