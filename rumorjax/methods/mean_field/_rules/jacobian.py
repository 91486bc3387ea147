"""Solving (c I - J) x = r in O(classes), where J is a block for each class plus a low rank.

With the mean fields held, a class's states follow a Markov chain, whose generator is the block.
It is as sparse as the rules, and triangular if they have no cycle. If the operator is
diag(d) + a bᵀ, each field adds rank one, by the Woodbury identity. For other operators the blocks
alone make a W-method: they hold all that hubs make stiff.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ....networks._operators import Densities, weighted_sum
from .._jacobian import Jacobian, Linearization
from .equations import RuleEquations, States, add_up, stacked, weighted

# A matrix or a vector of arrays, by its entries. Those that are 0 by the rules are absent or None.
_Matrix = dict[tuple[int, int], Any]
_Vector = list[Any]
# A step's error estimate is multiplied by `_LAG` times the generations that a state takes to change
# (see `_finish`). A generation is taken to change it by at least `_LEAST_CHANGE`, which bounds that
# factor. Both are tuned, and checked on a path at its threshold in test_declared.py.
_LAG, _LEAST_CHANGE = 0.1, 1e-3


class _StatesWithSums(NamedTuple):
    """A state or a change in one, and each field's sum bᵀx over it if those come with a solve."""

    state: States
    sums: tuple[Float[Array, ""], ...] = ()


def has_exact_jacobian(equations: RuleEquations) -> bool:
    return equations.operator.low_rank(equations.classes, incoming=True) is not None


def _factorize(entries: _Matrix, size: int) -> Callable[[_Vector], _Vector]:
    """The function r -> A⁻¹ r, by an LU decomposition without pivots that skips the zeros."""
    lu, over_pivot = dict(entries), []
    for k in range(size):
        over_pivot.append(1 / lu[k, k])
        for i in (i for i in range(k + 1, size) if (i, k) in lu):
            lu[i, k] = lu[i, k] * over_pivot[k]
            for j in (j for j in range(k + 1, size) if (k, j) in lu):
                lu[i, j] = add_up([lu.get((i, j)), -lu[i, k] * lu[k, j]])

    def substitute(x: _Vector, i: int, known: range) -> Any:
        terms = (-lu[i, j] * x[j] for j in known if (i, j) in lu and x[j] is not None)
        return add_up([x[i], *terms])

    def solve(r: _Vector) -> _Vector:
        x = list(r)
        for i in range(size):
            x[i] = substitute(x, i, range(i))
        for i in reversed(range(size)):
            rest = substitute(x, i, range(i + 1, size))
            x[i] = None if rest is None else rest * over_pivot[i]
        return x

    return solve


def _block(equations: RuleEquations, contacts: Sequence[Densities], c: Array) -> _Matrix:
    """c I less the generator."""
    block: _Matrix = {(state, state): c for state in range(equations.table.states)}
    for flow in equations.flows:
        hazard = equations.hazard(flow, contacts)
        block[flow.old, flow.old] = block[flow.old, flow.old] + hazard
        block[flow.new, flow.old] = add_up([block.get((flow.new, flow.old)), -hazard])
    return block


def _responses(equations: RuleEquations, y: States) -> list[_Vector]:
    """For each field, the derivative of each state's rate of change in it."""
    x, flows = equations.densities(y), equations.flows
    return [
        equations.balance({f: equations.rate(f) * x[f.old] for f in flows if f.field == place})
        for place in range(len(equations.fields))
    ]


def _times(factor: Any, vector: _Vector) -> _Vector:
    return [None if entry is None else factor * entry for entry in vector]


