"""From the explorer's settings to numbers."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from .. import networks
from .._model.rates import AbstractRumor
from .._questions.pilot import Budget, Pilot
from .._questions.sample import sample
from .._questions.solve import solve
from .._questions.sweep import sweep
from .._questions.threshold import threshold
from .._results.solution import Solution
from ..methods._base import AbstractMethod
from ..methods.mean_field import MeanField
from ..methods.monte_carlo import MonteCarlo
from ..networks import Network
from ..networks._network import graph_of
from ..networks._realize import warn_if_far
from ._settings import METHODS, Choice, Settings

_CURVE_POINTS, SIMULATED_POINTS = 24, 11
# R(λ) is only drawn, and this error is below a pixel.
_FOR_THE_EYE = MeanField(rtol=1e-3)
_KEPT = 8
# The rumor on show gets up to this many runs, if most of them are short.
_MOST_RUNS = 4_000
# A drawn graph may miss the share of edges between equal degrees by this much, without a warning.
_NOTABLE_GAP = 0.05
_Result = TypeVar("_Result")


class Curve(NamedTuple):
    """R against the first rate, with standard errors if it is simulated."""

    rates: Float[np.ndarray, " points"]
    sizes: Float[np.ndarray, " points"]
    errors: Float[np.ndarray, " points"] | None = None


class View(NamedTuple):
    """What is on show. A part is None if the method or the model has none, or it is off.

    Attributes:
        runs: Those of the `solution` if it is simulated, and else those of a simulated point.
        warnings: All that the computing warned of.
        runs_by_group: Each group's final size in each run of the `solution`.
    """

    solution: Solution
    final_size: float | None
    threshold: float | None
    theory: Curve | None
    simulated: Curve | None
    runs: int
    warnings: tuple[str, ...]
    runs_by_group: Float[np.ndarray, "runs groups"] | None = None


@contextlib.contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Fills the list on exit. From a widget's callback, a warning would go to an unseen log."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    for warning in caught:
        if issubclass(warning.category, UserWarning | RuntimeWarning):
            messages.append(str(warning.message))


def _cached(compute: Callable[..., _Result]) -> Callable[..., _Result]:
    """Keeps the last results, and gives their warnings again each time that they are used."""

    @functools.lru_cache(_KEPT)
    def once(*arguments: Any) -> tuple[_Result, list[str]]:
        with _collected_warnings() as messages:
            return compute(*arguments), messages

    def recall(*arguments: Any) -> _Result:
        result, messages = once(*arguments)
        for message in messages:
            warnings.warn(message, stacklevel=2)
        return result

    return recall


class Viewer:
    """Computes views, and keeps what the slider that moved cannot have changed."""

    def __init__(self) -> None:
        self._threshold = _cached(_threshold)
        self._theory = _cached(_theory)
        self._graph = _cached(_graph)
        self._simulated = _cached(self._simulate)

    def _simulate(self, settings: Settings) -> Curve:
        rates = np.linspace(0, settings.greatest, SIMULATED_POINTS)
        graph = self._graph(settings.network, settings.strength)
        return _swept(settings, graph, rates, MonteCarlo(settings.runs))

    def __call__(self, settings: Settings) -> View:
        fixed, runs = settings.without_axis(), settings.runs
        rumor = settings.model(**{settings.axis: settings.rates[0]}, **settings.other_rates)
        by = settings.grouped_by
        critical = theory = simulated = runs_by_group = None
        with jax.enable_x64(True), _collected_warnings() as messages:
            if settings.simulates and settings.has_final_size:
                simulated = self._simulated(fixed._replace(method=MonteCarlo._name, by=None))
            if settings.is_exact:
                graph = self._graph(settings.network, settings.strength)
                solution, runs = _within_budget(rumor, graph, settings)
            else:
                method = METHODS[settings.method]()
                solution = solve(rumor, settings.net, seeds=settings.seeds, method=method, by=by)
                if settings.has_final_size:
                    critical = self._threshold(fixed._replace(shares=()))
                    theory = self._theory(fixed, critical)
            # A model that can end may still go on for ever at these rates.
            size = None if solution._columns.endless else float(solution.final_size)
            if settings.is_exact and by is not None and size is not None:
                # A solution keeps only the means of its groups. These are the same runs again.
                again = sample(rumor, graph, method=MonteCarlo(runs), seeds=settings.seeds, by=by)
                runs_by_group = again["final_size_by_group"].values
        distinct = tuple(dict.fromkeys(messages))
        return View(solution, size, critical, theory, simulated, runs, distinct, runs_by_group)


def _within_budget(
    rumor: AbstractRumor, graph: Network, settings: Settings
) -> tuple[Solution, int]:
    """The exact process, and its number of runs.

    Where few runs take off, R rests on those few. The others cost little, so many more are made.
    """
    pilot = Pilot(Budget(_MOST_RUNS, settings.visits), first=settings.runs, growth=8)
    for _ in pilot:
        runs = pilot.runs
        method = MonteCarlo(runs)
        solution = solve(rumor, graph, seeds=settings.seeds, method=method, by=settings.grouped_by)
        touched = 1 - float(np.min(solution.ignorants))
        pilot.work = runs * touched * settings.network.simulated_size
        # Each solve repeats the runs of the last, which is not worth it for a few more.
        if pilot.work > settings.visits / 2 or solution._columns.endless:
            break
    return solution, runs


def _graph(choice: Choice, strength: float) -> Network:
    """The graph to simulate on: the network's own, or one drawn once for all moves of a slider."""
    net = networks.assortative(choice.net, strength) if strength else choice.net
    if net._is_wired_as_its_graph():
        return net
    graph = networks.realize(net, choice.simulated_size, key=0)
    warn_if_far(net, graph_of(graph, "The explorer"))
    if strength:
        _warn_of_missed_strength(net, graph, strength)
    return graph


def _warn_of_missed_strength(net: Network, graph: Network, strength: float) -> None:
    """A hub has too few equals to link to, so no simple graph has a high strength."""
    edge_ends = np.asarray(net.degrees * net.probabilities / net.mean_degree)
    asked = strength + (1 - strength) * float(edge_ends @ edge_ends)
    adjacency = graph_of(graph, "The explorer").adjacency
    degrees = np.diff(adjacency.indptr)
    found = float(np.mean(np.repeat(degrees, degrees) == degrees[adjacency.indices]))
    if abs(found - asked) > _NOTABLE_GAP:
        warnings.warn(
            f"The simulated graph does not have this strength: {found:.0%} of its edges join equal "
            f"degrees, where the strength asks for {asked:.0%}.",
            stacklevel=2,
        )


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
