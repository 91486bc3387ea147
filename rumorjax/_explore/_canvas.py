"""The explorer's picture. Its artists are made once, since a new figure costs more than a solve."""

import io
import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from .._model.model import Model
from .._support.display import METHOD_TITLES
from ..plot._caption import ERRORS_SHOWN
from ..plot._style import COLORS, GUIDE, LABELS, axes, colors, plain
from ._settings import Settings
from ._view import Curve, View

WIDTH_IN_PIXELS = 900
_DASHES = (":", "-", "--", "-.")
_LEGEND_COLUMNS = 4
_NO_CURVE = Curve(np.zeros(0), np.zeros(0), np.zeros(0))


class Canvas:
    def __init__(self, model: Model) -> None:
        # Each row of the legend of states takes this many inches above the panels.
        legend = 0.25 * -(-len(model.states) // _LEGEND_COLUMNS)
        height = 3.1 + legend
        figure = Figure(figsize=(9, height), dpi=130, facecolor="white")
        figure.subplots_adjust(0.07, 0.5 / height, 0.98, 1 - (0.1 + legend) / height, wspace=0.2)
        self._agg = FigureCanvasAgg(figure)
        left, right = self._left, self._right = [axes(ax) for ax in figure.subplots(1, 2)]
        names = model._columns.names[: len(model.states)]
        styles = zip(names, itertools.cycle(_DASHES), colors(len(names)), strict=False)
        self._states = {
            name: left.plot([], [], dashes, color=color, label=plain(name))[0]
            for name, dashes, color in styles
        }
        self._theory = right.plot([], [], color=COLORS[0])[0]
        self._bars = right.plot([], [], color="black", linewidth=1)[0]
        self._dots = right.plot([], [], "ko", markersize=3.5, label="simulated", clip_on=False)[0]
        self._point = right.plot([], [], "o", color=COLORS[1], label="this rumor", clip_on=False)[0]
        self._mark = right.axvline(0, color=GUIDE, linestyle="--", linewidth=1, label="threshold")
        left.set(xlabel="time t", ylim=(-0.02, 1.02))
        axis = model.rates[0]
        right.set(xlabel=plain(axis) if model._is_declared else LABELS[axis], ylim=(-0.02, 1.02))
        right.set_visible(not model._columns.endless)
        _legend(left, list(self._states.values()))
        self._moving = [*left.lines, left.xaxis, *(right.lines if right.get_visible() else ())]
        for artist in self._moving:
            artist.set_animated(True)
        self._backgrounds: dict[tuple, object] = {}

    def png(self, settings: Settings, view: View) -> bytes:
        ts = np.asarray(view.solution.ts)
        for name, line in self._states.items():
            line.set_data(ts, np.asarray(view.solution[name]))
        theory, simulated = view.theory or _NO_CURVE, view.simulated or _NO_CURVE
        self._theory.set_data(theory.rates, theory.sizes)
        self._dots.set_data(simulated.rates, simulated.sizes)
        # The error bars are one line, with a gap after each.
        reach = ERRORS_SHOWN * np.asarray(simulated.errors)
        ends = simulated.sizes[:, None] + np.outer(reach, [-1, 1, np.nan])
        self._bars.set_data(np.repeat(simulated.rates, 3), ends.ravel())
        size = np.nan if view.final_size is None else view.final_size
        self._point.set_data([settings.rates[0]], [size])
        self._mark.set_xdata([np.nan if view.threshold is None else view.threshold] * 2)
        self._left.set_xlim(0, ts[-1])
        self._right.set_xlim(0, settings.greatest)

        self._agg.restore_region(self._background(settings, view))
        for artist in self._moving:
            self._agg.figure.draw_artist(artist)
        image = io.BytesIO()
        imsave(image, self._agg.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()

    def _background(self, settings: Settings, view: View) -> Any:
        """Text is most of the cost of drawing, and most of it changes only with these."""
        key = settings.greatest, settings.method, settings.simulates
        if key not in self._backgrounds:
            method = METHOD_TITLES[settings.method]
            self._left.set_ylabel(f"fraction of nodes, by the {method}")
            self._right.set_ylabel(f"{LABELS['final_size']}, by the {method}")
            self._theory.set_label(method)
            shown: dict[Any, Any] = {self._theory: view.theory, self._dots: view.simulated}
            shown |= {self._point: view.solution, self._mark: view.threshold}
            _legend(self._right, [line for line, part in shown.items() if part is not None])
            self._left.xaxis.set_visible(False)
            self._agg.draw()
            self._left.xaxis.set_visible(True)
            self._backgrounds[key] = self._agg.copy_from_bbox(self._agg.figure.bbox)
        return self._backgrounds[key]


def _legend(ax: Axes, lines: list) -> None:
    """Above the panel, since any place inside it is crossed by a curve at some setting."""
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    look: dict[str, Any] = {"fontsize": "small", "columnspacing": 1, "handletextpad": 0.4}
    legend = ax.legend(handles=lines, ncols=_LEGEND_COLUMNS, **place, **look)
    for handle in legend.get_lines():
        handle.set_animated(False)
