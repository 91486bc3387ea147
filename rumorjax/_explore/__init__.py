"""The Jupyter explorer."""

from typing import TYPE_CHECKING

from .._model.factors import refusal_of_factors
from .._model.model import Model, check_model
from .._model.rates import AbstractRumor, changing, constant_rates, with_factors_named
from .._model.rumor import PAPER, Rumor, check_rumor
from .._support.errors import UnsupportedError
from .._support.extras import require
from ..networks._network import Network, check_network

if TYPE_CHECKING:
    from ._panel import Explorer

# Where sliders start: the first rate, and any other that has no default.
_FIRST_RATE, _OTHER_RATE = 0.3, 0.5


def explore(
    net: Network | None = None, *, model: Model | AbstractRumor | None = None
) -> "Explorer":
    """An ipywidgets panel: sliders, the curves in time, R(λ), and the code for that view.

    It has a choice of method, and can lay simulated points over a theory's curve. It solves in
    float64, whatever JAX's setting is. The panel's `controls` hold its widgets by name, `solution`
    what it shows, and `code` a program that prints its numbers. If the nodes of a graph have an
    attribute with a few values, a menu offers the curve and the final size of each such group.

    Args:
        net: Offered first, before the paper's two networks and Zachary's karate club.
        model: A `Model`, which gets a slider for each rate; by default the paper's. R is drawn
            against its first rate. Call it with rates to choose where the sliders start.
    """
    if net is not None:
        check_network(net)
    rumor = _first_rumor(model)
    require("ipywidgets", "jupyter")
    from ._panel import Explorer

    return Explorer(net, rumor.model, constant_rates(rumor))


def _first_rumor(model: Model | AbstractRumor | None) -> AbstractRumor:
    if model is None or model is PAPER:
        return Rumor(_FIRST_RATE, _OTHER_RATE)
    if isinstance(model, AbstractRumor):
        if with_factors_named(model).model._table.factors:
            raise refusal_of_factors("The explorer")
        check_rumor(model)
        if names := changing(model):
            raise UnsupportedError(f"`{names[0]}` changes in time, but its slider needs a number.")
        return model
    check_model(model)
    rates = dict.fromkeys(model.rates, _OTHER_RATE) | {model.rates[0]: _FIRST_RATE}
    return model(**rates | dict(model._defaults))
