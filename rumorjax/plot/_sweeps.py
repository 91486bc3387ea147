"""Figures of sweeps."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._results.groups import BY_GROUP
from .._support import checks
from .._support.errors import InputError, InputTypeError
from ._caption import (
    ERRORS_SHOWN,
    Setting,
    by_method,
    caption,
    describe,
    next_colors,
    register,
    set_title,
    value_of,
)
from ._factors import factor_number
from ._group_lines import (
    MOST_GROUPS,
    attribute_in,
    caption_groups,
    check_room,
    draw_lines,
    group_in_words,
    largest_groups,
)
from ._style import (
    DASHES,
    GUIDE,
    SYMBOLS,
    axes,
    axis_label,
    critical,
    is_geometric,
    legend,
    line_options,
    panels,
    plain,
)

# A dimension with more values than this is dense: it gets no markers, and no legend but a scale.
_MOST_LISTED = 12
_MOST_MAPS = 4
# With more curves than this for each group, a command's figure gives each group a panel.
_MOST_CURVES_OF_A_GROUP = 3
GROUP_SIZE, GROUP_SIZE_LABEL = f"final_size{BY_GROUP}", "final size of each group"
_LAWS = {"CriticalScaling": "critical scaling", "StretchedExponential": "B exp(-C / λ)"}
_FIT_DASHES = (":", (0, (5, 1.5)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))


class Thresholds(NamedTuple):
    """Values to mark, and the title of the method that gave them."""

    threshold: Any
    method: str | None


def _checked(sweep: xarray.Dataset) -> xarray.Dataset:
    if not isinstance(sweep, xarray.Dataset) or "final_size" not in sweep:
        raise InputTypeError(checks.complaint("sweep", "the dataset that `sweep` returns", sweep))
    is_by_group = GROUP_SIZE in sweep
    single = [dim for dim, size in sweep.sizes.items() if size == 1]
    sweep = sweep.squeeze([dim for dim in single if not (is_by_group and dim == "group")])
    if not sweep["final_size"].ndim:
        sweep = sweep.expand_dims("spreading" if "spreading" in sweep.coords else "seeds")
    if "network" in sweep.dims and "network_family" not in sweep.attrs:
        sweep = sweep.assign_attrs(network_family=_family(sweep))
        sweep.attrs.pop("network", None)
    return sweep


def _family(sweep: xarray.Dataset) -> str:
    """What the names of its networks share, such as a law and the parameters that stay fixed."""
    if "network_name" not in sweep.coords:
        return PurePath(sweep.attrs.get("network", "")).name
    first, *others = (re.split("[:,]", str(name)) for name in sweep["network_name"].values)
    return ", ".join(word for word in first if all(word in other for other in others))


def _marks(threshold: Any) -> tuple[np.ndarray, str]:
    """The values, and words for whose they are."""
    method = getattr(threshold, "method", None)
    values = checks.numbers("threshold", getattr(threshold, "threshold", threshold))
    return np.asarray(values), "" if method is None else f" ({method})"


def _name(sweep: xarray.Dataset, dim: str) -> str:
    if dim in ("seeds", "seed_count") and "seeds_of" in sweep.attrs:
        return f"initial {sweep.attrs['seeds_of']} {'fraction' if dim == 'seeds' else 'count'}"
    return sweep[dim].attrs.get("long_name", dim)


def _axis_label(sweep: xarray.Dataset, dim: str) -> str:
    factor = factor_number(dim, sweep.attrs)
    return axis_label(_name(sweep, dim) if factor is None else factor.title)


def _is_numeric(sweep: xarray.Dataset, dim: str) -> bool:
    return sweep[dim].dtype.kind in "iuf"


def _dense(sweep: xarray.Dataset) -> list[str]:
    dims = map(str, sweep["final_size"].dims)
    return [dim for dim in dims if _is_numeric(sweep, dim) and sweep.sizes[dim] > _MOST_LISTED]


def _across(sweep: xarray.Dataset) -> str:
    """The dimension for the x axis: λ, unless it has a few values and another has many."""
    dims = list(map(str, sweep["final_size"].dims))
    if "spreading" in (_dense(sweep) or dims):
        return "spreading"
    return max(dims, key=lambda dim: (_is_numeric(sweep, dim), sweep.sizes[dim]))


def final_size(
    sweep: xarray.Dataset,
    *,
    threshold: Any = None,
    fit: Callable | Sequence[Callable] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """R against λ, with a curve for each value of the sweep's other dimensions.

    Simulated values get bars of two standard errors.

    Args:
        sweep: The result of `sweep`. If λ is fixed in it, or has only a few values beside a
            dimension with many, the longest dimension is the x axis.
        threshold: One or more values of λc to mark, or the result of `locate_threshold`.
        fit: One or more results of `fit.critical_scaling` or `fit.stretched_exponential`, each
            drawn over its range; or any functions of λ.
        ax: Where to draw.
        label: The name of this result in the legend.
        **options: Matplotlib's line options, such as `color` or `linestyle`.
    """
    sweep = _checked(sweep)
    x = _across(sweep)
    for name, given in (("threshold", threshold), ("fit", fit)):
        if given is not None and "spreading" in sweep.dims:
            x = "spreading"
        elif given is not None and "model" not in sweep.attrs:
            raise InputError(
                f"`{name}` is drawn against λ, but this sweep has only one value of λ."
            )
    fits = [] if fit is None else list(fit) if isinstance(fit, Sequence) else [fit]
    if not all(map(callable, fits)):
        raise InputTypeError(
            checks.complaint("fit", "a fit, a function of λ or a list of them", fit)
        )
    marks, whose = _marks([] if threshold is None else threshold)
    options = line_options(options)

    ax = axes(ax)
    _draw_curves(ax, sweep, "final_size", x, label, options)
    if fits:
        _draw_fits(ax, fits, np.sort(sweep[x].values))
    marks, symbol = np.unique(marks[np.isfinite(marks)]), critical(x)
    for i, mark in enumerate(marks):
        name = f"{symbol} = {mark:.4g}" if len(marks) == 1 else f"thresholds {symbol}"
        ax.axvline(mark, color=GUIDE, ls="--", linewidth=1, label=None if i else name + whose)
    caption(ax, axis_label("final_size"))
    return ax


def _draw_curves(
    ax: Axes, sweep: xarray.Dataset, quantity: str, x: str, label: str | None, options: dict
) -> None:
    """The longest of the other dimensions sets the color, and the rest the dashes if they can."""
    is_numeric = _is_numeric(sweep, x)
    sweep, xs = _along(sweep, x)
    others = [str(dim) for dim in sweep[quantity].dims if dim != x]
    others.sort(key=lambda dim: -sweep.sizes[dim])
    places = _places(sweep, others)
    per_color = math.prod(sweep.sizes[dim] for dim in others[1:])
    on_scale = others[0] if others and others[0] in _dense(sweep) else None
    if on_scale:
        palette = _color_scale(ax, sweep, on_scale)
    else:
        per_color = per_color if per_color <= len(DASHES) and is_numeric else 1
        palette = next_colors(ax, len(places) // per_color)
    for i, place in enumerate(places):
        curve = sweep.isel(place)
        style = {
            "color": palette[i // per_color],
            "linestyle": DASHES[i % per_color % len(DASHES)] if is_numeric else "none",
            "marker": "o" if len(xs) <= _MOST_LISTED or not is_numeric else None,
            "markersize": 4,
        }
        ys, errors = curve[quantity].values, curve.get(f"{quantity}_error")
        (line,) = ax.plot(xs, ys, **style | options)
        setting = _setting(curve, others)
        setting.pop(on_scale or "", None)
        name = None if on_scale and place[on_scale] else ""
        register(line, setting, name=name, label=label, has_errors=errors is not None)
        _draw_bars(ax, xs, curve, quantity, line.get_color())
    _set_x_axis(ax, sweep, x)


def _along(sweep: xarray.Dataset, x: str) -> tuple[xarray.Dataset, np.ndarray]:
    """The sweep in the order of the x axis, and its numbers or names there."""
    if not _is_numeric(sweep, x):
        return sweep, np.array([plain(name) for name in sweep[x].values])
    sweep = sweep.sortby(x)
    return sweep, sweep[x].values


def _draw_bars(ax: Axes, xs: np.ndarray, curve: xarray.Dataset, quantity: str, color: Any) -> None:
    if (errors := curve.get(f"{quantity}_error")) is not None:
        ys, reach = curve[quantity].values, ERRORS_SHOWN * errors.values
        ax.vlines(xs, ys - reach, ys + reach, color=color, linewidth=1)


def _set_x_axis(ax: Axes, sweep: xarray.Dataset, x: str) -> None:
    if _is_numeric(sweep, x) and is_geometric(sweep[x].values):
        ax.set_xscale("log")
    ax.set_xlabel(_axis_label(sweep, x))


def draw_groups_of_sweep(
    sweep: xarray.Dataset, ax: Axes | None, label: str | None, options: dict, x: str | None = None
) -> Axes:
    """Each group's final size along `x`, which by default is the axis that `final_size` takes."""
    sweep = _checked(sweep)
    x = x or _across(sweep)
    others = [str(dim) for dim in sweep["final_size"].dims if dim != x]
    places = _places(sweep, others)
    check_room(ax, len(places))
    ax, (sweep, xs) = axes(ax), _along(sweep, x)
    has_markers = len(xs) <= _MOST_LISTED or not _is_numeric(sweep, x)
    options = options if _is_numeric(sweep, x) else {"linestyle": "none"} | options
    for place in places:
        setting = _setting(sweep.isel(place), others)
        curves, left_out = largest_groups(sweep.isel(place))
        setting |= {"groups": left_out} if left_out else {}
        lines = draw_lines(
            ax,
            xs,
            curves,
            GROUP_SIZE,
            setting,
            label=label,
            has_markers=has_markers,
            options=options,
        )
        for line, group in lines:
            _draw_bars(ax, xs, group, GROUP_SIZE, line.get_color())
    _set_x_axis(ax, sweep, x)
    caption_groups(ax, GROUP_SIZE_LABEL)
    return ax


