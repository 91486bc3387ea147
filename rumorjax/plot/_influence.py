"""The figure of the table that `influence` gives."""

import numpy as np
import pandas
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._caption import ERRORS_SHOWN, Setting, by_method, describe, set_title, with_settings
from ._network import degree_axis
from ._style import COLORS, axes, legend, panels, plain, shortened

_LEADERS, _LONGEST_LABEL = 15, 24
_RESULTS = ("reach", "reach_error", "takeoff_probability", "degree")
REACH = "nodes reached"


def as_ranking(ranking: pandas.DataFrame | xarray.Dataset) -> tuple[pandas.DataFrame, Setting]:
    """The table, whether it is live or was stored, and its setting."""
    if isinstance(ranking, pandas.DataFrame):
        setting = describe(ranking.attrs)
    else:
        stored = with_settings(ranking, _RESULTS)
        ranking, setting = stored.to_dataframe(), describe(stored)
    setting["seeds"] = "each node as the one spreader"
    return ranking.sort_values("reach", ascending=False, kind="stable"), setting


def draw_ranking(ranking: pandas.DataFrame | xarray.Dataset, figure: Figure) -> None:
    """Fills `figure` with the leaders by name, and with the reach of all nodes by degree."""
    table, setting = as_ranking(ranking)
    left, right = map(axes, panels(figure, 2))
    best = table.head(_LEADERS)
    dots_by_name(best.reach, best.reach_error, setting, left, color=COLORS[1])
    left.set_xlabel(by_method(REACH, setting))
    _against_degree(table, setting, right)


def dots_by_name(
    values: pandas.Series,
    errors: pandas.Series | None,
    setting: Setting,
    ax: Axes,
    *,
    color: str,
    longest: int = _LONGEST_LABEL,
) -> None:
    """A row for each value, from the top down, named by its index."""
    rows, bars = np.arange(len(values)), None if errors is None else ERRORS_SHOWN * errors.fillna(0)
    ax.errorbar(values, rows, xerr=bars, fmt="o", color=color, markersize=4)
    names = [plain(shortened(str(label), longest)) for label in values.index]
    ax.set_yticks(rows, names, fontsize="small")
    ax.invert_yaxis()
    set_title(ax, setting, errors=bars is not None and bool(bars.any()))


def _against_degree(table: pandas.DataFrame, setting: Setting, ax: Axes) -> None:
    """It shows how much of the ranking degree alone would give."""
    degrees, reach = table.degree.to_numpy(), table.reach.to_numpy()
    shown = degrees > 0 if degree_axis(ax, np.unique(degrees)) else degrees >= 0
    leads = np.arange(len(table)) < _LEADERS
    if (others := shown & ~leads).any():
        style: dict = {"markersize": 3, "alpha": 0.4, "markeredgewidth": 0, "rasterized": True}
        ax.plot(degrees[others], reach[others], "o", color=COLORS[0], label="others", **style)
    best = shown & leads
    ax.plot(degrees[best], reach[best], "o", color=COLORS[1], markersize=4, label="leaders")
    ax.set(ylabel=by_method(REACH, setting), ylim=(0, None))
    set_title(ax, setting)
    legend(ax)
