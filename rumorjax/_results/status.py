"""How a solve ended."""

import enum
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from .._support.checks import is_traced

_Tree = TypeVar("_Tree")


class Status(enum.IntEnum):
    """The codes in `Solution.status` and a sweep's `status`. Anything but `OK` comes with NaN."""

    OK = 0
    INVALID_RATES = 1
    INVALID_SEEDS = 2
    INVALID_NETWORK = 3
    INVALID_TIMES = 4
    MAX_STEPS = 5
    SOLVER_FAILED = 6
    NEVER_ENDS = 7


EXPLANATIONS = {
    Status.OK: "the solve finished",
    Status.INVALID_RATES: "a rate is negative, not finite or beyond the range of the method",
    Status.INVALID_SEEDS: "the seeds are negative, too many or not in the network",
    Status.INVALID_NETWORK: "the network's probabilities or correlations are not valid",
    Status.INVALID_TIMES: "the times are negative, unsorted or not finite",
    Status.MAX_STEPS: "the solver ran out of steps; raise the method's `max_steps`",
    Status.SOLVER_FAILED: "the solver failed or left the range of densities",
    Status.NEVER_ENDS: "the rules go round a cycle for ever at these rates",
}


class SolveError(RuntimeError):
    """A solve outside `jit` did not finish."""


def first_failure(
    *checks: tuple[Bool[Array, ""] | bool, Status | Int[Array, ""]],
) -> Int[Array, ""]:
    """The status of the first check that does not hold, or `OK`."""
    status = jnp.int32(Status.OK)
    for holds, failure in reversed(checks):
        status = jnp.where(holds, status, jnp.asarray(failure, jnp.int32))
    return status


def nan_unless_ok(status: Int[Array, ""], tree: _Tree) -> _Tree:
    # A product, not a `where`, so that the gradients are NaN too.
    factor = jnp.where(status == Status.OK.value, 1.0, jnp.nan)
    return jax.tree.map(lambda leaf: leaf * factor, tree)


def raise_unless_ok(status: Int[Array, ""]) -> None:
    if not is_traced(status) and (code := Status(int(np.asarray(status)))) != Status.OK:
        raise SolveError(f"No result ({code.name}): {EXPLANATIONS[code]}.")
