"""The figure that sets the methods side by side."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from ._caption import ERRORS_SHOWN, describe, set_title
from ._style import COLORS, LABELS, axes, axis_label, is_geometric, legend

if TYPE_CHECKING:
    import xarray

_THEORIES = (("mean_field", "mean field", "--"), ("cavity", "cavity theory", "-"))


def comparison(result: "xarray.Dataset", *, ax: Axes | None = None) -> Axes:
    """R along one rate: the theories as curves, and the simulation with two standard errors."""
    ax = axes(ax)
    rate = str(result["mean_field"].dims[0])
    result = result.sortby(rate)
    spreading = result[rate].values
    marker = "." if len(spreading) <= 12 else None
    for (name, label, dashes), color in zip(_THEORIES, COLORS[1::-1], strict=True):
        if name in result:
            ax.plot(spreading, result[name], dashes, color=color, marker=marker, label=label)
    if "simulation" in result:
        sizes, errors = (
            result["simulation"].values,
            ERRORS_SHOWN * result["simulation_error"].values,
        )
        ax.vlines(spreading, sizes - errors, sizes + errors, color="black", linewidth=1)
        ax.plot(spreading, sizes, "o", color="black", markersize=3.5, label="simulation")
    if is_geometric(spreading):
        ax.set_xscale("log")
    ax.set(xlabel=axis_label(rate), ylabel=LABELS["final_size"])
    set_title(ax, describe(result), errors="simulation" in result)
    legend(ax)
    return ax
