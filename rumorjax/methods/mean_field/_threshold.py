"""The mean field's threshold: where a vanishing seed has one offspring, R0 = 1."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.onset import SPAN, Branching, Onset, Strengths
from ..._support import checks
from ..._support.checks import Numbers
from ..._support.errors import InputError, UnsupportedError
from ..._support.precision import as_floats
from ..._support.roots import find_root
from ...networks import _spectrum
from ...networks._network import Network
from ...networks._operators import AbstractCorrelations, Classes, PerNode
from .._scaling import Scaling
from ._rules.factors import Scaled, scaled

# Halving the `SPAN` in the log this often finds a root to 12 digits.
_HALVINGS = 46


def of_the_paper(net: Network, forgetting: Numbers) -> Float[Array, ""]:
    """λc = δ / Λ."""
    # ARPACK runs on the host. For the others one program compiles sooner than its many parts.
    formula = _closed_form if net.correlations.is_per_node else _compiled_closed_form
    return formula(net.correlations, net.degrees, net.probabilities, forgetting)


def _closed_form(
    operator: AbstractCorrelations, degrees: Numbers, probabilities: Numbers, forgetting: Numbers
) -> Float[Array, ""]:
    classes = Classes(degrees, probabilities)
    largest = operator.largest_eigenvalue(classes)
    valid = checks.is_non_negative(probabilities) & operator.is_valid(classes)
    # Without a cycle nothing can sustain a rumor, and Λ = 0.
    value = forgetting / jnp.where((largest > 0) | (forgetting > 0), largest, 1)
    return jnp.where(valid, 1, jnp.nan) * value


_compiled_closed_form = eqx.filter_jit(_closed_form)


def of_rules(net: Network, onset: Onset) -> Float[Array, ""]:
    """The root of log R0 in the varied rate. It is 0 or infinite if R0 stays on one side of 1."""
    branching = Branching(onset)
    _check_has_formula(net, onset, branching)
    shares = {state: part._share(net) for state, part in onset.background.items()}
    shares[0] = jnp.asarray(1.0 - sum(shares.values()))
    table, operator = onset.model._table, net.correlations
    operator = cast(PerNode, operator).scalable() if table.scales_edges else operator
    scaling = Scaling(table.factors, net) if table.factors else None
    own = scaled(table, operator, scaling, onset.numbers)
    arrays = operator, own, net.degrees, net.probabilities, onset.fixed, shares
    return _root(branching, onset.varied, onset.favors_the_rumor(), *as_floats(arrays))


@eqx.filter_jit
def _root(
    branching: Branching,
    varied: str,
    favors: bool,
    operator: AbstractCorrelations,
    own: Scaled,
    degrees: Numbers,
    probabilities: Numbers,
    fixed: Mapping[str, Array],
    shares: Mapping[int, Array],
) -> Float[Array, ""]:
    classes = operator.units(degrees, probabilities)
    reproduction = _reproduction(branching, operator, own, classes, shares)
    # Only the ratios of rates matter, so the search takes the largest fixed one as its unit.
    unit = jax.lax.stop_gradient(jnp.max(jnp.array([0.0, *fixed.values()])))
    unit = jnp.where(unit > 0, unit, 1)

    def excess(value: Array) -> Array:
        rates = {name: rate / unit for name, rate in fixed.items()} | {varied: value}
        return (reproduction(rates) - 1) * (1 if favors else -1)

    root = find_root(
        excess, 1 / SPAN, SPAN, halvings=_HALVINGS, geometric=True, constant_if_flat=True
    )
    root = jnp.where(root < 2 / SPAN, 0, jnp.where(root > SPAN / 2, jnp.inf, unit * root))
    valid = checks.is_non_negative(probabilities) & operator.is_valid(classes)
    valid &= checks.is_non_negative(jnp.array(list(shares.values())))
    return jnp.where(valid, 1, jnp.nan) * root


def _reproduction(
    branching: Branching,
    operator: AbstractCorrelations,
    own: Scaled,
    classes: Classes,
    shares: Mapping[int, Array],
) -> Callable[[Mapping[str, Any]], Array]:
    """R0 as a function of the rates: the largest eigenvalue of the next generation."""
    strengths = {}
    for rate in {*own.degrees, *own.on_nodes}:
        incoming, outgoing = own.degrees.get(rate, (1, 1))
        strengths[rate] = Strengths(outgoing, incoming, own.on_nodes.get(rate, 1))

    def along_one_edge(rates: Mapping[str, Any], out_degree: Array, in_degree: Array) -> Array:
        offspring = branching.offspring(rates, shares, out_degree, in_degree, strengths)
        if _has_rank_one(branching):
            return jnp.trace(offspring, axis1=1, axis2=2)
        return _spectrum.dense(offspring[0])[None]

    ones = jnp.ones_like(classes.k)
    if not _depends_on_degree(branching) and not strengths:
        largest = operator.largest_eigenvalue(classes)
        return lambda rates: largest * along_one_edge(rates, ones[:1], ones[:1])[0]
    in_degree, out_degree = operator.contacts(ones, ones, classes)
    if branching.births and branching.births[0].rule.rate in own.operators:
        operator = own.operators[branching.births[0].rule.rate]
        classes = operator.units(classes.k, classes.p)
    return lambda rates: operator.largest_eigenvalue(
        classes, classes.k * along_one_edge(rates, out_degree, in_degree)
    )


def _has_rank_one(branching: Branching) -> bool:
    """Whether only one state gives birth, or only one is born."""
    parents, children = ({getattr(b, x) for b in branching.births} for x in ("carrier", "result"))
    return min(len(parents), len(children)) <= 1


def _depends_on_degree(branching: Branching) -> bool:
    """Whether a carrier's own course depends on how many neighbors it has."""
    return any(step.partner is not None for step in branching.moves)


def _check_has_formula(net: Network, onset: Onset, branching: Branching) -> None:
    def refuse(reason: str) -> NoReturn:
        raise UnsupportedError(
            f"The mean field has no formula for this threshold: {reason}. `locate_threshold` with "
            "`MonteCarlo()` (--method monte-carlo) finds that of the exact process."
        )

    if not all(part._falls_anywhere for part in onset.background.values()):
        refuse("`seeds` must be fractions or counts, which fall on all nodes alike")
    table = onset.model._table
    is_symmetric = net.correlations.is_symmetric() and not table.scales_edges
    if len({step.end for step in branching.births}) > 1 and not is_symmetric:
        refuse("the rumor travels both along and against edges that have a direction")
    if (_depends_on_degree(branching) or table.factors) and not _has_rank_one(branching):
        refuse("several states pass the rumor on, and their course differs from node to node")
    tellings = {step.rule.rate for step in branching.births}
    if len(tellings) > 1 and any(map(table.has_factors, tellings)):
        refuse("several rates pass the rumor on, and one of them has factors")
    if all(step.rule.rate != onset.varied for step in branching.moves + branching.births):
        raise InputError(
            f"`{onset.varied}` has no threshold in the mean field, since it does not act on a "
            "rumor that is still rare. If it needs nodes in another state, give their share in "
            "`seeds` (--start). In the exact process, try `MonteCarlo()` (--method monte-carlo)."
        )
