"""Figures of solutions and sweeps."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ._style import COLORS, GUIDE, LABELS, SYMBOLS, axes, colors

if TYPE_CHECKING:
    import xarray

    from .._solution import Solution

_MOST_IN_LEGEND = 8


def curves(solution: "Solution", *, ax: Axes | None = None) -> Axes:
    """The ignorants, spreaders and stiflers in time."""
    ax = axes(ax)
    states = zip(("ignorants", "spreaders", "stiflers"), COLORS, (":", "-", "--"), strict=False)
    for name, color, dashes in states:
        ax.plot(solution.ts, getattr(solution, name), dashes, color=color, label=name)
    ax.set(xlabel="time t", ylabel="fraction of nodes", ylim=(-0.02, 1.02))
    ax.legend(frameon=False)
    return ax


def final_size(sweep: "xarray.Dataset", *, threshold: Any = None, ax: Axes | None = None) -> Axes:
    """R against λ, with a curve for each value of the sweep's other dimensions.

    Args:
        sweep: The result of `sweep`. If λ is fixed in it, its longest dimension is the x axis.
        threshold: One or more values of λc to mark.
        ax: Where to draw.
    """
    size = sweep["final_size"].squeeze()
    if size.ndim == 0:
        size = size.expand_dims("spreading")
    x = "spreading" if "spreading" in size.dims else str(max(size.dims, key=size.sizes.__getitem__))
    if threshold is not None and x != "spreading":
        raise ValueError("`threshold` marks a spreading rate, but this sweep has only one.")
    ax = axes(ax)
    size = size.sortby(x)
    others = [str(dim) for dim in size.dims if dim != x]
    places = list(itertools.product(*(range(size.sizes[dim]) for dim in others)))
    named = set(np.linspace(0, len(places) - 1, _MOST_IN_LEGEND).round().astype(int))
    for i, (place, color) in enumerate(zip(places, colors(len(places)), strict=True)):
        curve = size.isel(dict(zip(others, place, strict=True)))
        label = ", ".join(f"{SYMBOLS.get(dim, dim)} = {float(curve[dim]):g}" for dim in others)
        marker = "o" if len(curve) <= 12 else None
        ax.plot(curve[x], curve, color=color, marker=marker, label=label if i in named else None)
    marks = np.unique(np.asarray([] if threshold is None else threshold, float))
    marks = marks[np.isfinite(marks)]
    for i, mark in enumerate(marks):
        label = f"threshold λc = {mark:.4g}" if len(marks) == 1 else "thresholds λc"
        ax.axvline(mark, color=GUIDE, linestyle="--", linewidth=1, label=None if i else label)
    ax.set(xlabel=LABELS[x], ylabel=LABELS["final_size"])
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax
