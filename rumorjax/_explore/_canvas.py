"""The explorer's picture. Its artists are made once, since a new figure costs more than a solve."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from ..plot._results import DASHES, states
from ..plot._style import COLORS, GUIDE, LABELS, axes
from ._view import View

WIDTH_IN_PIXELS = 900


class Canvas:
    def __init__(self) -> None:
        figure = Figure(figsize=(9, 3.3), dpi=130, facecolor="white")
        figure.subplots_adjust(left=0.07, right=0.98, bottom=0.15, top=0.89, wspace=0.2)
        self._agg = FigureCanvasAgg(figure)
        left, right = self._left, self._right = [axes(ax) for ax in figure.subplots(1, 2)]
        self._states = {
            name: left.plot([], [], dashes, color=color, label=name)[0]
            for (name, dashes), color in zip(DASHES.items(), COLORS, strict=False)
        }
        self._curve = right.plot([], [], color=COLORS[0], label="R(λ)")[0]
        self._point = right.plot([], [], "o", color=COLORS[1], label="this rumor", clip_on=False)[0]
        self._mark = right.axvline(0, color=GUIDE, linestyle="--", linewidth=1, label="threshold")
        left.set(xlabel="time t", ylabel="fraction of nodes", ylim=(-0.02, 1.02))
        right.set(xlabel=LABELS["spreading"], ylabel=LABELS["final_size"], ylim=(-0.02, 1.02))
        for ax in (left, right):
            ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        self._moving = [*self._states.values(), self._curve, self._point, self._mark, left.xaxis]
        for artist in self._moving:
            artist.set_animated(True)
        self._backgrounds: dict[float, object] = {}

    def png(self, view: View, spreading: float, final_size: float) -> bytes:
        ts, top = np.asarray(view.solution.ts), float(view.spreading[-1])
        for name, values in states(view.solution).items():
            self._states[name].set_data(ts, values)
        self._curve.set_data(view.spreading, view.final_sizes)
        self._point.set_data([spreading], [final_size])
        self._mark.set_xdata([view.threshold] * 2)
        self._left.set_xlim(0, ts[-1])
        self._right.set_xlim(0, top)

        # Text is most of the cost of drawing, and most of it never changes.
        if top not in self._backgrounds:
            self._left.xaxis.set_visible(False)
            self._agg.draw()
            self._left.xaxis.set_visible(True)
            self._backgrounds[top] = self._agg.copy_from_bbox(self._agg.figure.bbox)
        self._agg.restore_region(self._backgrounds[top])
        for artist in self._moving:
            self._agg.figure.draw_artist(artist)
        image = io.BytesIO()
        imsave(image, self._agg.buffer_rgba(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()
