"""When the rules of a model have nothing left to do."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ...._model.rates import has_functions, has_valid_rates, jump_times
from ....networks._operators import weighted_sum
from .._events import FOREVER
from .equations import Flow, RuleEquations, States, add_up, filled

_Scalar = Float[Array, ""]
# A state that would grow by this share in as long again may be taking off, however small it is.
_RISING = 1e-3
# Rounding errors that remain where flows cancel.
_ROUNDING = 8
# Rules cycle for ever if, when all is still, they would move this share of the informed in and out
# of the informed states in as long again.
_CYCLING = 0.01


class RulesAtRest(eqx.Module):
    """The event that ends a solve. Densities below `noise` count as none, and NaN is over at once.

    In each class, every flow must have less than `tolerance` of the informed left to move. Flows on
    a cycle need only cancel. And no state may be rising, since a rumor that debunkers have all but
    stamped out comes back when they tire.
    """

    tolerance: _Scalar
    noise: _Scalar | None

    def __call__(self, t: Any, y: States, args: RuleEquations, **kwargs: Any) -> Bool[Array, ""]:
        return _is_over(*jax.lax.stop_gradient((self, t, y, args)))


def _is_on_cycle(flow: Flow, equations: RuleEquations) -> bool:
    return bool(equations.table.paths[flow.new, flow.old])


def _longest_wait(equations: RuleEquations) -> _Scalar:
    """One over the slowest rate above 0."""
    rates = jnp.stack([getattr(equations.rumor, name) for name in equations.table.rates])
    return 1 / jnp.min(jnp.where(rates > 0, rates, jnp.inf))


@jax.jit
def _is_over(
    event: RulesAtRest, t: _Scalar, y: States, equations: RuleEquations
) -> Bool[Array, ""]:
    if (noise := event.noise) is not None:
        y = tuple(jnp.where(jnp.abs(row) < noise, 0, row) for row in y)
    rumor, now, least = equations.rumor, equations.at(t), equations.least(y)
    x, contacts = now.densities(y), now.contacts(y)
    k = jnp.where(now.classes.k > 0, now.classes.k, 1)
    # Nothing is known of the values that a function will take, so only extinction is an end.
    unknown = has_functions(rumor)
    allowed = least if unknown else event.tolerance * now.reached(y) + least

    # In which classes something is still going on. It is reduced to one answer only once.
    busy = jnp.zeros(k.shape, bool)
    for flow in now.flows:
        if unknown or not _is_on_cycle(flow, now):
            rate, left = now.rate(flow), x[flow.old]
            if flow.field is not None:
                # The term without the rate keeps a short t from passing.
                left *= jnp.abs(contacts[flow.field]) * jnp.minimum(rate * t + 1 / k, FOREVER)
            busy |= ((rate > 0) | unknown) & (left > allowed)

    fluxes, wait = now.fluxes(y, contacts), _longest_wait(now)
    changes = [row * (t + wait) for row in filled(now.balance(fluxes), k)]
    cycling = add_up(jnp.abs(flux) for flow, flux in fluxes.items() if _is_on_cycle(flow, now))
    for state in np.flatnonzero(now.table.paths.diagonal()).tolist():
        rounding = _ROUNDING * jnp.finfo(k.dtype).eps * cycling * (t + wait)
        busy |= jnp.abs(changes[state]) > allowed + rounding
    going, weights = jnp.any(busy), jnp.abs(now.classes.p) + jnp.abs(now.classes.q)
    for state in range(1, len(y)):
        going |= weighted_sum(weights, changes[state] - _RISING * jnp.abs(y[state])) > least
    if now.operator.is_local():
        # Far from the rumor, a class may be rising while still below the level of extinction.
        for (_, size), (_, change) in zip(*map(now.outbreaks, (y, tuple(changes))), strict=True):
            going |= jnp.any((size > 0) & (_RISING * size < jnp.minimum(change, least)))

    going |= (t <= jump_times(rumor).max(initial=-1)) & jnp.isfinite(least + y[0].sum())
    forever = FOREVER if unknown else FOREVER * wait + jump_times(rumor).max(initial=0)
    return ~going | (t > forever) | ~has_valid_rates(rumor, t)


def has_ended(t: _Scalar, y: States, equations: RuleEquations) -> Bool[Array, ""] | bool:
    """Whether nodes have stopped going in and out of the informed states."""
    now, informed = equations.at(t), equations.table.is_informed
    crossing = add_up(
        flux
        for flow, flux in now.fluxes(y, now.contacts(y)).items()
        if _is_on_cycle(flow, now) and informed[flow.old] != informed[flow.new]
    )
    if crossing is None:
        return True
    moved = now.total(crossing) * (t + _longest_wait(now))
    return moved <= _CYCLING * now.total(add_up(map(jnp.abs, y[1:]))) + now.least(y)
