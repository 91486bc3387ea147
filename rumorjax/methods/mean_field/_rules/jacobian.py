"""Solving (c I - J) x = r in O(classes), where J is a block for each class plus a low rank.

With the mean fields held, a class's states follow a Markov chain, whose generator is the block.
It is as sparse as the rules, and triangular if they have no cycle. If the operator is
diag(d) + a bᵀ, each field adds rank one, by the Woodbury identity. Other operators are approximated
in that form, exactly along each field's present pattern, which makes a W-method.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...._model.table import UNAWARE
from ...._support.fusion import stored
from ....networks._operators import Densities, LowRank, weighted_sum
from .._jacobian import Jacobian, Linearization, hidden_error, relative_change, shift_for, split
from .equations import RuleEquations, States, add_up, filled, weighted

# A matrix or a vector of arrays, by its entries. Those that are 0 by the rules are absent or None.
_Matrix = dict[tuple[int, int], Any]
_Vector = list[Any]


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
            lu[i, k] = lu[i, k] / lu[k, k]
            for j in (j for j in range(k + 1, size) if (k, j) in lu):
                lu[i, j] = add_up([lu.get((i, j)), -lu[i, k] * lu[k, j]])

    def substitute(x: _Vector, i: int, known: range) -> Any:
        terms = (-lu[i, j] * x[j] for j in known if (i, j) in lu and x[j] is not None)
        return add_up([x[i], *terms])

    def solve(r: _Vector) -> _Vector:
        x = list(r)
        # Each entry is stored, or XLA would compute it anew for every later one.
        for i in range(size):
            x[i] = stored(substitute(x, i, range(i)))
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


def _splits(
    equations: RuleEquations, y: States, contacts: Sequence[Densities], c: Float[Array, ""]
) -> list[LowRank]:
    """The operator of each field, as a diagonal plus rank one."""
    splits, partners = [], equations.partners(y)
    for place, field in enumerate(equations.fields):
        exact = equations.operator.low_rank(equations.classes, incoming=field.incoming)
        if exact is not None:
            splits.append(exact)
            continue
        shift = None
        if any(flow.field == place and equations.is_birth(flow) for flow in equations.flows):
            leaving = (flow for flow in equations.flows if field.weights[flow.old])
            stopping = add_up(equations.hazard(flow, contacts) for flow in leaving)
            shift = None if stopping is None else shift_for(equations, stopping, c)
        splits.append(split(equations, partners[place], contacts[place], shift))
    return splits


def _linearize(
    equations: RuleEquations, y: States, contacts: Sequence[Densities], c: Float[Array, ""]
) -> Linearization:
    block, fields = _block(equations, contacts, c), equations.fields
    splits = _splits(equations, y, contacts, c)
    responses = _responses(equations, y)
    for field, parts, response in zip(fields, splits, responses, strict=True):
        for i, change in enumerate([] if parts.d is None else _times(parts.d, response)):
            for j in (j for j, weight in enumerate(field.weights) if weight and change is not None):
                block[i, j] = add_up([block.get((i, j)), -field.weights[j] * change])
    solve_blocks = _factorize(block, len(y))

    def sums(x: _Vector) -> _Vector:
        partners = (weighted(field.weights, x) for field in fields)
        pairs = zip(splits, partners, strict=True)
        return [None if z is None else weighted_sum(parts.b, z) for parts, z in pairs]

    # What a unit change in each field's sum does to the states, and through them to all the sums.
    effects = [stored(solve_blocks(_times(s.a, x))) for s, x in zip(splits, responses, strict=True)]
    feedback: _Matrix = {(place, place): 1.0 for place in range(len(fields))}
    for j, effect in enumerate(effects):
        for i, entry in enumerate(sums(effect)):
            if entry is not None:
                feedback[i, j] = add_up([feedback.get((i, j)), -entry])
    solve_sums = _factorize(feedback, len(fields))

    def solve(r: States) -> _StatesWithSums:
        direct = solve_blocks(list(r))
        changes = stored(solve_sums(sums(direct)))
        indirect = map(_times, changes, effects)
        rows = [add_up(terms) for terms in zip(direct, *indirect, strict=True)]
        # Every later stage reads these.
        return _StatesWithSums(filled(stored(rows), y[0]), tuple(changes))

    if not has_exact_jacobian(equations):
        return Linearization(
            _StatesWithSums(y),
            lambda r: _StatesWithSums(solve(r).state),
            lambda x: equations.contacts(x.state),
        )

    def contacts_of(x: _StatesWithSums) -> tuple[Densities, ...]:
        parts = zip(splits, x.sums, equations.partners(x.state), strict=True)
        return tuple(
            add_up([s.a * stored(total), None if s.d is None else s.d * z]) for s, total, z in parts
        )

    return Linearization(
        _StatesWithSums(y, tuple(sums(equations.densities(y)))), solve, contacts_of
    )


def _with_hidden_errors(
    equations: RuleEquations,
    y: States,
    contacts: Sequence[Densities],
    h: Float[Array, ""],
    y1: States,
    error: States,
) -> States:
    """Adds the `hidden_error` of each state that contacts renew while its nodes move on."""
    errors, fluxes, table = list(error), equations.fluxes(y, contacts), equations.table
    tiny = jnp.finfo(h.dtype).tiny
    born = {flow.new for flow in fluxes if equations.is_birth(flow)} - {UNAWARE}
    for state in (state for state in sorted(born) if table.is_left[state]):
        told = h * add_up(flux for flow, flux in fluxes.items() if flow.new == state)
        # Its nodes past and present: those in the state itself, and in the states that it leads to.
        holding = sorted({state, *np.flatnonzero(table.paths[state]).tolist()} - {UNAWARE})
        before, after = (add_up(rows[x] for x in holding) for rows in (y, y1))
        change = relative_change(equations, (y[state], before), (y1[state], after))
        hidden = hidden_error(equations, y[state], told, change, error[state])
        # The solver catches up on a lag, so it spoils only the share of those that this step adds.
        share = equations.total(jnp.abs(told)) / (equations.total(jnp.abs(after)) + tiny)
        errors[state] += jnp.minimum(share, 1) * hidden
    return tuple(errors)


def _finish(
    equations: RuleEquations,
    y: States,
    contacts: Sequence[Densities],
    h: Float[Array, ""],
    y1: States,
    error: States,
) -> tuple[States, States]:
    if not has_exact_jacobian(equations):
        error = _with_hidden_errors(*jax.lax.stop_gradient((equations, y, contacts, h, y1, error)))
    # What remains of an extinct state is noise, which must not grow into a second wave.
    least = of_the_informed = equations.least(y1)
    if equations.operator.is_local():
        # A faint trace that is passing through a class is no noise.
        of_the_informed = jnp.minimum(least, equations.extinction_level * equations.reached(y1))

    def unless_extinct(old: Densities, new: Densities, is_informed: bool) -> Densities:
        level = of_the_informed if is_informed else least
        return jnp.where((jnp.abs(new) < level) & (new < jnp.maximum(old, 0)), 0, new)

    return tuple(map(unless_extinct, y, y1, equations.table.informed)), error


JACOBIAN = Jacobian(
    _linearize, _finish, slope=RuleEquations.rates_of_change, as_right=lambda change: change
)
