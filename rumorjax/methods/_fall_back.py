"""Handing the solves that a quick solver gives up to a slower one that is sure to finish."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Int

from .._results.status import Status
from .._support import checks
from .._support.checks import Numbers

_Solver = TypeVar("_Solver")
_Results = TypeVar("_Results")
# One solve, or a batch of them along the first axis of all results.
Which = Bool[Numbers, "*solves"]


def gave_up(status: Int[Numbers, "*solves"]) -> Which:
    """Whether the solver failed, and not the input, so that another solver may succeed."""
    return (status == Status.MAX_STEPS.value) | (status == Status.SOLVER_FAILED.value)


def in_turn(
    solvers: Sequence[_Solver],
    solve: Callable[[_Solver, Which | None], _Results],
    failed: Callable[[_Results], Which],
) -> _Results:
    """The results of each solve from the first of the `solvers` under which it has not `failed`.

    `solve(solver, which)` gives the results of the solves that `which` marks, or of all for None.
    On the host, a later solver is called, and so compiled, only if it is needed. Under JAX's
    transformations all are compiled, and a `cond` skips those that are not needed.
    """
    results = solve(solvers[0], None)
    for solver in solvers[1:]:
        results = _mended(results, failed(results), functools.partial(solve, solver))
    return results


def _mended(results: _Results, again: Which, solve: Callable[[Which], _Results]) -> _Results:
    if checks.is_traced(again):
        return jax.lax.cond(
            eqxi.unvmap_any(again),
            lambda: jax.tree.map(functools.partial(jnp.where, again), solve(again), results),
            lambda: results,
        )
    if not np.any(again):
        return results
    if np.ndim(again) == 0:
        return solve(again)

    def merge(old: Numbers, new: Numbers) -> np.ndarray:
        merged = np.array(old)
        merged[again] = new
        return merged

    return jax.tree.map(merge, results, solve(again))
