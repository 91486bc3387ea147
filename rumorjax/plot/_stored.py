"""The figure that suits a stored result, told from the variables that it holds."""

import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._io.stored.grid import without_repeats
from .._support.errors import InputError
from .._support.limits import Limits
from ._caption import caption, describe, register, value_of
from ._cascade import cascade
from ._design import coverage_and_load
from ._forecast import forecast
from ._groups import draw_solution
from ._influence import REACH, dots_by_name, draw_ranking
from ._methods import comparison
from ._style import COLORS, axes, colors, panels, plain
from ._sweeps import draw_sweep
from ._threshold import draw_threshold

_MOST_ROWS = 20


def draw_stored(result: xarray.Dataset, figure: Figure) -> None:
    """Fills `figure` with the picture of what `load` gave."""
    if "row" in result.dims:
        result = without_repeats(result, Limits())
    names = set(map(str, result.data_vars))
    # The states of a declared model may have any name, so its curves are told first.
    if "model" in result.attrs and "informed" in names and "informed_low" not in names:
        draw_solution(result, figure)
    elif "reliable" in names or "reliable" in result.attrs:
        forecast(result, ax=_only_panel(figure))
    elif any(name.startswith("observed_") for name in names):
        cascade(result, ax=_only_panel(figure))
    elif "informed" in names and "time" in result.dims:
        draw_solution(result, figure)
    elif "final_size" in names and "row" not in result.dims:
        draw_sweep(result, figure)
    elif names & {"mean_field", "simulation"}:
        comparison(result, ax=_only_panel(figure))
    elif "variability" in names:
        draw_threshold(result, figure)
    elif "load" in names and result["load"].size > 1:
        coverage_and_load(result, ax=_only_panel(figure))
    elif "reach" in names and "node" in result.dims:
        draw_ranking(result, figure)
    elif "reach" in names and "choice" in result.dims:
        _highest(result, "reach", REACH, _only_panel(figure))
    elif "informed_by_node" in names:
        _highest(result, "informed_by_node", "chance to be informed", _only_panel(figure))
    elif "time" in result.coords and len(names) == 1:
        _courses(result, names.pop(), _only_panel(figure))
    else:
        held = ", ".join(map(str, result.variables))
        raise InputError(
            f"There is no figure for this result, which holds {held} in {dict(result.sizes)}. "
            "For a design, draw the file from --out-comparison. `rj.load` reads any result."
        )


def _only_panel(figure: Figure) -> Axes:
    return axes(panels(figure, 1)[0])


def _highest(result: xarray.Dataset, name: str, quantity: str, ax: Axes) -> None:
    """The rows with the highest values, by their labels."""
    table = result.to_dataframe()
    best = table.nlargest(_MOST_ROWS, name)
    dots_by_name(best[name], best.get(f"{name}_error"), describe(result), ax, color=COLORS[0])
    ax.set_xlabel(quantity)
    if len(best) < len(table):
        ax.set_ylabel(f"the highest {len(best)} of {len(table):,}")


def _courses(result: xarray.Dataset, state: str, ax: Axes) -> None:
    """One state in time under several settings, as in the paper's figures 5 and 6."""
    table = result.to_dataframe().reset_index()
    settings = [name for name in table if name not in ("row", "time", state)]
    groups = list(table.groupby(settings, sort=False)) if settings else [((), table)]
    for (values, course), color in zip(groups, colors(len(groups)), strict=True):
        (line,) = ax.plot(course["time"], course[state], color=color)
        words = [
            x if n == "network" else value_of(n, x) for n, x in zip(settings, values, strict=True)
        ]
        register(line, describe(result) | dict(zip(settings, map(str, words), strict=True)))
    ax.set_xlabel("time t")
    caption(ax, plain(f"fraction of {state}"))