def _places(sweep: xarray.Dataset, dims: Sequence[str]) -> list[dict[str, int]]:
    """All combinations of the values of these dimensions, for `isel`."""
    places = itertools.product(*(range(sweep.sizes[dim]) for dim in dims))
    return [dict(zip(dims, place, strict=True)) for place in places]


def _setting(curve: xarray.Dataset, chosen: Sequence[str]) -> Setting:
    """Where a dimension was `chosen` from, its own value stands for all that follows from it."""
    setting = describe(curve)
    for dim in chosen:
        value = curve[dim].item()
        is_name = isinstance(value, str)
        setting[dim] = value if is_name else value_of(_name(curve, dim), value, curve.attrs)
        if dim == "seed_count":
            setting.pop("seeds", None)
        if dim == "network" and "correlations" in curve.coords:
            setting.pop("correlations", None)
    return setting


def _color_scale(ax: Axes, sweep: xarray.Dataset, dim: str) -> list[Any]:
    values = sweep[dim].values
    norm = LogNorm if is_geometric(np.sort(values)) else Normalize
    scale = ScalarMappable(norm(values.min(), values.max()), "viridis")
    ax.figure.colorbar(scale, ax=ax, label=_axis_label(sweep, dim))
    return list(scale.to_rgba(values))


def _draw_fits(ax: Axes, fits: list[Callable], spreading: np.ndarray) -> None:
    """Fits of one law share their dashes and an entry in the legend."""
    # An asymptote soon leaves the data, which should keep the axes.
    ax.set_ylim(ax.get_ylim())
    for fit in fits:
        law = _LAWS.get(type(fit).__name__) or plain(getattr(fit, "__name__", "function"))
        name = f"fit of {law}".replace("<lambda>", f"function {fits.index(fit) + 1}")
        drawn = [str(line.get_label()) for line in ax.lines]
        laws = list(dict.fromkeys([*(x for x in drawn if x.startswith("fit of ")), name]))
        low, high = getattr(fit, "range", spreading[[0, -1]])
        lam = np.linspace(min(low, getattr(fit, "threshold", low)), high, 200)
        dashes, is_new = _FIT_DASHES[laws.index(name) % len(_FIT_DASHES)], name not in drawn
        ax.plot(lam, fit(lam), ls=dashes, color="black", lw=1.3, label=name if is_new else None)
        if hasattr(fit, "asymptote"):
            name = "asymptote A (λ - λc)^β"
            ax.plot(
                lam, fit.asymptote(lam), "-.", color=GUIDE, lw=1, label=name if is_new else None
            )


