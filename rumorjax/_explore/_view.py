"""From the explorer's settings to numbers."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from .. import networks
from .._questions.solve import solve
from .._questions.sweep import sweep
from .._questions.threshold import threshold
from .._results.solution import Solution
from ..methods._base import AbstractMethod
from ..methods.mean_field import MeanField
from ..methods.monte_carlo import MonteCarlo
from ..networks import Network
from ._settings import METHODS, Choice, Settings

_CURVE_POINTS, SIMULATED_POINTS = 24, 11
# R(λ) is only drawn, and this error is below a pixel.
_FOR_THE_EYE = MeanField(rtol=1e-3)
_KEPT = 8


class Curve(NamedTuple):
    """R against the first rate, with standard errors if it is simulated."""

    rates: Float[np.ndarray, " points"]
    sizes: Float[np.ndarray, " points"]
    errors: Float[np.ndarray, " points"] | None = None


class View(NamedTuple):
    """What is on show. A part is None if the method or the model has none, or it is off."""

    solution: Solution
    threshold: float | None
    theory: Curve | None
    simulated: Curve | None


class Viewer:
    """Computes views, and keeps what the slider that moved cannot have changed."""

    def __init__(self) -> None:
        self._threshold = functools.lru_cache(_KEPT)(_threshold)
        self._theory = functools.lru_cache(_KEPT)(_theory)
        self._graph = functools.lru_cache(_KEPT)(_graph)
        self._simulated = functools.lru_cache(_KEPT)(self._simulate)

    def _simulate(self, settings: Settings) -> Curve:
        choice = settings.network
        rates = np.linspace(0, settings.greatest, SIMULATED_POINTS)
        graph = self._graph(choice, settings.strength)
        return _swept(settings, graph, rates, MonteCarlo(choice.runs))

    def __call__(self, settings: Settings) -> View:
        fixed, choice = settings.without_axis(), settings.network
        rumor = settings.model(**{settings.axis: settings.rates[0]}, **settings.other_rates)
        critical = theory = simulated = None
        with jax.enable_x64(True):
            if settings.simulates and settings.has_final_size:
                simulated = self._simulated(fixed._replace(method=MonteCarlo._name))
            if settings.is_exact:
                net = self._graph(choice, settings.strength)
                solution = solve(rumor, net, seeds=settings.seeds, method=MonteCarlo(choice.runs))
                return View(solution, critical, theory, simulated)
            method = METHODS[settings.method]()
            solution = solve(rumor, settings.net, seeds=settings.seeds, method=method)
            if settings.has_final_size:
                critical = self._threshold(fixed._replace(shares=()))
                theory = self._theory(fixed, critical)
            return View(solution, critical, theory, simulated)


def _graph(choice: Choice, strength: float) -> Network:
    """The graph to simulate on: the network's own, or one drawn once for all moves of a slider."""
    net = networks.assortative(choice.net, strength) if strength else choice.net
    if net._is_wired_as_its_graph():
        return net
    return networks.realize(net, choice.simulated_size, key=0)


def _threshold(settings: Settings) -> float | None:
    if settings.model._is_declared:
        return None
    method = METHODS[settings.method]()
    rates: dict[str, Any] = settings.other_rates
    return float(threshold(settings.net, **rates, method=method))


def _swept(settings: Settings, net: Network, rates: np.ndarray, method: AbstractMethod) -> Curve:
    given: dict[str, Any] = {settings.axis: rates, **settings.other_rates}
    result = sweep(net, model=settings.model, **given, seeds=settings.seeds, method=method)
    errors = result["final_size_error"].values if "final_size_error" in result else None
    return Curve(rates, result["final_size"].values, errors)


def _theory(settings: Settings, critical: float | None) -> Curve:
    # Few points, so that a slider stays quick: dense where R bends, and one on the corner.
    top = settings.greatest
    rates = np.union1d(top * np.linspace(0, 1, _CURVE_POINTS) ** 2, min(critical or 0, top))
    method = _FOR_THE_EYE if settings.method == MeanField._name else METHODS[settings.method]()
    return _swept(settings, settings.net, rates, method)
