"""A slider, and beside it a box in which to type its number.

The sliders of ipywidgets cannot hold an exact number. The browser rounds a value that comes from
Python to the slider's step and sends it back, and it reads a typed "0,4" as 0 and "5%" as 5.
"""

import math
import re
from typing import Any

import ipywidgets as widgets

from .._support.errors import InputError
from ._html import ALERT, text

_DECIMAL = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_TYPED = re.compile(rf"(?P<number>{_DECIMAL}) *(?:(?P<percent>%)|/ *(?P<divisor>{_DECIMAL}))?")
# In "1,133" the comma may be a decimal mark, or group thousands.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2},\d{3}")


def typed_number(typed: str, least: float, most: float) -> float:
    """Reads 0.05, 0,05, 5e-2, 5% or 1/20."""
    found, value = _TYPED.fullmatch(typed.strip()), math.nan
    if found is not None:
        parts = found["number"], "100" if found["percent"] else found["divisor"] or "1"
        number, divisor = (float(part.replace(",", ".")) for part in parts)
        if divisor and not any(map(_AMBIGUOUS.fullmatch, parts)):
            value = number / divisor
    if not least <= value <= most:
        raise InputError(
            f"{typed!r} was not taken. Type a number from {least:g} to {most:g}, in a form such as "
            "0.05, 5% or 1/20."
        )
    return value


class Dial(widgets.VBox):
    """Shows and sets the value of a `control`, which stays off the page so that nothing rounds it.

    The slider on the page counts the control's steps, and so only ever holds whole numbers.
    """

    def __init__(self, control: widgets.FloatSlider | widgets.FloatLogSlider) -> None:
        self._control, self._is_following = control, False
        self._is_logarithmic = isinstance(control, widgets.FloatLogSlider)
        self.slider = widgets.IntSlider(
            readout=False, style={"description_width": "11em"}, layout={"width": "326px"}
        )
        self.box = widgets.Text(continuous_update=False, layout={"width": "110px"})
        self.refusal = widgets.HTML(layout={"width": "440px"})
        super().__init__([widgets.HBox([self.slider, self.box]), self.refusal])
        self.add_class("rumorjax-dial")
        for name in ("description", "disabled", "continuous_update"):
            widgets.dlink((control, name), (self.slider, name))
        widgets.dlink((control, "disabled"), (self.box, "disabled"))
        self._follow()
        control.observe(self._follow, ["value", "min", "max", "step"])
        self.slider.observe(self._dragged, "value")
        self.box.observe(self._typed, "value")

    def _follow(self, change: Any = None) -> None:
        """Brings the slider and the box to the control's value."""
        control = self._control
        # The ends and the step of a logarithmic slider are exponents.
        place = math.log10(control.value) if self._is_logarithmic else control.value
        self._is_following = True
        try:
            with self.slider.hold_trait_notifications():
                self.slider.min, self.slider.max, self.slider.value = (
                    round(x / control.step) for x in (control.min, control.max, place)
                )
            self.box.value = f"{control.value:.6g}"
            self.refusal.layout.display = "none"
        finally:
            self._is_following = False

    def _dragged(self, change: Any) -> None:
        if not self._is_following:
            place = change.new * self._control.step
            rounded = f"{10**place:.2g}" if self._is_logarithmic else f"{place:.12g}"
            self._control.value = float(rounded)

    def _typed(self, change: Any) -> None:
        if self._is_following:
            return
        ends = self._control.min, self._control.max
        if self._is_logarithmic:
            ends = 10 ** ends[0], 10 ** ends[1]
        try:
            value = typed_number(change.new, *ends)
        except InputError as error:
            self._follow()
            self.refusal.value = text("div", str(error), f"{ALERT};line-height:1.5")
            self.refusal.layout.display = None
            return
        self._control.value = value
        # The value may be the one that it was, in another spelling.
        self._follow()
