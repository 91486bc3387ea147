"""Figures of one solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from jaxtyping import Float
from matplotlib.axes import Axes

from .._results.solution import Solution
from .._support import checks
from .._support.errors import InputError, InputTypeError
from ._caption import ERRORS_SHOWN, caption, curves_on, describe, next_colors, register
from ._network import degree_axis, draw_dots
from ._style import DASHES as ALL_DASHES
from ._style import GUIDE, axes, colors, line_options

DASHES = {"ignorants": ":", "spreaders": "-", "stiflers": "--"}
# What a dataset holds beside each curve.
_SPREADS = ("_error", "_q05", "_q95")
# While the first state keeps more than this share, it would flatten all others, and is left out.
_FLATTENING = 0.75
# Marks the lines and bands of a solution that is alone on its axes.
_BY_STATE = "colored-by-state"


def _dataset(solution: Solution | xarray.Dataset) -> xarray.Dataset:
    if isinstance(solution, Solution):
        if solution.ts.ndim != 1:
            raise InputError("`solution` must be one solution, but this is a batch from `vmap`.")
        return solution.to_xarray()
    is_stored = isinstance(solution, xarray.Dataset) and "informed" in solution
    if is_stored and solution["informed"].dims == ("time",):
        return solution
    raise InputTypeError(checks.complaint("solution", "the result of `solve`", solution))


def states(solution: Solution) -> dict[str, Float[np.ndarray, " times"]]:
    return {name: np.asarray(solution[name]) for name in DASHES}


def _states_in(result: xarray.Dataset) -> list[str]:
    names = [str(name) for name, x in result.data_vars.items() if x.dims == ("time",)]
    names = [name for name in names if name not in {n + end for n in names for end in _SPREADS}]
    # "informed" is a sum of states, unless a model has a state of that name.
    is_sum = np.allclose(sum(result[name] for name in names) - result["informed"], 1, atol=1e-3)
    return [name for name in names if name != "informed" or not is_sum]


def curves(
    solution: Solution | xarray.Dataset,
    *,
    states: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """The share of each state in time. Simulated curves get bands of two standard errors.

    With several solutions on one `ax`, each has a color, and each state its dashes.

    Args:
        solution: The result of `solve`, or a stored one.
        states: The states to draw, or "informed". By default all, but where fewer than a quarter
            of the nodes ever leave the first state, that one is left out to show the others.
        ax: Where to draw.
        label: The name of this result in the legend.
        **options: Matplotlib's line options, such as `color` or `linewidth`.
    """
    result, options = _dataset(solution), line_options(options)
    every = _states_in(result)
    known = list(dict.fromkeys([*every, "informed"]))
    if states is None:
        shown = every[1:] if result[every[0]].min() > _FLATTENING else every
    else:
        shown = [states] if isinstance(states, str) else list(states)
        if not shown or any(name not in known for name in shown):
            raise InputError(checks.complaint("states", f"among {', '.join(known)}", states))
    ax = axes(ax)
    _give_one_color(ax)
    by_state = dict(zip(known, colors(len(known)), strict=True))
    is_alone = not curves_on(ax) and label is None and "color" not in options
    (own_color,), setting, ts = next_colors(ax, 1), describe(result), result["time"].values
    for name in shown:
        place = known.index(name)
        # The spreaders are the second state, and get the solid line.
        dashes = ALL_DASHES[[2, 0, 1][place] if place < 3 else place % len(ALL_DASHES)]
        style = {
            "color": by_state[name] if is_alone else own_color,
            "linestyle": dashes if len(shown) > 1 else "-",
            "gid": _BY_STATE if is_alone else None,
        }
        values, errors = result[name].values, result.get(f"{name}_error")
        (line,) = ax.plot(ts, values, **style | options)
        register(line, setting, name=name, label=label, has_errors=errors is not None)
        if errors is not None:
            band = values + ERRORS_SHOWN * np.outer([-1, 1], errors)
            gid = line.get_gid()
            ax.fill_between(ts, *band, color=line.get_color(), alpha=0.25, linewidth=0, gid=gid)
    ax.set_xlabel("time t")
    caption(ax, "fraction of nodes")
    return ax


def _give_one_color(ax: Axes) -> None:
    """A solution that was alone had a color for each state. Now color must tell solutions apart."""
    for artist in ax.findobj(lambda artist: artist.get_gid() == _BY_STATE):
        artist.set(color=colors(1)[0], gid=None)


def reach_by_degree(
    solution: Solution | xarray.Dataset,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """The informed fraction of each degree class at the solution's last time.

    Args:
        solution: The result of `solve`, or one stored as NetCDF.
        ax: Where to draw.
        label: The name of this result in the legend.
        **options: Matplotlib's line options, such as `color` or `marker`.
    """
    result, options = _dataset(solution), line_options(options)
    if "informed_by_degree" not in result:
        raise InputError("`solution` has no curves by degree. A .nc file keeps them, and CSV not.")
    ax, setting, last = axes(ax), describe(result), result.isel(time=-1)
    is_first = not curves_on(ax)
    setting["time"] = f"at t = {last['time'].item():.3g}"
    k, reach = result["degree"].values, last["informed_by_degree"].values
    shown = k > 0 if degree_axis(ax, k) else k >= 0
    line = draw_dots(ax, k[shown], reach[shown], options)
    register(line, setting, name="each degree", label=label)
    ax.axhline(last["informed"].item(), color=line.get_color(), linestyle="--", linewidth=1)
    if is_first:
        ax.plot([], [], "--", color=GUIDE, linewidth=1, label="all nodes")
    ax.update_datalim([(k.max(), 0)])
    caption(ax, "fraction informed")
    return ax
