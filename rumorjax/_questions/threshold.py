"""The threshold as one number: by formula, or for the exact process by a search."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._model.model import Model
from .._model.onset import checked_onset
from .._model.rates import DEFAULT_FORGETTING, DEFAULT_STIFLING
from .._support import checks
from .._support.precision import unshared
from ..methods._base import AbstractMethod
from ..networks._network import Network, check_network
from .advice import warn_of_arrows, warn_of_default_method
from .people import network_for
from .solve import choose_method


def threshold(
    net: Network,
    *,
    stifling: Any = DEFAULT_STIFLING,
    forgetting: Any = DEFAULT_FORGETTING,
    method: AbstractMethod | None = None,
    model: Model | None = None,
    vary: str | None = None,
    seeds: Any = None,
    **rates: Any,
) -> Float[Array, ""]:
    """The spreading rate λc above which a vanishing seed reaches a finite share of the nodes.

    In the mean field λc = δ / Λ for every `stifling`, with Λ the largest eigenvalue of k P(k'|k).
    It is infinite on a directed graph without cycles. For another model or rate, it is where the
    seed has one offspring. A rate that works against the rumor lets it take off *below* its
    threshold, which is 0 if the rumor never does, and infinite if no value stops it.

    With `MonteCarlo` it is the `threshold` that `locate_threshold` finds, which also gives its
    standard error. Where there is no clear peak, a RuntimeWarning says so, and it may be NaN.

    Args:
        net: The network.
        stifling: α.
        forgetting: δ.
        method: As for `final_size`.
        model: A `Model`, in place of the paper's. Give all its rates but the one to `vary`.
        vary: The name of the rate whose threshold is wanted. By default it is "spreading", or else
            the one rate that has no value.
        seeds: Nodes that are in other states before the rumor comes, as `{"debunker": 0.05}`.
        **rates: The other rates of the `model`. The one that varies may be given as its `by`
            factors, and the threshold is then that of the number in front of them.
    """
    rates |= {"stifling": stifling, "forgetting": forgetting}
    is_default, method = method is None, choose_method(method)
    if method._has_process:
        # The search needs optax, for which a formula should not wait.
        from .threshold_search import locate_threshold

        found = locate_threshold(net, method=method, model=model, vary=vary, seeds=seeds, **rates)
        return jnp.asarray(np.float64(found.threshold))
    check_network(net)
    onset = checked_onset(net, model, vary, seeds, rates)
    method._check_takes(onset.model)
    net = network_for(net, onset.seeds, method)
    value = method._threshold_in(unshared(net), onset)
    warn_of_arrows(onset.model, net)
    if is_default:
        warn_of_default_method(net)
    if not checks.is_traced(onset.fixed):
        return value
    valid = checks.is_non_negative(jnp.array(list(onset.fixed.values())))
    return value * jnp.where(valid, 1, jnp.nan)
