"""The explorer's widgets."""

import contextlib
import html
import math
from collections.abc import Iterator, Mapping
from typing import Any

import ipywidgets as widgets
import jax

from .._model.model import Model
from .._questions.advice import ENOUGH_SEEDS
from .._questions.compare import fair_seed_count
from .._results.solution import Solution
from .._results.status import SolveError
from .._support.display import METHOD_TITLES, show
from .._support.errors import UserError
from ..methods.mean_field import MeanField
from ..networks import Network
from ..plot._style import SYMBOLS
from ._canvas import WIDTH_IN_PIXELS, Canvas
from ._code import code
from ._settings import METHODS, Choice, Settings, choices, outside_states
from ._view import View, Viewer

_LOOK = {"style": {"description_width": "11em"}, "layout": {"width": "440px"}}
# A slider for a rate ends here, or at twice where it starts.
_GREATEST_RATE = 2.0
_OUTSIDE_SHARE = 0.01


def _slider(name: str, value: float, greatest: float) -> widgets.FloatSlider:
    return widgets.FloatSlider(
        value, min=0, max=greatest, step=0.001, readout_format=".3f", description=name, **_LOOK
    )


def _rate_slider(model: Model, rate: str, value: float) -> widgets.FloatSlider:
    name = rate if model._is_declared else f"{rate} {SYMBOLS[rate]}"
    return _slider(name, value, max(_GREATEST_RATE, 2 * value))


def _text(tag: str, text: str, style: str = "") -> str:
    # These classes keep MathJax from typesetting the dollar signs of a name.
    opening = f'<{tag} class="tex2jax_ignore mathjax_ignore" style="{style}">'
    return f"{opening}{html.escape(text)}</{tag}>"


