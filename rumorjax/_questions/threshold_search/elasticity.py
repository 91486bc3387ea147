"""The threshold of a deterministic method, by gradients through its solver.

With any seed s0, R(λ) is smooth. But the elasticity e = ∂ log R / ∂ log s0 is 1 below the
threshold, 0 above it, and 1/2 at it, up to a bias of order s0. So optax drives a residual of e to
zero in log λ, for ever smaller seeds, until two of them agree. e is a derivative through the
solver, and the residual's slope in λ is that of a secant.
"""

import functools
import math

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ..._model.onset import Onset
from ..._model.rates import AbstractRumor
from ..._model.seeds import as_seeds
from ..._support.checks import Numbers
from ..._support.errors import UnsupportedError
from ...methods._base import AbstractTracedMethod, Kernel
from ...networks._network import Network
from .descent import Optimizer, Residual, descend
from .result import NO_PATH, SearchPath, ThresholdSearch

# Always down to the last: a larger seed can hide a small group of hubs that sets the threshold,
# and two such seeds would agree on a wrong value.
_SEEDS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14, 1e-16)
# The search has converged if the last two seeds give values of λc this close, relative to it.
_AGREEMENT = 5e-5
# Far from the threshold, solver error can push e out of (0, 1), so it is kept this far inside.
_ELASTICITY_MARGIN = 1e-9
# A secant is drawn only through residuals this far apart, which is well above the solver's error.
_SECANT_RISE = 0.02


@eqx.filter_jit
def _elasticity(kernel: Kernel, rumor: AbstractRumor, seeds: Float[Numbers, ""]) -> Array:
    def size(share: Float[Numbers, ""]) -> Array:
        return kernel.with_share(share).final_size(rumor)[0]

    value, change = jax.jvp(size, (seeds,), (seeds,))
    return change / value


class _SolveFailed(Exception):
    pass


def _residual(elasticity: float) -> float:
    """(1 - 2e) / sqrt(e (1 - e)), which is nearly linear in λ - λc."""
    e = min(max(elasticity, _ELASTICITY_MARGIN), 1 - _ELASTICITY_MARGIN)
    return (1 - 2 * e) / math.sqrt(e * (1 - e))


class _Secant:
    """The slope of the residual from its earlier values, which spares second derivatives."""

    def __init__(self, guess: float) -> None:
        self.slope = guess
        self._values: dict[float, float] = {}

    def at(self, x: float, value: float) -> Residual:
        apart = [y for y, other in self._values.items() if abs(other - value) > _SECANT_RISE]
        if apart:
            nearest = min(apart, key=lambda y: abs(y - x))
            self.slope = (value - self._values[nearest]) / (x - nearest)
        self._values[x] = value
        return Residual(value, self.slope)


def search(
    net: Network, onset: Onset, method: AbstractTracedMethod, optimizer: Optimizer
) -> ThresholdSearch:
    """Needs float64."""
    if onset.model._table.is_informed[list(onset.background)].any():
        raise UnsupportedError(
            "The search by gradient cannot see a vanishing seed beside `seeds` that count as "
            "informed. Use `threshold` with `MeanField()`, or `MonteCarlo()`."
        )
    if not onset.is_the_papers or onset.papers_rates.forgetting == 0:
        # There may be no transition to search for: stifling alone cannot stop a vanishing seed in
        # the mean field, though it can in the cavity theory.
        formula = float(method._threshold_in(net, onset))
        if formula in (0, math.inf):
            return ThresholdSearch(formula, True, 0.0, NO_PATH, method=method._title())
    start = onset.seeds.with_spreaders(as_seeds(_SEEDS[0]))
    kernel, sign = method._kernel(net, start), 1 if onset.favors_the_rumor() else -1
    path: list[tuple[float, float, float]] = []

    def residual(x: float, *, seeds: float, secant: _Secant) -> Residual:
        e = float(_elasticity(kernel, onset.at(math.exp(x)), np.asarray(seeds)))
        path.append((math.exp(x), seeds, e))
        if not math.isfinite(e):
            raise _SolveFailed
        return secant.at(x, sign * _residual(e))

    estimates: list[float] = []
    stopping = onset.fixed.get("forgetting") or max(onset.fixed.values(), default=0) or 1
    x, found = math.log(stopping / float(net.mean_degree) ** sign), False
    try:
        # The transition is as wide as the root of the seed, times a factor that is learned here.
        factor = 1.0
        for seeds in _SEEDS:
            secant = _Secant(guess=1 / (factor * math.sqrt(seeds)))
            x, found = descend(
                functools.partial(residual, seeds=seeds, secant=secant), x, optimizer
            )
            if secant.slope > 0:
                factor = 1 / (secant.slope * math.sqrt(seeds))
            estimates.append(x)
            if not found:
                break
    except _SolveFailed:
        found = False

    change = abs(estimates[-1] - estimates[-2]) if len(estimates) > 1 else math.nan
    return ThresholdSearch(
        threshold=math.exp(estimates[-1]) if estimates else math.nan,
        converged=found and change < _AGREEMENT,
        change=change,
        path=SearchPath(*np.array(path).T),
        method=method._title(),
    )
