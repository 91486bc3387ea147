"""The picture of a graph, colored by a value for each node."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas
import scipy.sparse
import xarray
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from .._results.solution import NO_VALUES_BY_NODE, Solution
from .._support import checks
from .._support.errors import InputError, InputTypeError
from ..networks._attributes import Attribute, attribute_of
from ..networks._network import Network, check_network, graph_of
from ._caption import Setting, by_method, describe, name_of, set_title
from ._categories import categories, is_measurement, is_numeric
from ._influence import REACH, as_ranking
from ._layout import points_of
from ._style import GUIDE, axes, legend, plain, shortened

# All nodes are named up to the first number. Beyond it, as many as the second, by highest value.
_MOST_NAMED, _BEST_NAMED = 40, 8
# In points.
_LIFT = 8
# More nodes or edges than this would only make a blot, and slowly.
_MOST_NODES, _MOST_EDGES_DRAWN = 200_000, 50_000
_VALUES = (
    "the name of an attribute, a solution, a table from `influence`, a mapping from labels, or a "
    "number for each node"
)
# The options of `scatter` that ask for a color scale.
_OF_A_SCALE = {"cmap", "norm", "vmin", "vmax"}
_LONGEST_TITLE = 32


def graph(
    net: Network,
    values: Any,
    *,
    positions: Any = None,
    label: str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The graph, with each node colored by its value. The nodes with the highest are named.

    Directions and weights are not shown. Of over 50,000 edges, a random sample is drawn.

    Args:
        net: A network with a graph, of at most 200,000 nodes.
        values: A result of `solve`, for each node's chance to hear; a table from `influence`, for
            its reach; a mapping or pandas series by label; or numbers in the order of
            `net.labels`. Nodes without a value are gray. Or the name of an attribute of the nodes.
            Text, and up to 12 whole numbers unless `cmap` is given, are categories. The 12 largest
            get a color and their count in a legend, the others are gray, and nodes without one
            are white.
        positions: A mapping from each label to (x, y). By default, a force-directed layout of
            each component, with the small ones and the isolated nodes to the right.
        label: What the values are, for the color bar or the legend.
        ax: Where to draw.
        **options: For Matplotlib's `scatter`, such as `cmap`, `vmax` or `s`.
    """
    check_network(net, timed=True)
    record = graph_of(net, "`plot.graph`")
    labels = record.labels.tolist()
    if len(labels) > _MOST_NODES:
        raise InputError(checks.complaint("net", f"of at most {_MOST_NODES:,} nodes", len(labels)))
    if isinstance(values, str):
        attribute = _attribute(net, values)
        wants_scale = is_numeric(attribute.column) and bool(_OF_A_SCALE & options.keys())
        if not (wants_scale or is_measurement(attribute.column)):
            return _by_category(net, attribute, positions, label or values, ax, options)
        values, label = attribute.column.to_numpy(float, na_value=np.nan), label or values
    by_node, quantity, setting = _understood(values)
    shades, points = _in_order(by_node, labels), points_of(record, positions)

    ax = axes(ax)
    _draw_edges(record.adjacency, points, ax)
    is_small = len(labels) <= _MOST_NAMED
    style = _node_style(len(labels))
    # The highest values come last, and so lie on top.
    order, known = np.argsort(shades, kind="stable"), np.isfinite(shades)
    order = order[known[order]]
    ax.scatter(*points[~known].T, color="0.85", **style)
    nodes = ax.scatter(points[order, 0], points[order, 1], c=shades[order], **style | options)
    ax.figure.colorbar(nodes, ax=ax, label=by_method(plain(label or quantity), setting))
    named = range(len(labels)) if is_small else order[::-1][:_BEST_NAMED]
    # A name would hide the color of a small node, and so stands above it.
    _name(ax, points, labels, named, lift=0 if is_small else _LIFT)
    set_title(ax, setting | name_of(net))
    ax.set_axis_off()
    return ax


def _node_style(nodes: int) -> dict[str, Any]:
    size, outline = np.clip(6000 / nodes, 2, 170), 0.4 if nodes < 1000 else 0
    return {"s": size, "zorder": 2, "edgecolors": GUIDE, "linewidths": outline}


def _attribute(net: Network, name: str) -> Attribute:
    """Unlike a question, a picture can take an attribute that some nodes lack."""
    table = graph_of(net, "`plot.graph`").node_attributes
    if table is None or name not in table:
        return attribute_of(net, name)
    return Attribute(name, "node", table[name])