def phase_diagram(sweep: xarray.Dataset, *, threshold: Any = None, ax: Axes | None = None) -> Axes:
    """R as a map over the two dimensions of a sweep, with λ along the x axis if it is one.

    Args:
        sweep: The result of `sweep`, with two arguments given as sequences.
        threshold: λc to draw: one value, or one for each value of the other dimension.
        ax: Where to draw.
    """
    return _map(_checked(sweep), "final_size", threshold, ax)


def _map(
    sweep: xarray.Dataset, quantity: str, threshold: Any, ax: Axes | None, top: float | None = None
) -> Axes:
    """The color scale of a final size ends at `top`, by default its own greatest."""
    dims = list(map(str, sweep[quantity].dims))
    if len(dims) != 2:
        raise InputError(
            "`sweep` must vary in two dimensions, but this one varies in "
            f"{', '.join(dims) or 'none'}. Choose among more with `.sel`."
        )
    x, y = sorted(dims, key=lambda dim: dim != "spreading")
    if named := [dim for dim in dims if not _is_numeric(sweep, dim)]:
        raise InputError(f"A map needs numbers, but {named[0]} has names. Use `plot.final_size`.")
    if threshold is not None:
        marks, whose = _marks(threshold)
        is_across = x == "spreading" or "model" in sweep.attrs
        if not is_across or marks.shape not in ((), sweep[y].shape):
            raise InputError(
                f"`threshold` needs a sweep over λ, and one value or one for each {y}, but got "
                f"shape {marks.shape} for a sweep over {dict(sweep.sizes)}."
            )
        sweep = sweep.assign(threshold=(y, np.broadcast_to(marks, sweep[y].shape)))
    ax, setting = axes(ax), describe(sweep)
    sweep = sweep.sortby([x, y]).transpose(y, x, ...)
    corners = []
    for dim, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        values = sweep[dim].values
        geometric = is_geometric(values)
        set_scale("log" if geometric else "linear")
        middles = np.sqrt(values[1:] * values[:-1]) if geometric else (values[1:] + values[:-1]) / 2
        corners.append(np.concatenate([values[:1], middles, values[-1:]]))
    norm, shades = (
        (Normalize(0, top), "viridis") if quantity == "final_size" else (CenteredNorm(), "RdBu")
    )
    mesh = ax.pcolormesh(*corners, sweep[quantity].values, cmap=shades, norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=by_method(_quantity_label(sweep, quantity), setting))
    if threshold is not None:
        outline, name = [withStroke(linewidth=2.5, foreground="black")], f"threshold {critical(x)}"
        ax.plot(sweep["threshold"], sweep[y], "w--", path_effects=outline, label=name + whose)
        ax.set(xlim=corners[0][[0, -1]], ylim=corners[1][[0, -1]])
        legend(ax)
    if (errors := sweep.get(f"{quantity}_error")) is not None:
        setting["errors"] = f"standard errors up to {float(errors.max()):.1g}"
    ax.set(xlabel=_axis_label(sweep, x), ylabel=_axis_label(sweep, y))
    set_title(ax, setting)
    return ax