class Explorer(widgets.VBox):
    """What `explore` returns.

    Attributes:
        controls: The widgets `network`, `method`, `simulate`, `seeds` and `strength`, one under the
            name of each rate, and one for each other state with seeds, such as `debunker`. Setting
            a `value` redraws.
        solution: The rumor on show, or None if there is no result.
        code: Python that computes and draws the view. In it, `net` and `model` are the network and
            the model that `explore` was given.
    """

    def __init__(self, net: Network | None, model: Model, rates: Mapping[str, float]) -> None:
        offered = choices(net)
        networks = [(show(choice.title), choice) for choice in offered]
        methods = [
            (METHOD_TITLES[name], name) for name, method in METHODS.items() if method._takes(model)
        ]
        self._model = model
        self._rates = {rate: _rate_slider(model, rate, value) for rate, value in rates.items()}
        self._axis = self._rates[model.rates[0]]
        self._least_axis = float(math.ceil(self._axis.value))
        self._outside = {
            state: _slider(f"{state} fraction", _OUTSIDE_SHARE, 0.5)
            for state in outside_states(model)
        }
        self._common: dict[str, Any] = {
            "network": widgets.Dropdown(options=networks, description="network", **_LOOK),
            "strength": _slider("assortative strength", 0, 0.999),
            "seeds": widgets.FloatLogSlider(
                min=-9,
                max=math.log10(0.5),
                step=0.05,
                readout_format=".1e",
                description="seed fraction",
                **_LOOK,
            ),
            "method": widgets.Dropdown(options=methods, description="method", **_LOOK),
            "simulate": widgets.Checkbox(
                description="add simulated points", disabled=bool(model._columns.endless), **_LOOK
            ),
        }
        own = self._rates | self._outside
        self.controls = self._common | own
        self.solution: Solution | None = None
        self.code = ""
        self._viewer, self._canvas = Viewer(), Canvas(model)
        self._readout, self._listing = widgets.HTML(), widgets.HTML()
        self._image = widgets.Image(format="png", width=WIDTH_IN_PIXELS)
        self._image.layout.max_width = "100%"
        network, strength, seeds, method, simulate = self._common.values()
        left = widgets.VBox([*self._rates.values(), seeds, *self._outside.values()])
        columns = widgets.HBox([left, widgets.VBox([network, strength, method, simulate])])
        columns.layout.flex_flow = "row wrap"
        super().__init__([columns, self._readout, self._image, self._listing])

        self._sliders = [*own.values(), seeds, strength]
        self._is_adjusting = False
        self._adopt(offered[0])
        self._redraw()
        for control in [*self._common.values(), *own.values()]:
            control.observe(self._changed, "value")

    def __repr__(self) -> str:
        # The default spells out the picture's bytes, and every notebook would store them.
        return "Explorer(a live panel: run this cell in Jupyter to see it)"

    def _settings(self) -> Settings:
        values = {name: control.value for name, control in self._common.items()}
        shares = values.pop("seeds"), *(slider.value for slider in self._outside.values())
        rates = tuple(slider.value for slider in self._rates.values())
        return Settings(self._model, rates, self._axis.max, shares, **values)

    @contextlib.contextmanager
    def _adjusting(self) -> Iterator[None]:
        """Controls move without a redraw."""
        self._is_adjusting = True
        try:
            yield
        finally:
            self._is_adjusting = False

    def _changed(self, change: Any) -> None:
        if self._is_adjusting:
            return
        if change.owner is self._common["network"]:
            self._adopt(change.new)
        if change.owner not in self._sliders:
            self._suit_the_method()
        self._redraw()

    def _adopt(self, choice: Choice) -> None:
        """Fits the sliders to a network: one seed, and its own correlations."""
        graph, strength = choice.net._origin.graph, self._common["strength"]
        with self._adjusting():
            self._axis.max = max(choice.greatest_spreading, self._least_axis)
            self._common["seeds"].value = 1 / (choice.net.size or 10**6)
            strength.value = choice.strength
            # Degree classes cannot hold weights or directions.
            strength.disabled = bool(graph and (graph.directed or graph.weighted))

    def _suit_the_method(self) -> None:
        settings, seeds = self._settings(), self._common["seeds"]
        # Only the mean field keeps up with a slider while it is dragged.
        for slider in self._sliders:
            slider.continuous_update = settings.method == MeanField._name and not settings.simulate
        # Runs from a few seeds often die at once, which would pass for an error of the theory.
        size = settings.network.simulated_size
        if settings.simulate and seeds.value * size < min(ENOUGH_SEEDS, fair_seed_count(size)):
            with self._adjusting():
                seeds.value = fair_seed_count(size) / size

    def _redraw(self) -> None:
        settings = self._settings()
        self.code = code(settings)
        self._listing.value = _text("pre", self.code, "line-height:1.35;font-size:0.9em")
        # A first solve takes seconds to compile, and the old numbers must not stand meanwhile.
        self.solution, self._readout.value = None, _text("span", "solving…")
        try:
            view = self._viewer(settings)
        except (SolveError, UserError) as error:
            # An exception in a callback would go to a log that the user does not see.
            self._readout.value = _text("b", str(error), "color:#D55E00")
            self._image.layout.visibility = "hidden"
            return
        with jax.enable_x64(True):
            size = float(view.solution.final_size) if settings.has_final_size else math.nan
            self._image.value = self._canvas.png(settings, view, size)
            self._readout.value = _readout(settings, view, size)
        self._image.layout.visibility = "visible"
        self.solution = view.solution


def _readout(settings: Settings, view: View, size: float) -> str:
    headline = f"R = {size:.4g}" if settings.has_final_size else "No final size: it may never end"
    if settings.is_exact and settings.has_final_size:
        headline += f" ± {float(view.solution.standard_error('final_size')):.2g}"
    facts = [] if view.threshold is None else [f"threshold λc = {view.threshold:.4g}"]
    facts += [f"most spreaders at once: {float(view.solution.peak.spreaders):.3g}"]
    facts += [f"all by the {METHOD_TITLES[settings.method]}"]
    facts += [f"correlations: {settings.net._describe_wiring()}"]
    lines = _text("b", headline) + _text("span", " · ".join(["", *facts]))
    if not settings.simulates:
        return lines
    nodes = settings.network.simulated_size
    count = max(round(settings.shares[0] * nodes), 1)
    note = f"Simulated: {settings.network.runs:,} runs on {nodes:,} nodes, {count:,} of them seeds."
    if count < ENOUGH_SEEDS:
        note += " From so few, some runs die at once, which no theory here describes."
    return f"{lines}<br>{_text('span', note)}"
