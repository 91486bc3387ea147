"""The threshold of a deterministic method, by gradients through its solver.

With any seed s0, R(λ) is smooth. But the elasticity e = ∂ log R / ∂ log s0 is 1 below the
threshold, 0 above it, and 1/2 at it, up to a bias of order s0. So optax drives a residual of e to
zero in log λ, for ever smaller seeds, until two of them agree.
"""

import functools
import math

import equinox as eqx
import jax
import jax.numpy as jnp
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


@eqx.filter_jit
def _elasticity(
    kernel: Kernel, rumor: AbstractRumor, varied: str, seeds: Float[Numbers, ""]
) -> tuple[Array, Array]:
    """e, and its derivative in the log of the `varied` rate."""

    def log_size(log_rate: Array, log_seeds: Array) -> Array:
        moved = eqx.tree_at(lambda rumor: getattr(rumor, varied), rumor, jnp.exp(log_rate))
        size, _ = kernel.with_share(jnp.exp(log_seeds)).final_size(moved)
        return jnp.log(size)

    def elasticity(log_rate: Array) -> Array:
        return jax.jacfwd(log_size, argnums=1)(log_rate, jnp.log(seeds))

    return jax.jvp(elasticity, (jnp.log(getattr(rumor, varied)),), (1.0,))


class _SolveFailed(Exception):
    pass


def _residual(elasticity: float, slope: float) -> Residual:
    """(1 - 2e) / sqrt(e (1 - e)), which is nearly linear in λ - λc."""
    e = min(max(elasticity, _ELASTICITY_MARGIN), 1 - _ELASTICITY_MARGIN)
    spread = math.sqrt(e * (1 - e))
    return Residual((1 - 2 * e) / spread, -slope / (2 * spread**3))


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

    def residual(x: float, *, seeds: float) -> Residual:
        rumor = onset.at(math.exp(x))
        e, slope = map(float, _elasticity(kernel, rumor, onset.varied, np.asarray(seeds)))
        path.append((math.exp(x), seeds, e))
        if not math.isfinite(e + slope):
            raise _SolveFailed
        return Residual(*(sign * part for part in _residual(e, slope)))

    estimates: list[float] = []
    stopping = onset.fixed.get("forgetting") or max(onset.fixed.values(), default=0) or 1
    x, found = math.log(stopping / float(net.mean_degree) ** sign), False
    try:
        for seeds in _SEEDS:
            x, found = descend(functools.partial(residual, seeds=seeds), x, optimizer)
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