def _by_category(
    net: Network, attribute: Attribute, positions: Any, title: str, ax: Axes | None, options: dict
) -> Axes:
    if unused := sorted(_OF_A_SCALE & options.keys()):
        raise InputError(f"`{unused[0]}` needs numbers, but {attribute.name!r} has categories.")
    record = graph_of(net, "`plot.graph`")
    labels, points = record.labels.tolist(), points_of(record, positions)
    colors, keys = categories(attribute)
    ax = axes(ax)
    _draw_edges(record.adjacency, points, ax)
    # In random order, since the category that came last would cover the others.
    order = np.random.default_rng(0).permutation(len(labels))
    style = _node_style(len(labels))
    style["c"] = [colors[node] for node in order]
    # A white node shows only by its outline.
    style["linewidths"] = np.where(attribute.column.isna(), 0.4, style["linewidths"])[order]
    ax.scatter(points[order, 0], points[order, 1], **style | options)
    _name(ax, points, labels, range(len(labels)) if len(labels) <= _MOST_NAMED else (), lift=0)
    legend(ax, beside=True, handles=keys, title=plain(shortened(title, _LONGEST_TITLE)))
    set_title(ax, name_of(net))
    ax.set_axis_off()
    return ax


def _understood(values: Any) -> tuple[Any, str, Setting]:
    """The values by node, what they are, and the setting that they came from."""
    if isinstance(values, Solution):
        values = values.to_xarray()
    if isinstance(values, pandas.DataFrame | xarray.Dataset) and "reach" in values:
        table, setting = as_ranking(values)
        return table.reach, REACH, setting
    if isinstance(values, xarray.Dataset) and "informed_by_node" in values:
        chances = values["informed_by_node"]
        by_node = chances.to_series() if "node" in chances.coords else chances.values
        return by_node, "chance to hear", describe(values)
    if values is None or isinstance(values, xarray.Dataset):
        raise InputError(f"`values` has nothing for each node. {NO_VALUES_BY_NODE}")
    if isinstance(values, xarray.DataArray) and "node" in values.coords:
        values = values.to_series()
    name = getattr(values, "name", None) or "value"
    return values, str(name).replace("_", " "), describe(getattr(values, "attrs", {}))


def _in_order(values: Any, labels: list[Any]) -> Float[np.ndarray, " nodes"]:
    if isinstance(values, Mapping | pandas.Series):
        # A stored result has its labels as text.
        as_text, known = {str(label): label for label in labels}, set(labels)
        given = {x if x in known else as_text.get(str(x), x): value for x, value in values.items()}
        if strangers := [label for label in given if label not in known]:
            stranger = strangers[0]
            raise InputError(f"`values` names the node {stranger!r}, which `net` does not have.")
        values = [given.get(label, np.nan) for label in labels]
    try:
        shades = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputTypeError(checks.complaint("values", _VALUES, values)) from None
    if shades.shape != (len(labels),):
        raise InputError(
            f"`values` must have a number for each of the {len(labels):,} nodes, but has the "
            f"shape {shades.shape}."
        )
    return shades


def _draw_edges(adjacency: scipy.sparse.csr_array, points: np.ndarray, ax: Axes) -> None:
    ends = np.stack(scipy.sparse.triu(adjacency + adjacency.T).nonzero(), axis=1)
    ends = np.random.default_rng(0).permutation(ends)[:_MOST_EDGES_DRAWN]
    is_large = len(ends) > 2000
    lines = LineCollection(points[ends], colors="0.6", zorder=1, rasterized=is_large)  # type: ignore[arg-type]
    lines.set(linewidth=0.2 if is_large else 0.5, alpha=0.3 if is_large else 0.6)
    ax.add_collection(lines)


def _name(ax: Axes, points: np.ndarray, labels: list[Any], places: Any, lift: float) -> None:
    """In order, leaving out a name that would cover an earlier one."""
    ax.autoscale_view()
    boxes: list[Any] = []
    for place in places:
        name, point = plain(labels[place]), tuple(points[place])
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7}
        text = ax.annotate(name, point, (0, lift), textcoords="offset points", **style)
        text.set_path_effects([withStroke(linewidth=1.8, foreground="white")])
        if (box := text.get_window_extent()).count_overlaps(boxes):
            text.remove()
        else:
            boxes.append(box)
