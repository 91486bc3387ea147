"""The explorer's widgets."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import ipywidgets as widgets

from .._model.model import Model
from .._questions.compare import fair_seed_count
from .._results.solution import Solution
from .._results.status import SolveError
from .._support.display import METHOD_TITLES, show
from .._support.errors import UserError
from ..methods.mean_field import MeanField
from ..networks import Network
from ..plot._style import SYMBOLS
from ._canvas import WIDTH_IN_PIXELS, Canvas, group_names
from ._code import code
from ._dial import Dial
from ._html import ALERT, text
from ._readout import readout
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


class Explorer(widgets.VBox):
    """What `explore` returns.

    Attributes:
        controls: The widgets `network`, `method`, `simulate`, `seeds`, `strength` and `by`, one
            under the name of each rate, and one for each other state with seeds, such as
            `debunker`. Setting a `value` redraws.
        solution: The rumor on show, or None if there is no result.
        code: Python that prints the numbers on show and draws the view. It builds the network and
            the model itself. A network that it cannot build, it takes from this panel.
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
            "by": widgets.Dropdown(description="groups by", **_LOOK),
        }
        own = self._rates | self._outside
        self.controls = self._common | own
        self.solution: Solution | None = None
        self.code = ""
        self._viewer, self._canvas = Viewer(), Canvas(model)
        self._readout, self._listing = widgets.HTML(), widgets.HTML()
        # Room for three lines, so that the picture does not jump while a slider is dragged.
        self._readout.layout.min_height = "60px"
        self._image = widgets.Image(format="png", width=WIDTH_IN_PIXELS)
        self._image.layout.max_width = "100%"
        network, strength, seeds, method, simulate, by = self._common.values()
        left = widgets.VBox(
            [Dial(x) for x in (*self._rates.values(), seeds, *self._outside.values())]
        )
        right = widgets.VBox([network, Dial(strength), method, simulate, by])
        columns = widgets.HBox([left, right])
        columns.layout.flex_flow = "row wrap"
        super().__init__([columns, self._readout, self._image, self._listing])

        self._sliders = [*own.values(), seeds, strength]
        self._is_adjusting = self._has_users_seeds = False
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
        network, seeds, simulate = (self._common[x] for x in ("network", "seeds", "simulate"))
        if change.owner is seeds:
            self._has_users_seeds = True
        if change.owner is self._common["by"] and change.new is None:
            # ipywidgets takes the value None for no choice at all, and would leave the menu blank.
            change.owner.index = 0
        if change.owner is network:
            self._adopt(change.new)
        if change.owner in (network, simulate) and simulate.value:
            self._suggest_seeds_for_simulation()
        # Only the mean field of degree classes keeps up with a slider while it is dragged.
        settings = self._settings()
        is_quick = settings.method == MeanField._name and not (simulate.value or settings.by)
        for slider in self._sliders:
            slider.continuous_update = is_quick
        self._redraw()

    def _adopt(self, choice: Choice) -> None:
        """Fits the controls to a network: its correlations, its groups, and by default one seed."""
        graph, strength = choice.net._origin.graph, self._common["strength"]
        with self._adjusting():
            self._axis.max = max(choice.greatest_spreading, math.ceil(self._axis.value))
            strength.value = choice.strength
            # Degree classes cannot hold weights or directions.
            strength.disabled = bool(graph and (graph.directed or graph.weighted))
            by = self._common["by"]
            by.options = [("no groups", None), *((show(x), x) for x in choice.groupings)]
            by.index, by.layout.display = 0, None if choice.groupings else "none"
        self._suggest_seeds(1 / (choice.net.size or 10**6))

    def _suggest_seeds_for_simulation(self) -> None:
        """Runs from a few seeds often die at once, which would pass for an error of the theory."""
        settings = self._settings()
        size = settings.network.simulated_size
        if settings.has_few_seeds:
            self._suggest_seeds(fair_seed_count(size) / size)

    def _suggest_seeds(self, share: float) -> None:
        """Seeds that the user has set stay."""
        if not self._has_users_seeds:
            with self._adjusting():
                self._common["seeds"].value = share

    def _redraw(self) -> None:
        settings = self._settings()
        # A first solve takes seconds to compile, and the old numbers must not stand meanwhile.
        self.solution, self._readout.value = None, text("span", "solving…")
        try:
            view = self._viewer(settings)
            if (groups := group_names(view)) != self._canvas.groups:
                self._canvas = Canvas(self._model, groups)
            self._image.value = self._canvas.png(settings, view)
        except Exception as error:
            # An exception in a callback would go to a log that the user does not see.
            is_expected = isinstance(error, SolveError | UserError)
            self._readout.value = text("b", str(error) if is_expected else repr(error), ALERT)
            self._image.layout.visibility = "hidden"
            self._show_code(settings, None)
            if not is_expected:
                raise
            return
        self._show_code(settings, view)
        self._readout.value = readout(settings, view)
        self._image.layout.visibility = "visible"
        self.solution = view.solution

    def _show_code(self, settings: Settings, view: View | None) -> None:
        self.code = code(settings, view)
        style = "line-height:1.35;font-size:0.9em;white-space:pre-wrap"
        self._listing.value = text("pre", self.code, style)
