"""The threshold by gradient: through a solver (`elasticity`), or of the exact process (`peak`)."""

import dataclasses
import warnings
from typing import Any

import jax
import optax

from ..._model.model import Model
from ..._model.onset import Onset, checked_onset
from ..._model.rates import DEFAULT_FORGETTING, DEFAULT_STIFLING
from ..._support import checks
from ..._support.errors import InputTypeError, UnsupportedError
from ...methods._base import AbstractMethod, AbstractTracedMethod
from ...methods.monte_carlo import MonteCarlo
from ...networks._network import Network, check_network
from ..advice import warn_of_arrows, warn_of_default_method
from ..people import network_for
from ..setting import setting_of
from ..solve import choose_method
from . import elasticity, peak
from .descent import checked_optimizer
from .result import SearchPath, ThresholdSearch

__all__ = ["SearchPath", "ThresholdSearch", "locate_threshold", "quick_threshold"]

# On a larger network, even a rough search takes more than a few seconds.
_MOST_NODES_IF_QUICK, _MOST_EDGES_IF_QUICK = 200_000, 2_000_000


def locate_threshold(
    net: Network,
    *,
    stifling: float = DEFAULT_STIFLING,
    forgetting: float = DEFAULT_FORGETTING,
    optimizer: optax.GradientTransformation | None = None,
    method: AbstractMethod | None = None,
    progress: bool = False,
    model: Model | None = None,
    vary: str | None = None,
    seeds: Any = None,
    **rates: float,
) -> ThresholdSearch:
    """λc from gradients, without an eigenvalue. Check `converged` on the result.

    With `MonteCarlo` it is the threshold of the exact process on this one graph: the λ at which the
    size of an outbreak from one random seed has the largest ratio of standard deviation to mean.
    A RuntimeWarning tells if that ratio has no clear peak.

    Args:
        net: The network.
        stifling: α.
        forgetting: δ.
        optimizer: An optax optimizer without a line search. Its variable is log λ in widths of the
            transition, so a step size near 1 suits it. The default, Polyak's step doubled, is
            Newton's method here, or under a deterministic method the secant method.
        method: `MeanField()` by default, `Cavity()` or `MonteCarlo()`. The last makes runs until
            the standard error is at most 2% of λc. If it is given `runs`, it makes that many at
            each rate near the peak, and no more at any other.
        progress: Shows the progress of the runs at once, and not only if they take long.
        model: As for `threshold`. It must have a final size.
        vary: The rate whose threshold is wanted, as for `threshold`.
        seeds: Nodes in other states, as for `threshold`. `MonteCarlo` also takes named ones.
        **rates: The other rates of the `model`.
    """
    rates |= {"stifling": stifling, "forgetting": forgetting}
    onset = _checked_onset(net, model, vary, seeds, rates)
    warn_of_arrows(onset.model, net)
    if method is None:
        warn_of_default_method(net)
    method = choose_method(method)
    method._check_takes(onset.model)
    net = network_for(net, onset.seeds, method)
    if not (isinstance(method, AbstractTracedMethod) or method._has_process):
        expected = "`MeanField()`, `Cavity()` or `MonteCarlo()`, which have gradients"
        raise InputTypeError(checks.complaint("method", expected, method))
    with jax.enable_x64(True):
        optimizer = checked_optimizer(optimizer)
        if isinstance(method, AbstractTracedMethod):
            found = elasticity.search(net, onset, method, optimizer)
        else:
            found = peak.search(net, onset, method, optimizer, peak.FULL, progress=progress)
    if found.problem is not None:
        warnings.warn(found.problem, RuntimeWarning, stacklevel=2)
    setting = setting_of(net, method, {**onset.fixed, **onset.numbers}, onset.seeds)
    side = "above" if onset.favors_the_rumor() else "below"
    return dataclasses.replace(found, rate=onset.varied, takes_off=side, _setting=setting)


def quick_threshold(
    net: Network, *, model: Any = None, vary: Any = None, seeds: Any = None, **rates: float
) -> ThresholdSearch | None:
    """The exact process's threshold to about 5% in a few seconds; None if `net` is too large."""
    onset = _checked_onset(net, model, vary, seeds, rates)
    if (net.size or 0) > _MOST_NODES_IF_QUICK or (net.edges or 0) > _MOST_EDGES_IF_QUICK:
        return None
    with jax.enable_x64(True):
        return peak.search(net, onset, MonteCarlo(), checked_optimizer(None), peak.QUICK)


def _checked_onset(net: Network, model: Any, vary: Any, seeds: Any, rates: dict) -> Onset:
    check_network(net)
    if checks.is_traced(net, seeds, rates):
        raise InputTypeError(
            "A search for the threshold cannot be traced by `jit`, `vmap` or `grad`. "
            "`threshold` with `MeanField()` or `Cavity()` is a formula, which can."
        )
    onset = checked_onset(net, model, vary, seeds, rates)
    if (endless := onset.model._columns.endless) is not None:
        raise UnsupportedError(
            f"A search for the threshold needs final sizes, and this model may never end: "
            f"{endless}. `threshold` with `MeanField()` is a formula, which needs none."
        )
    return dataclasses.replace(onset, fixed={name: float(x) for name, x in onset.fixed.items()})
