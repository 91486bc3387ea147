"""Figures of networks."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ._style import COLORS, GUIDE, axes

if TYPE_CHECKING:
    from ..networks import Network


def _degree_axis(ax: Axes, degrees: np.ndarray) -> bool:
    """Labels the x axis, and makes it logarithmic, and says so, if the degrees are broad."""
    ax.set_xlabel("degree k")
    if broad := bool(degrees.max() > max(50, 20 * degrees[degrees > 0].min())):
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return broad


def degree_distribution(net: "Network", *, ax: Axes | None = None) -> Axes:
    """P(k), on logarithmic axes if it is broad."""
    ax = axes(ax)
    k, p = np.asarray(net.degrees), np.asarray(net.probabilities)
    shown = p > 0
    if _degree_axis(ax, k[shown]):
        ax.set_yscale("log")
        shown &= k > 0
    ax.plot(k[shown], p[shown], "o", color=COLORS[0], markersize=3.5)
    ax.set_ylabel("probability P(k)")
    return ax


def neighbor_degree(net: "Network", *, ax: Axes | None = None) -> Axes:
    """The mean degree of the neighbors of each class, beside its value without correlations."""
    from ..networks._statistics import mean_neighbor_degree

    ax = axes(ax)
    k = np.asarray(net.degrees)
    shown = (k > 0) & (np.asarray(net.probabilities) > 0)
    _degree_axis(ax, k[shown])
    ax.plot(k[shown], mean_neighbor_degree(net)[shown], "o", color=COLORS[1], markersize=3.5)
    level = float(net.moment(2) / net.mean_degree)
    ax.axhline(level, color=GUIDE, linestyle="--", linewidth=1, label="uncorrelated")
    ax.set_ylabel("mean degree of neighbors")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.legend(frameon=False)
    return ax
