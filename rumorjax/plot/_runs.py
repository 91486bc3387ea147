"""Figures of the single runs of a stochastic method."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._questions.provenance import _fingerprint
from .._support import checks
from .._support.errors import InputError, InputTypeError
from .._support.limits import MOST_FRAMES
from ..networks._network import Network, check_network, graph_of
from ._caption import by_method, describe, set_title, title_of
from ._layout import points_of
from ._style import COLORS, GUIDE, LABELS, axes, plain

if TYPE_CHECKING:
    import xarray

_MOST_BARS = 60
_MOST_NODES, _MOST_LABELED = 2000, 40
_STATES = {"ignorant": "0.88", "spreader": COLORS[1], "stifler": COLORS[5]}


def _check_runs(runs: "xarray.Dataset") -> None:
    if "took_off" not in getattr(runs, "data_vars", ()) or "run" not in runs.dims:
        raise InputTypeError(checks.complaint("runs", "the dataset that `sample` returns", runs))


def size_distribution(runs: "xarray.Dataset", *, ax: Axes | None = None) -> Axes:
    """The share of the runs that end at each final size, those that took off set apart.

    Args:
        runs: The result of `sample`.
        ax: Where to draw.
    """
    _check_runs(runs)
    ax, setting = axes(ax), describe(runs)
    set_title(ax, setting)
    size, sizes = runs.attrs["network_size"], runs["final_size"].values
    took_off = runs["took_off"].values.astype(bool)
    # Each bar holds equally many whole numbers of nodes, or the bars would show a false comb.
    low, high = round(sizes.min() * size), round(sizes.max() * size)
    width = math.ceil((high - low + 1) / _MOST_BARS)
    edges = (np.arange(low, high + width + 1, width) - 0.5) / size
    below = np.zeros(len(edges) - 1)
    for name, these, color in (("stayed small", ~took_off, 0), ("took off", took_off, 1)):
        if these.any():
            shares = np.histogram(sizes[these], edges)[0] / len(sizes)
            label = f"{name}: {these.sum():,} of {len(sizes):,} runs"
            ax.bar(edges[:-1], shares, width / size, below, align="edge", color=COLORS[color])
            ax.containers[-1].set_label(label)
            below += shares
    ax.axvline(
        sizes.mean(), color=GUIDE, linestyle="--", linewidth=1, label=f"mean {sizes.mean():.3g}"
    )
    # The headroom is for the legend.
    ax.set(
        xlabel=by_method(LABELS["final_size"], setting),
        ylabel="share of runs",
        ylim=(0, 1.3 * below.max()),
    )
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.legend(loc="upper right", fontsize="small", edgecolor="0.8", fancybox=False, framealpha=1)
    return ax


def animate(
    runs: "xarray.Dataset",
    net: Network,
    *,
    run: int = 0,
    positions: Any = None,
    frames: int = 60,
    ax: Axes | None = None,
) -> FuncAnimation:
    """One run on a small graph, with a dark edge wherever the rumor has passed.

    Keep it with `.save("run.gif")`, or show it in a notebook with `HTML(animation.to_jshtml())`.

    Args:
        runs: The result of `sample` with `transmissions=True`.
        net: The network that was sampled.
        run: Which of the runs to show.
        positions: A mapping from each label to (x, y). By default, a spring layout.
        frames: How many even times to show, from the start to the last change.
        ax: Where to draw.
    """
    listeners, tellers, told, stopped = _history(runs, net, run)
    graph = graph_of(net, "`animate`")
    size, points = len(graph.labels), points_of(graph, positions)
    changes = np.append(told, stopped)
    last = changes[np.isfinite(changes)].max(initial=0)
    times = np.linspace(0, last, checks.whole("frames", frames, least=2, most=MOST_FRAMES))

    ax = axes(ax)
    edges = points[np.stack(graph.adjacency.nonzero(), axis=1)]
    ax.add_collection(LineCollection(edges.tolist(), colors="0.85", linewidths=0.5, zorder=1))
    ax.add_collection(paths := LineCollection([], colors="0.15", linewidths=1.4, zorder=2))
    nodes = ax.scatter(
        points[:, 0], points[:, 1], min(170, 6000 / size), edgecolors=GUIDE, lw=0.4, zorder=3
    )
    for label, point in zip(graph.labels if size <= _MOST_LABELED else (), points, strict=False):
        ax.text(point[0], point[1], plain(label), ha="center", va="center", fontsize=6, zorder=4)
    keys = [Line2D([], [], ls="", marker="o", color=c, label=name) for name, c in _STATES.items()]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.set_axis_off()
    colors = np.array(list(_STATES.values()))

    title = title_of(ax, describe(runs))

    def show(time: float) -> list:
        heard, states = told <= time, np.zeros(size, int)
        states[listeners] = heard.astype(int) + (stopped <= time)
        nodes.set_facecolor(colors[states].tolist())
        paths.set_segments(points[np.stack([tellers[heard], listeners[heard]], axis=1)].tolist())
        now = f"t = {time:.3g}: {heard.sum():,} of {size:,} informed"
        ax.set_title(f"{title}\n{now}", fontsize="medium")
        return [nodes, paths]

    show(0)
    return FuncAnimation(ax.get_figure(root=True), show, times, interval=100)  # type: ignore[arg-type]


def _history(runs: "xarray.Dataset", net: Network, run: int) -> tuple[np.ndarray, ...]:
    """The places of the run's listeners and tellers, and when each was told and stopped."""
    _check_runs(runs)
    check_network(net, timed=True)
    if "told_at" not in runs:
        raise InputError("`runs` must say who told whom: call `sample` with `transmissions=True`.")
    if not net._is_wired_as_its_graph():
        raise InputError(
            f"`net` must have the graph that the runs took, but theirs was drawn for {net.name}. "
            "Draw one with `networks.realize`, and sample on that."
        )
    if runs.attrs["network_sha256"] != _fingerprint(net):
        expected = f"the network that was sampled, {runs.attrs['network']}"
        raise InputError(checks.complaint("net", expected, net.name))
    if len(labels := net.labels or []) > _MOST_NODES:
        raise InputError(checks.complaint("net", f"of at most {_MOST_NODES:,} nodes", len(labels)))
    if checks.whole("run", run, least=0) not in runs["run"].values:
        raise InputError(checks.complaint("run", f"one of the {runs.sizes['run']} runs", run))
    events = runs.isel(event=runs["event_run"].values == run)
    place = {label: i for i, label in enumerate(labels)}
    names = (f"event_{n}" if f"event_{n}" in events else n for n in ("listener", "teller"))
    ends = (np.array([place[x] for x in events[n].values], int) for n in names)
    return *ends, events["told_at"].values, events["stopped_at"].values
