"""One rumor on one network."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from .._model.rates import (
    AbstractRumor,
    changing,
    has_functions,
    jump_times,
    with_arrays_only,
    with_factors_named,
)
from .._model.rumor import check_rumor
from .._model.schedule import Schedule
from .._model.start import ByState, choose_seeds
from .._results.solution import Solution
from .._results.status import raise_unless_ok
from .._results.time_course import TIMES_SHOWN
from .._support import checks
from .._support.errors import InputError, UnsupportedError
from .._support.limits import MOST_TIMES
from ..methods._base import AbstractMethod
from ..methods.mean_field import MeanField
from ..networks._network import Network, check_network
from . import advice
from .people import network_for
from .provenance import Inputs

# The default times of a model without an end span so many mean waits of its slowest rate.
_WAITS_SHOWN = 20


def choose_method(method: AbstractMethod | None) -> AbstractMethod:
    if method is None:
        return MeanField()
    checks.instance("method", method, AbstractMethod, "a method, such as `MeanField()`")
    return method


def checked_seeds(
    rumor: AbstractRumor, net: Network, seeds: Any, method: AbstractMethod | None = None
) -> ByState:
    """Checks the arguments together, and gives the seeds with their default.

    Rates and contacts may change in time only if a `method` is given that takes them.
    """
    check_rumor(rumor)
    if method is not None:
        method._check_takes(rumor.model)
    if (names := changing(rumor)) and not (method and method._takes_changing_rates):
        raise UnsupportedError(
            f"`{names[0]}` changes in time, which only `solve`, `final_size` and `sample` with "
            "`MeanField()` or `MonteCarlo()` can take. Give it as a number here."
        )
    check_network(net, timed=method is not None and method._follows_timed_contacts)
    chosen = choose_seeds(seeds, net, rumor.model)
    chosen._check(net)
    advice.warn_of_arrows(rumor.model, net)
    return chosen


def _checked_with_advice(
    rumor: AbstractRumor, net: Network, seeds: Any, given: AbstractMethod | None, **groups: Any
) -> tuple[AbstractRumor, Network, ByState, AbstractMethod]:
    rumor, method = with_factors_named(rumor), choose_method(given)
    seeds = checked_seeds(rumor, net, seeds, method)
    net = network_for(net, seeds, method, **groups)
    if given is None:
        advice.warn_of_default_method(net)
    advice.warn_of_named_seeds(seeds, net, method)
    if method._is_deterministic:
        advice.warn_of_functions(rumor)
    return rumor, net, seeds, method


def checked_times(ts: Any) -> Float[checks.Numbers, " times"]:
    times = checks.vector("ts", checks.non_negative("ts", ts))
    if len(times) > MOST_TIMES:
        raise InputError(f"`ts` must be at most {MOST_TIMES:,} times, but got {len(times):,}.")
    if isinstance(times, np.ndarray) and (falls := np.flatnonzero(np.diff(times) < 0)).size:
        before, after = times[falls[0] : falls[0] + 2]
        raise InputError(f"`ts` must be sorted, earliest first, but {after:g} follows {before:g}.")
    return times


def _times_of(rumor: AbstractRumor) -> Float[checks.Numbers, " times"] | None:
    """The default times of a model that may never end. For any other, the method chooses."""
    if not rumor.model._columns.endless:
        return None
    if has_functions(rumor):
        raise InputError("This model may never end, and its rates change in time, so give `ts`.")
    own = (getattr(rumor, name) for name in rumor.model._table.rates)
    rates = [x.values if isinstance(x, Schedule) else x for x in own]
    xp = checks.namespace(rumor)
    values = xp.concatenate([xp.ravel(x) for x in rates])
    slowest = xp.where(values > 0, values, xp.where(values.max() > 0, np.inf, 1)).min()
    end = jump_times(rumor).max(initial=0) + _WAITS_SHOWN / slowest
    return jax.lax.stop_gradient(end) * np.linspace(0, 1, TIMES_SHOWN)


def final_size(
    rumor: AbstractRumor,
    net: Network,
    *,
    seeds: Any = None,
    method: AbstractMethod | None = None,
    where: Mapping[str, Any] | None = None,
) -> Float[Array, ""]:
    """The expected fraction R of the nodes that is informed in the end, seeds included.

    Args:
        rumor: A `Rumor`, or a `Model` called with its rates.
        net: The network.
        seeds: The initial fraction of spreaders, or something from `rumorjax.seeding`. The default
            is one node where the size is known, and 1e-6 otherwise. A mapping from states to
            such seeds starts several states, on disjoint nodes.
        method: `MeanField()` by default, with a `MeanFieldWarning` on a network with a graph.
            `MonteCarlo()` is the exact process.
        where: Gives the share of one group in place of that of all nodes: of those with these
            attributes, as in `{"camp": "left"}`.

    Raises:
        SolveError: If the solve does not finish. Under `jit` or `vmap` the result is then
            NaN, as it is for bad rates or seeds, and `solve` gives the status.
        NotImplementedError: If the model may never end.
    """
    rumor, net, seeds, method = _checked_with_advice(rumor, net, seeds, method, where=where)
    rumor.model._columns.check_ends()
    size, status = method._final_size(with_arrays_only(rumor), net, seeds)
    raise_unless_ok(status)
    return size


def solve(
    rumor: AbstractRumor,
    net: Network,
    *,
    ts: Any = None,
    seeds: Any = None,
    method: AbstractMethod | None = None,
    by: str | None = None,
) -> Solution:
    """The share of each state in time, from the seeds at time 0.

    Args:
        rumor: A `Rumor`, or a `Model` called with its rates.
        net: The network.
        ts: Sorted times. By default, 201 that show the whole rumor. If the model may never end,
            they span 20 times the mean wait of its slowest rate.
        seeds: As for `final_size`.
        method: As for `final_size`.
        by: An attribute of the nodes. Each of its values is a group in the solution's `groups`.

    Raises:
        SolveError: If the solve does not finish. When traced, the `status` says so instead.
    """
    rumor, net, seeds, method = _checked_with_advice(rumor, net, seeds, method, by=by)
    times = _times_of(rumor) if ts is None else checked_times(ts)
    solution = method._solve(with_arrays_only(rumor), net, seeds, times)
    raise_unless_ok(solution.status)
    inputs = Inputs() if checks.is_traced(solution) else Inputs(rumor, net, seeds, method)
    return dataclasses.replace(solution, _inputs=inputs, _method=method._title())
