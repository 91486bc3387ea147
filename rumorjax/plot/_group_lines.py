"""Lines for groups of nodes. Color tells the groups apart, and dashes the results."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from jaxtyping import Int
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._results.groups import BY_GROUP
from .._support.errors import InputError
from ._caption import Setting, caption, curves_on, register
from ._style import DASHES, GROUP_COLORS, GUIDE, entry, shortened

MOST_GROUPS, MOST_RESULTS = len(GROUP_COLORS), len(DASHES)
_MARKERS = "os^Dv"
_LONGEST_WORD = 24
# The legend of more groups than this stands beside the axes.
_MOST_INSIDE = 5
# Marks the line that stands for a result in the legend, and begins the mark of a group's lines.
_RESULT, _GROUP = "result-of-groups", "group:"


class GroupLine(NamedTuple):
    """A line that was drawn, and the part of the result that belongs to its group."""

    line: Line2D
    data: xarray.Dataset


def largest(sizes: Sequence[int] | np.ndarray, most: int = MOST_GROUPS) -> Int[np.ndarray, " kept"]:
    """The places of the largest groups, in their given order."""
    return np.sort(np.argsort(-np.asarray(sizes), kind="stable")[:most])


def largest_groups(result: xarray.Dataset, most: int = MOST_GROUPS) -> tuple[xarray.Dataset, str]:
    """`result` with at most so many groups, and words that say so if some are left out."""
    if "group" not in result.dims:
        shares = [name for name in result.data_vars if BY_GROUP in str(name)]
        result = result[shares].expand_dims("group")
    if (count := result.sizes["group"]) <= most:
        return result, ""
    sizes = result["group_size"]
    sizes = sizes.max([dim for dim in sizes.dims if dim != "group"])
    return result.isel(group=largest(sizes.values, most)), f"the {most} largest of {count:,} groups"


def value_in_words(value: object) -> str:
    """A whole number is a float in a column that has gaps."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def group_in_words(attribute: str, value: object) -> str:
    words = attribute, value_in_words(value)
    return " = ".join(shortened(word, _LONGEST_WORD) for word in words)


def attribute_in(result: xarray.Dataset) -> str:
    return str(result.attrs.get("by") or result["group"].attrs.get("long_name", "group"))


def band_opacity(groups: int) -> float:
    """Many bands lie over each other, and together would hide the lines."""
    return min(0.2, 0.6 / groups)


def check_room(ax: Axes | None, results: int) -> None:
    """Raises unless `ax` has dashes left for so many more results."""
    if (count := results + (0 if ax is None else _results_on(ax))) > MOST_RESULTS:
        raise InputError(
            f"One plot of groups tells at most {MOST_RESULTS} settings apart, but this would have "
            f"{count}. Choose among those of a sweep with `.sel`, or draw on other axes."
        )


def _results_on(ax: Axes) -> int:
    return sum(line.get_gid() == _RESULT for line in curves_on(ax))


def draw_lines(
    ax: Axes,
    xs: np.ndarray,
    result: xarray.Dataset,
    quantity: str,
    setting: Setting,
    *,
    label: str | None,
    has_markers: bool,
    options: dict[str, Any],
) -> list[GroupLine]:
    """The `quantity` of each group. A group that is already on `ax` keeps its color."""
    place = _results_on(ax)
    marker = _MARKERS[place] if has_markers else None
    style = {"linestyle": DASHES[place], "marker": marker, "markersize": 4} | options
    drawn = []
    for data, own in _with_styles(ax, result):
        (line,) = ax.plot(xs, data[quantity].values, **own | style)
        drawn.append(GroupLine(line, data))
    gray: dict[str, Any] = {"color": GUIDE} | style | {"gid": _RESULT}
    (key,) = ax.plot([], [], **gray)
    register(key, setting, label=label, has_errors=f"{quantity}_error" in result)
    return drawn


def _colors_on(ax: Axes) -> dict[str, Any]:
    marked = ((str(line.get_gid()), line.get_color()) for line in ax.lines)
    return {mark: color for mark, color in marked if mark.startswith(_GROUP)}


def _with_styles(ax: Axes, result: xarray.Dataset) -> Iterator[tuple[xarray.Dataset, dict]]:
    attribute, colors = attribute_in(result), _colors_on(ax)
    values = result["group"].values.tolist()
    marks = [f"{_GROUP}{attribute!r}={value_in_words(value)!r}" for value in values]
    if (count := len({*colors, *marks})) > MOST_GROUPS:
        raise InputError(
            f"One plot tells at most {MOST_GROUPS} groups apart, but this would have {count}. "
            "Choose some with `.sel(group=[...])`, or draw on other axes."
        )
    for place, (mark, value) in enumerate(zip(marks, values, strict=True)):
        name = None if mark in colors else group_in_words(attribute, value)
        if mark not in colors:
            colors[mark] = GROUP_COLORS[len(colors)]
        yield result.isel(group=place), {"color": colors[mark], "gid": mark, "label": entry(name)}


def caption_groups(ax: Axes, quantity: str) -> None:
    caption(ax, quantity, beside=len(_colors_on(ax)) > _MOST_INSIDE, handlelength=3)