def _quantity_label(sweep: xarray.Dataset, quantity: str) -> str:
    if quantity == "final_size":
        return axis_label(quantity)
    rate = quantity.removeprefix("d_")
    if (factor := factor_number(rate, sweep.attrs)) is not None:
        return plain(f"∂R/∂({factor.title})")
    return plain(f"∂R/∂{SYMBOLS.get(rate, f' {rate}')}")


def draw_sweep(sweep: xarray.Dataset, figure: Figure, threshold: Any = None) -> None:
    """Fills `figure` with what suits the sweep: maps if it is dense in two dimensions, or curves.

    A sweep with gradients also gets the slope along its x axis, or else in its first rate. One
    with groups also gets their final sizes. `threshold` is that of a rumor without factors, and so
    is not marked on a sweep that has some.
    """
    sweep = _checked(sweep)
    if any(map(factor_number, sweep.coords)):
        threshold = None
    x = "spreading" if threshold is not None and "spreading" in sweep.dims else _across(sweep)
    slopes = [str(n) for n in sweep.data_vars if str(n).removeprefix("d_") in sweep.coords]
    quantities = ["final_size", *([f"d_{x}"] if f"d_{x}" in slopes else slopes[:1])]
    dense = _dense(sweep)
    rest = [str(dim) for dim in sweep["final_size"].dims if dim not in dense]
    places = _places(sweep, rest)
    if len(dense) == 2 and len(places) <= _MOST_MAPS:
        groups, left_out = _each_group(sweep, MOST_GROUPS // len(places))
        # Several thresholds cannot be matched to the rows of a map.
        if threshold is not None:
            marks = np.unique(_marks(threshold)[0])
            is_one = len(marks) == 1 and x in dense
            threshold = Thresholds(marks[0], getattr(threshold, "method", None)) if is_one else None
        maps = [(sweep, name) for name in quantities] + [(one, "final_size") for one in groups]
        # Groups are compared by color, so their maps share one scale.
        top = float(sweep[GROUP_SIZE].max()) if groups else None
        grid = panels(figure, len(places) * len(maps), _columns(len(groups)))
        for ax, (place, (part, name)) in zip(grid, itertools.product(places, maps), strict=True):
            _map(part.isel(place), name, threshold, ax, top)
    else:
        curves = sweep["final_size"].size // sweep.sizes[x]
        in_one = GROUP_SIZE in sweep and curves <= _MOST_CURVES_OF_A_GROUP
        groups, left_out = ([], "") if in_one else _each_group(sweep, MOST_GROUPS)
        each = iter(panels(figure, len(quantities) + in_one + len(groups), _columns(len(groups))))
        final_size(sweep, threshold=threshold, ax=next(each))
        for quantity in quantities[1:]:
            _draw_curves(ax := axes(next(each)), sweep, quantity, x, None, {})
            caption(ax, _quantity_label(sweep, quantity))
        if in_one:
            draw_groups_of_sweep(sweep, next(each), None, {}, x)
        for ax, group in zip(each, groups, strict=True):
            final_size(group, threshold=threshold, ax=ax)
    if left_out:
        figure.suptitle(f"All nodes, and {left_out}", fontsize="medium")


def _columns(groups: int) -> int:
    return 3 if groups > 1 else 2


def _each_group(sweep: xarray.Dataset, most: int) -> tuple[list[xarray.Dataset], str]:
    """For each of the largest groups, a sweep with its final size, and words if there are more."""
    if GROUP_SIZE not in sweep:
        return [], ""
    sweep, left_out = largest_groups(sweep, most)
    names = {GROUP_SIZE + end: f"final_size{end}" for end in ("", "_error")}
    names = {old: new for old, new in names.items() if old in sweep}
    sizes, attribute = sweep[list(names)].rename(names), attribute_in(sweep)
    return [
        sizes.isel(group=place).assign_attrs(one_group=group_in_words(attribute, value))
        for place, value in enumerate(sweep["group"].values.tolist())
    ], left_out
