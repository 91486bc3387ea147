"""Figures of the answers by group."""

from typing import Any

import numpy as np
import pandas
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._results.groups import BY_GROUP
from .._results.sampling import standard_error
from .._results.solution import Solution
from .._support import checks
from .._support.errors import InputError, InputTypeError
from ._caption import ERRORS_SHOWN, by_method, describe
from ._group_lines import (
    attribute_in,
    band_opacity,
    caption_groups,
    check_room,
    draw_lines,
    group_in_words,
    largest_groups,
)
from ._influence import dots_by_name
from ._results import curves
from ._style import COLORS, axes, line_options, panels, plain
from ._sweeps import GROUP_SIZE, GROUP_SIZE_LABEL, draw_groups_of_sweep

_MOST_ROWS, _LONGEST_NAME = 30, 52


def groups(
    result: Solution | xarray.Dataset,
    *,
    state: str | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Each group's share: in time for a solution, and in the end along the axis of a sweep.

    The result of `sample`, or a sweep of one point, gets a row for each group's final size.
    Simulated values get bands or bars of two standard errors. Each group has a color. Up to five
    results on one `ax`, or values of a sweep's other dimensions, each have their dashes. Of more
    than 12 groups the largest are drawn: choose others with `.sel(group=[...])` on the dataset.

    Args:
        result: What `solve`, `sweep` or `sample` gave with `by=`, or a stored one.
        state: For a solution, the curve to draw: "informed" by default, or a state. "final_size"
            gives the rows.
        ax: Where to draw.
        label: The name of this result in the legend, or beside the rows.
        **options: Matplotlib's line options, such as `linewidth`.
    """
    dataset, options = _dataset(result), line_options(options)
    known = [x.removesuffix(BY_GROUP) for x in map(str, dataset.data_vars) if x.endswith(BY_GROUP)]
    if state is None:
        state = "informed" if "informed" in known else known[0]
    elif not isinstance(state, str) or state not in known:
        raise InputError(checks.complaint("state", f"one of {', '.join(known)}", state))
    if state != "final_size":
        return _in_time(dataset, state, ax, label, options)
    if "run" in dataset.dims:
        dataset = _mean_of_runs(dataset)
    if all(size == 1 for dim, size in dataset[GROUP_SIZE].sizes.items() if dim != "group"):
        return _in_rows(dataset, ax, label, options)
    return draw_groups_of_sweep(dataset, ax, label, options)


def has_groups(result: xarray.Dataset) -> bool:
    return "group" in result.coords and any(str(x).endswith(BY_GROUP) for x in result.data_vars)


def _dataset(result: Any) -> xarray.Dataset:
    """With the names that `to_xarray` gives to the results by group."""
    if isinstance(result, Solution):
        result = result.to_xarray()
    if not isinstance(result, xarray.Dataset):
        expected = "the result of `solve`, `sweep` or `sample`"
        raise InputTypeError(checks.complaint("result", expected, result))
    if has_groups(result):
        return result
    if "group_size" not in result.coords or "informed" not in result:
        raise InputError(
            "`result` has no groups. Name an attribute of the nodes with `by=` (--by) in `solve`, "
            "`sweep` or `sample`."
        )
    # It is a solution's `groups`.
    shares = [str(x) for x in result.data_vars if str(x).removesuffix("_error") == x]
    names = {x + end: x + BY_GROUP + end for x in shares for end in ("", "_error")}
    return result.rename({old: new for old, new in names.items() if old in result})


def _mean_of_runs(runs: xarray.Dataset) -> xarray.Dataset:
    sizes = runs[GROUP_SIZE].transpose("run", ...)
    means = sizes.mean("run")
    errors = means.copy(data=standard_error(sizes.values))
    return runs.drop_dims("run").assign({GROUP_SIZE: means, f"{GROUP_SIZE}_error": errors})


def _in_time(
    result: xarray.Dataset, state: str, ax: Axes | None, label: str | None, options: dict
) -> Axes:
    quantity = state + BY_GROUP
    if set(result[quantity].dims) - {"group"} != {"time"}:
        expected = "one solution, whose curves vary only in time and by group"
        raise InputError(checks.complaint("result", expected, dict(result[quantity].sizes)))
    check_room(ax, 1)
    ax, ts = axes(ax), result["time"].values
    # With the state in it, two states of one solution are told apart.
    setting = describe(result) | {"state": f"curves: {state}"}
    result, left_out = largest_groups(result)
    setting |= {"groups": left_out} if left_out else {}
    lines = draw_lines(
        ax, ts, result, quantity, setting, label=label, has_markers=False, options=options
    )
    for line, group in lines:
        if (errors := group.get(f"{quantity}_error")) is not None:
            band = group[quantity].values + ERRORS_SHOWN * np.outer([-1, 1], errors)
            ax.fill_between(
                ts, *band, color=line.get_color(), alpha=band_opacity(len(lines)), linewidth=0
            )
    ax.set_xlabel("time t")
    caption_groups(ax, "fraction of each group")
    return ax


def _in_rows(result: xarray.Dataset, ax: Axes | None, label: str | None, options: dict) -> Axes:
    if ax is not None and ax.has_data():
        raise InputError("The rows of final sizes need axes of their own, but `ax` is not empty.")
    ax, setting = axes(ax), describe(result)
    result, left_out = largest_groups(result, _MOST_ROWS)
    setting |= {"groups": left_out} if left_out else {}
    names = [group_in_words(attribute_in(result), x) for x in result["group"].values.tolist()]
    sizes, errors = (
        pandas.Series(result[name].values.ravel(), names) if name in result else None
        for name in (GROUP_SIZE, f"{GROUP_SIZE}_error")
    )
    assert sizes is not None
    dots_by_name(
        sizes, errors, setting, ax, color=options.get("color", COLORS[0]), longest=_LONGEST_NAME
    )
    ax.lines[0].set(**options)
    ax.set(xlabel=by_method(GROUP_SIZE_LABEL, setting), xlim=(0, None), ylabel=plain(label or ""))
    return ax


def draw_solution(result: xarray.Dataset, figure: Figure) -> None:
    """Fills `figure` with the curves of the states, and with those of the groups if it has any."""
    first, *others = panels(figure, 1 + has_groups(result))
    curves(result, ax=first)
    for ax in others:
        groups(result, ax=ax)
