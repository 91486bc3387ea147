"""Figures of networks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._questions.setting import of_network
from ..networks._network import Network, check_network
from ..networks._statistics import mean_neighbor_degree
from ._caption import caption, describe, name_of, next_colors, register, set_title
from ._style import axes, line_options

_MOST_BINS = 40


def degree_axis(ax: Axes, degrees: np.ndarray) -> bool:
    """Labels the x axis, and makes it logarithmic, and says so, if the degrees are broad."""
    ax.set_xlabel("degree k")
    if broad := bool(degrees.max() > max(50, 20 * degrees[degrees > 0].min(initial=degrees.max()))):
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return broad


def degree_distribution(
    net: Network, *, ax: Axes | None = None, label: str | None = None, **options: Any
) -> Axes:
    """P(k), on logarithmic axes if it is broad. `options` are Matplotlib's for a line."""
    check_network(net, timed=True)
    ax = axes(ax)
    k, p = np.asarray(net.degrees), np.asarray(net.probabilities)
    shown = p > 0
    if degree_axis(ax, k[shown]):
        ax.set_yscale("log")
        shown &= k > 0
    register(draw_dots(ax, k[shown], p[shown], options), name_of(net), label=label)
    caption(ax, "probability P(k)")
    return ax


def draw_dots(ax: Axes, x: np.ndarray, y: np.ndarray, options: dict[str, Any]) -> Line2D:
    style = {"color": next_colors(ax, 1)[0], "marker": "o", "markersize": 3.5, "linestyle": "none"}
    return ax.plot(x, y, **style | line_options(options))[0]


def neighbor_degree(
    net: Network, *, ax: Axes | None = None, label: str | None = None, **options: Any
) -> Axes:
    """The mean degree of the neighbors of each class, beside its value without correlations.

    `options` are Matplotlib's for a line.
    """
    check_network(net)
    ax = axes(ax)
    k = np.asarray(net.degrees)
    shown = (k > 0) & (np.asarray(net.probabilities) > 0)
    degree_axis(ax, k[shown])
    dots = draw_dots(ax, k[shown], mean_neighbor_degree(net)[shown], options)
    level = float(net.moment(2) / net.mean_degree)
    line = ax.axhline(level, color=dots.get_color(), linestyle="--", linewidth=1)
    for drawn, name in ((dots, "by degree"), (line, "without correlations")):
        register(drawn, describe(of_network(net)), name=name, label=label)
    ax.update_datalim([(k.max(), 0)])
    caption(ax, "mean degree of neighbors")
    return ax


def correlations(net: Network, *, ax: Axes | None = None) -> Axes:
    """P(k'|k) as a map, in which each column sums to 1. Many degrees are gathered into bins."""
    check_network(net)
    ax = axes(ax)
    k = np.asarray(net.degrees)
    ends = k * np.asarray(net.probabilities)
    present = k[ends > 0]
    if broad := degree_axis(ax, present):
        ax.set_yscale("log")
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    spaced = np.geomspace if broad else np.linspace
    low, high = np.floor(present.min()), np.floor(present.max()) + 1
    # Whole edges, so that no bin falls between two degrees.
    edges = np.unique(np.round(spaced(low, high, _MOST_BINS + 1)))
    member = (k[:, None] >= edges[:-1]) & (k[:, None] < edges[1:])
    weights = ends @ member
    if (strength := net.correlations.ansatz_strength()) is not None:
        # A law may have too many classes for a matrix.
        strength = float(strength)
        joint = (1 - strength) * np.outer(weights, weights / weights.sum())
        joint += strength * np.diag(weights)
    else:
        joint = (member.T * ends) @ np.asarray(net.correlation_matrix()) @ member
    shares = np.ma.masked_equal(joint / np.where(weights > 0, weights, 1)[:, None], 0)
    top = shares.max()
    scale = LogNorm(np.clip(shares.min(), 1e-6 * top, 0.1 * top), top)
    corners = np.maximum(edges - 0.5, edges / 2)
    mesh = ax.pcolormesh(corners, corners, shares.T, norm=scale, cmap="viridis", rasterized=True)
    label = "P(k'|k)" if np.diff(edges).max() == 1 else "P(k'|k), summed over each bin of k'"
    extend = "min" if shares.min() < scale.vmin else "neither"
    bar = ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, format="{x:g}")
    if top < 1e3 * shares.min():
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set_ylabel("degree of the neighbor k'")
    set_title(ax, describe(of_network(net)))
    return ax
