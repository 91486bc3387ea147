"""What all figures share."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from .._support.display import show
from .._support.errors import InputTypeError

# Okabe and Ito's palette, which color-blind readers can tell apart, less its pale yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Groups have no order, so that a gradient would not do for many. The first seven are the same.
GROUP_COLORS = (*COLORS, "#882255", "#999933", "#7B52E0", "#8C5A2B", "#7FDB6A")
GUIDE = "0.35"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
SYMBOLS = {"spreading": "λ", "stifling": "α", "forgetting": "δ", "seed_count": "seeds"}
LABELS = {
    "spreading": "spreading rate λ",
    "stifling": "stifling rate α",
    "forgetting": "forgetting rate δ",
    "seeds": "initial fraction of spreaders",
    "seed_count": "number of initial spreaders",
    "final_size": "final size R",
}
# The width of a typical character, over the size of the font.
_CHARACTER_WIDTH = 0.56
_NARROWEST_TITLE = 20
# A legend may push the curves down by this share of the height of the axes.
_MOST_HEADROOM = 0.3
_PLACES: tuple[Any, ...] = (
    "lower right",
    "upper left",
    "upper right",
    "center right",
    "lower left",
    "center left",
)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colors(count: int) -> list[Any]:
    """Distinct colors for a few curves, and a gradient for many."""
    if count <= len(COLORS):
        return list(COLORS[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def plain(text: object) -> str:
    """A user's text, such that Matplotlib does not read it as mathematics."""
    return show(str(text)).replace("$", r"\$")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def number(value: float, digits: int) -> str:
    """To so many significant digits, but never with zeros in place of the last whole ones."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def title_width(ax: Axes, font_size: str = "medium") -> int:
    """How many characters fit on a line above `ax`, without reaching over a neighbor."""
    points = ax.bbox.width * 72 / ax.figure.dpi
    character = _CHARACTER_WIDTH * FontProperties(size=font_size).get_size_in_points()
    return max(int(points / character), _NARROWEST_TITLE)


def entry(text: object) -> str:
    """A user's text for a legend, from which Matplotlib keeps what begins with an underscore."""
    shown = "" if text is None else plain(text)
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown or "_"


def axis_label(name: str) -> str:
    return LABELS.get(name, plain(name))


def critical(rate: str) -> str:
    """What the threshold in `rate` is called."""
    return "λc" if rate == "spreading" else f"critical {SYMBOLS.get(rate, rate)}"


def line_options(options: dict[str, Any]) -> dict[str, Any]:
    """Matplotlib's line options under their full names, so that they replace the defaults."""
    options = normalize_kwargs(options, Line2D)
    if unknown := [name for name in options if not hasattr(Line2D, f"set_{name}")]:
        raise InputTypeError(
            f"`{unknown[0]}` is neither an argument of this plot nor a line option."
        )
    return options


def panels(figure: Figure, count: int, columns: int = 2) -> list[Axes]:
    """Empties `figure`, and gives it so many axes of the usual size."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure.clear()
    figure.set_size_inches(0.6 + 5.2 * columns, 4.2 * rows)
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def legend(ax: Axes, *, beside: bool = False, **options: Any) -> None:
    """A legend where it covers no curve: in a free corner, above the curves, or `beside` them."""
    if not (options.get("handles") or ax.get_legend_handles_labels()[0]):
        return
    options = {"fontsize": "small", "edgecolor": "0.8", "fancybox": False, **options}
    ax.autoscale_view()
    paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
    for columns, place in itertools.product((1, 2), () if beside else _PLACES):
        box = ax.legend(loc=place, ncols=columns, **options).get_window_extent().padded(3)
        fits = box.width < ax.bbox.width and box.height < ax.bbox.height
        if fits and not any(path.intersects_bbox(box, filled=False) for path in paths):
            return
    for columns in (2, 1) if ax.get_autoscaley_on() and not beside else ():
        box = ax.legend(loc="upper center", ncols=columns, **options).get_window_extent().padded(6)
        if box.width < ax.bbox.width and (share := box.height / ax.bbox.height) < _MOST_HEADROOM:
            from_axes = ax.transAxes + ax.transData.inverted()
            ax.set_ylim(top=from_axes.transform((0, 1 / (1 - share)))[1], auto=None)
            return
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), **options)


def is_geometric(values: np.ndarray) -> bool:
    """Whether sorted `values` grow by a steady factor over decades, and so want a log axis."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 50 * values[0]:
        return False
    steps = np.diff(np.log(values))
    return bool(steps.max() < 2 * steps.min())
