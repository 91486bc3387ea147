"""What a gossip protocol achieves and costs, by a deterministic method or by exact runs."""

from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from .._model.rumor import Rumor
from .._model.start import ByState
from .._questions.solve import solve
from .._results.sampling import standard_error
from .._support.precision import unshared
from ..methods._base import AbstractTracedMethod, Kernel
from ..methods._runs import Runs, Wanted
from ..methods._stochastic import AbstractStochasticMethod
from ..networks._network import Network

# Gauss-Legendre quadrature with this many points, on panels that follow the solver's own steps.
_PANELS, _POINTS = 64, 3
# Relative to the informed or the ignorant, whichever are fewer; far below any solver's error.
_COVERAGE_TOLERANCE = 1e-6


class Figures(NamedTuple):
    """The errors are those of sampling, so a deterministic method has none."""

    coverage: float
    delay: float
    load: float
    coverage_error: float | None = None
    delay_error: float | None = None
    load_error: float | None = None


class Probe(NamedTuple):
    """The coverage at one rate, and how closely it is worth matching to a target."""

    coverage: float
    tolerance: float


@eqx.filter_jit
def _coverage(kernel: Kernel, rumor: Rumor) -> Float[Array, ""]:
    size, _ = kernel.final_size(rumor)
    return size


class Deterministic:
    """A protocol under the mean field or the cavity theory."""

    # The relative width at which the search for a rate ends, if the coverage has not matched.
    rate_tolerance = 1e-7

    def __init__(self, method: AbstractTracedMethod, net: Network, seeds: ByState) -> None:
        self._method, self._net, self._seeds = method, net, seeds
        self._kernel = method._kernel(net, seeds)

    def probe(self, rumor: Rumor) -> Probe:
        coverage = float(_coverage(self._kernel, unshared(rumor)))
        return Probe(coverage, _COVERAGE_TOLERANCE * min(coverage, 1 - coverage))

    def figures(self, rumor: Rumor) -> Figures:
        """load = λ ∫ Σ P(k) k s_k dt, and delay = ∫ (R - informed) dt / (R - seeds)."""
        net = self._net
        ts, dt = self._quadrature(rumor)
        solution = solve(rumor, net, ts=ts, seeds=self._seeds, method=self._method)
        informed = np.asarray(solution.informed)
        edges_per_node = np.asarray(net.degrees * net.probabilities / net.probabilities.sum())
        load = rumor.spreading * dt @ np.asarray(solution.by_degree.spreaders) @ edges_per_node
        told = informed[-1] - informed[0]
        delay = dt @ (informed[-1] - informed) / told if told > 0 else np.nan
        return Figures(float(solution.final_size), float(delay), float(load))

    def _quadrature(self, rumor: Rumor) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
        """Times and weights for integrals over the whole rumor. Its start and end have weight 0."""
        # This solve only finds the steps. It takes as many times, to share the compilation.
        unused = np.zeros(_PANELS * _POINTS + 2)
        solution = solve(rumor, self._net, ts=unused, seeds=self._seeds, method=self._method)
        steps = np.unique(solution._course.ts)
        edges = np.interp(np.linspace(0, len(steps) - 1, _PANELS + 1), range(len(steps)), steps)
        points, weights = np.polynomial.legendre.leggauss(_POINTS)
        half_widths = np.diff(edges)[:, None] / 2
        inside = edges[:-1, None] + half_widths * (1 + points)
        ts = np.concatenate([[0], inside.ravel(), edges[-1:]])
        return ts, np.pad((half_widths * weights).ravel(), 1)


class Exact:
    """A protocol in the exact process.

    All probes share their random numbers, so that the coverage is one function of the rate. The
    figures come from other runs on the same graph, which played no part in the search.
    """

    # A mean over fixed runs is a step function of the rate, and may jump over the target.
    rate_tolerance = 1e-3

    def __init__(self, method: AbstractStochasticMethod, net: Network, seeds: ByState) -> None:
        self._process, self._seeds, self._runs = method._process(net), seeds, method.runs
        self._probing_key, self._fresh_key = self._process.new_key(), self._process.new_key()

    def _run(self, rumor: Rumor, key: int, wanted: Wanted) -> Runs:
        return self._process.run(rumor, self._seeds, runs=self._runs, key=key, wanted=wanted)

    def probe(self, rumor: Rumor) -> Probe:
        sizes = self._run(rumor, self._probing_key, Wanted()).sampling.fractions("final_size")
        return Probe(float(sizes.mean()), tolerance=float(standard_error(sizes)) / 2)

    def figures(self, rumor: Rumor) -> Figures:
        runs = self._run(rumor, self._fresh_key, Wanted(costs=True))
        sizes, loads = runs.sampling.fractions("final_size"), np.asarray(runs.messages)
        delay, delay_error = _pooled_delay(runs)
        return Figures(
            coverage=float(sizes.mean()),
            delay=float(delay),
            load=float(loads.mean()),
            coverage_error=float(standard_error(sizes)),
            delay_error=delay_error,
            load_error=float(standard_error(loads)),
        )


def _pooled_delay(runs: Runs) -> tuple[float, float]:
    """The mean over all nodes told in all runs, so that a run that dies early counts little."""
    told = runs.sampling.reached - runs.sampling.initial
    if not told.any():
        return np.nan, np.nan
    waited = np.where(told > 0, np.asarray(runs.delay), 0) * told
    delay = waited.sum() / told.sum()
    # The delta method for a ratio of two means.
    return delay, float(standard_error(waited - delay * told) / told.mean())