def _linearize(
    equations: RuleEquations, y: States, contacts: Sequence[Densities], c: Float[Array, ""]
) -> Linearization:
    block, fields = _block(equations, contacts, c), equations.fields
    if not has_exact_jacobian(equations):
        solve_blocks = _factorize(block, len(y))
        return Linearization(
            _StatesWithSums(y),
            lambda r: _StatesWithSums(stacked(solve_blocks(list(r)), y[0])),
            lambda x: equations.contacts(x.state),
        )

    splits: list[Any] = [
        equations.operator.low_rank(equations.classes, incoming=field.incoming) for field in fields
    ]
    responses = _responses(equations, y)
    for field, split, response in zip(fields, splits, responses, strict=True):
        for i, change in enumerate([] if split.d is None else _times(split.d, response)):
            for j in (j for j, weight in enumerate(field.weights) if weight and change is not None):
                block[i, j] = add_up([block.get((i, j)), -field.weights[j] * change])
    solve_blocks = _factorize(block, len(y))

    def sums(x: _Vector) -> _Vector:
        partners = (weighted(field.weights, x) for field in fields)
        pairs = zip(splits, partners, strict=True)
        return [None if z is None else weighted_sum(split.b, z) for split, z in pairs]

    # What a unit change in each field's sum does to the states, and through them to all the sums.
    effects = [solve_blocks(_times(s.a, x)) for s, x in zip(splits, responses, strict=True)]
    feedback: _Matrix = {(place, place): 1.0 for place in range(len(fields))}
    for j, effect in enumerate(effects):
        for i, entry in enumerate(sums(effect)):
            if entry is not None:
                feedback[i, j] = add_up([feedback.get((i, j)), -entry])
    solve_sums = _factorize(feedback, len(fields))

    def solve(r: States) -> _StatesWithSums:
        direct = solve_blocks(list(r))
        changes = solve_sums(sums(direct))
        indirect = map(_times, changes, effects)
        rows = [add_up(terms) for terms in zip(direct, *indirect, strict=True)]
        return _StatesWithSums(stacked(rows, y[0]), tuple(changes))

    def contacts_of(x: _StatesWithSums) -> tuple[Densities, ...]:
        parts = zip(splits, x.sums, equations.partners(x.state), strict=True)
        return tuple(
            add_up([s.a * total, None if s.d is None else s.d * z]) for s, total, z in parts
        )

    return Linearization(
        _StatesWithSums(y, tuple(sums(equations.densities(y)))), solve, contacts_of
    )


def _slowness(
    equations: RuleEquations, y: States, contacts: Sequence[Densities], h: Array, y1: States
) -> Float[Array, ""]:
    """How many generations a state takes to change, for the state that takes most."""
    fluxes, p = equations.fluxes(y, contacts), jnp.abs(equations.classes.p)
    most, tiny = jnp.zeros_like(h), jnp.finfo(y.dtype).tiny
    for state in range(1, len(y)):
        gain = add_up(x for f, x in fluxes.items() if f.new == state and f.field is not None)
        loss = add_up(x for f, x in fluxes.items() if f.old == state)
        if gain is not None and loss is not None:
            renewed = h * jnp.sum(p * jnp.minimum(jnp.abs(gain), jnp.abs(loss)))
            change, size = (jnp.sum(p * jnp.abs(x)) for x in (y1[state] - y[state], y[state]))
            least = _LEAST_CHANGE * jnp.minimum(renewed, size) + tiny
            most = jnp.maximum(most, renewed / (change + least))
    return most


def _finish(
    equations: RuleEquations,
    y: States,
    contacts: Sequence[Densities],
    h: Float[Array, ""],
    y1: States,
    error: States,
) -> tuple[States, States]:
    if not has_exact_jacobian(equations):
        # The blocks damp a state that contacts in truth sustain, as near a threshold. The solver
        # then lags by a little in each generation, and these errors add up.
        slowness = _slowness(*jax.lax.stop_gradient((equations, y, contacts, h, y1)))
        error = error * jnp.maximum(1, _LAG * slowness)
    # What remains of an extinct state is noise, which must not grow into a second wave.
    extinct = (jnp.abs(y1) < equations.least(y1)) & (y1 < jnp.maximum(y, 0))
    return jnp.where(extinct, 0, y1), error


JACOBIAN = Jacobian(
    _linearize, _finish, slope=RuleEquations.rates_of_change, as_right=lambda change: change
)
