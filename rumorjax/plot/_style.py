"""What all figures share."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from .._text import show

# Okabe and Ito's palette, which color-blind readers can tell apart, less its pale yellow.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GUIDE = "0.35"
SYMBOLS = {"spreading": "λ", "stifling": "α", "forgetting": "δ", "seeds": "seeds"}
LABELS = {
    "spreading": "spreading rate λ",
    "stifling": "stifling rate α",
    "forgetting": "forgetting rate δ",
    "seeds": "initial fraction of spreaders",
    "final_size": "final size R",
}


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
