"""The explorer's picture. Its artists are made once, since a new figure costs more than a solve."""

import io
import itertools
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Polygon

from .._model.model import Model
from .._support.display import METHOD_TITLES
from ..plot._caption import ERRORS_SHOWN
from ..plot._group_lines import band_opacity, group_in_words
from ..plot._style import COLORS, GROUP_COLORS, GUIDE, LABELS, axes, colors, entry, plain
from ._settings import Settings
from ._view import Curve, View

WIDTH_IN_PIXELS = 900
_DASHES = (":", "-", "--", "-.")
_LEGEND_COLUMNS = 4
# A row of a legend holds about this many characters, and each line in it takes the room of six.
_LEGEND_WIDTH, _HANDLE_WIDTH = 66, 6
_NO_CURVE = Curve(np.zeros(0), np.zeros(0), np.zeros(0))


def group_names(view: View) -> tuple[str, ...]:
    if (groups := view.solution._groups) is None:
        return ()
    return tuple(group_in_words(groups.attribute, name) for name in groups.names)


class Canvas:
    """On the left are the states in time, or if there are `groups`, the informed in each."""

    def __init__(self, model: Model, groups: tuple[str, ...] = ()) -> None:
        self.groups = groups
        longest = max(map(len, groups), default=0) + _HANDLE_WIDTH
        columns = min(max(_LEGEND_WIDTH // longest, 1), _LEGEND_COLUMNS)
        # The left legend takes this many inches above the panels.
        legend = 0.07 + 0.18 * -(-len(groups or model.states) // columns)
        height = 3.1 + legend
        figure = Figure(figsize=(9, height), dpi=130, facecolor="white")
        figure.subplots_adjust(0.07, 0.5 / height, 0.98, 1 - (0.1 + legend) / height, wspace=0.2)
        self._agg = FigureCanvasAgg(figure)
        left, right = self._left, self._right = [axes(ax) for ax in figure.subplots(1, 2)]
        names = () if groups else model._columns.names[: len(model.states)]
        styles = zip(names, itertools.cycle(_DASHES), colors(len(names)), strict=False)
        self._states = {
            name: left.plot([], [], dashes, color=color, label=plain(name))[0]
            for name, dashes, color in styles
        }
        self._groups = [
            left.plot([], [], color=color, label=entry(name))[0]
            for name, color in zip(groups, GROUP_COLORS, strict=False)
        ]
        self._bands = [
            Polygon([[0, 0]], color=line.get_color(), alpha=band_opacity(len(groups)), lw=0)
            for line in self._groups
        ]
        for band in self._bands:
            left.add_patch(band)
        self._theory = right.plot([], [], color=COLORS[0])[0]
        self._bars = right.plot([], [], color="black", linewidth=1)[0]
        self._dots = right.plot([], [], "ko", markersize=3.5, label="simulated", clip_on=False)[0]
        self._point = right.plot([], [], "o", color=COLORS[1], label="this rumor", clip_on=False)[0]
        self._mark = right.axvline(0, color=GUIDE, linestyle="--", linewidth=1, label="threshold")
        left.set(xlabel="time t", ylim=(-0.02, 1.02))
        axis = model.rates[0]
        right.set(xlabel=plain(axis) if model._is_declared else LABELS[axis], ylim=(-0.02, 1.02))
        right.set_visible(not model._columns.endless)
        _legend(left, list(left.lines), columns)
        self._moving = [*self._bands, *left.lines, left.xaxis]
        self._moving += right.lines if right.get_visible() else ()
        for artist in self._moving:
            artist.set_animated(True)
        self._backgrounds: dict[tuple, object] = {}

    def png(self, settings: Settings, view: View) -> bytes:
        ts = np.asarray(view.solution.ts)
        for name, line in self._states.items():
            line.set_data(ts, np.asarray(view.solution[name]))
        if self.groups:
            self._set_groups(ts, view.solution.groups)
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

    def _set_groups(self, ts: np.ndarray, groups: xarray.Dataset) -> None:
        shares = groups["informed"].values
        errors = groups["informed_error"].values if "informed_error" in groups else 0 * shares
        for line, band, ys, error in zip(
            self._groups, self._bands, shares.T, errors.T, strict=True
        ):
            line.set_data(ts, ys)
            low, high = ys + ERRORS_SHOWN * np.outer([-1, 1], error)
            band.set_xy(np.column_stack([np.append(ts, ts[::-1]), np.append(low, high[::-1])]))

    def _background(self, settings: Settings, view: View) -> Any:
        """Text is most of the cost of drawing, and most of it changes only with these."""
        key = settings.greatest, settings.method, settings.simulates
        if key not in self._backgrounds:
            method = METHOD_TITLES[settings.method]
            share = "fraction informed" if self.groups else "fraction of nodes"
            self._left.set_ylabel(f"{share}, by the {method}")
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


def _legend(ax: Axes, lines: list, columns: int = _LEGEND_COLUMNS) -> None:
    """Above the panel, since any place inside it is crossed by a curve at some setting."""
    place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    look: dict[str, Any] = {"fontsize": "small", "columnspacing": 1, "handletextpad": 0.4}
    legend = ax.legend(handles=lines, ncols=columns, **place, **look)
    for handle in legend.get_lines():
        handle.set_animated(False)
