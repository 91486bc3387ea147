"""From a network and seeds to classes and an initial state."""

from typing import Literal, NamedTuple, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..._model import seeds as _seeds
from ..._model.rates import AbstractRumor, has_valid_rates
from ..._model.start import ByState
from ..._results.status import Status, first_failure
from ..._support import checks
from ..._support.checks import Numbers
from ..._support.errors import InputError
from ..._support.precision import unshared
from ...networks._groups import Groups
from ...networks._network import Network
from ...networks._operators import AbstractCorrelations, Classes, Densities, PerNode
from .._scaling import Scaling
from . import reduction as _reduction

# The average over a single seed takes a solve for each node, so its cost grows as N².
_MOST_NODES_TO_AVERAGE = 5_000
# A quadrature rule's error is held to the solve's tolerance over this.
_QUADRATURE_MARGIN = 100


class SingleSeed(NamedTuple):
    """Where a seed of exactly one node lies. With a leading axis, every place where it may.

    Attributes:
        place: The index of its class, or of its node under the per-node operator.
        degree: That class's degree.
        probability: That class's share of the nodes.
        chance: Its weight in an average over the places: its share of the nodes that are free.
    """

    place: Int[Numbers, "*places"]
    degree: Float[Numbers, "*places"]
    probability: Float[Numbers, "*places"]
    chance: Float[Numbers, "*places"]


class Problem(eqx.Module):
    """All that a solve needs but the rates.

    Attributes:
        degrees: The network's degrees, or the nodes of a quadrature rule if `reduced`.
        weights: Their shares of the nodes.
        spreaders: The initial density in each class. Even seeds and a `single_seed` are one number,
            their share of all nodes, so that a derivative in them costs one direction.
        others: The same for each other state that has seeds. In the paper's model, the stiflers.
        states: The places in the model of the `spreaders`, and then of the `others`.
        scaling: The factors of the rates, if they have any.
        groups: The groups of nodes, if answers are wanted for each.
    """

    degrees: Float[Numbers, " classes"]
    weights: Float[Numbers, " classes"]
    operator: AbstractCorrelations
    spreaders: Float[Numbers, "*units"]
    others: tuple[Float[Numbers, "*units"], ...]
    single_seed: SingleSeed | None
    reduced: bool = eqx.field(static=True)
    states: tuple[int, ...] = eqx.field(static=True)
    scaling: Scaling | None = None
    groups: Groups | None = None

    @property
    def has_even_seeds(self) -> bool:
        """Whether the seeds of each state have the same density in every class."""
        return self.single_seed is None and not any(x.ndim for x in (self.spreaders, *self.others))

    @property
    def has_plain_seeds(self) -> bool:
        """Whether the only seeds are spreaders, and even."""
        return self.has_even_seeds and not self.others


def formulate(
    net: Network,
    seeds: ByState,
    reduction: Literal["totals", "classes"] | None,
    tolerance: float,
) -> Problem:
    """`reduction` says what must be recoverable if the degrees are reduced; None keeps them all."""
    spreading, others, single = _initial_densities(net, seeds)
    k, p = net.degrees, net.probabilities
    xp = checks.namespace(k, p)
    if xp is np:
        k, p = np.asarray(k, np.float64), np.asarray(p, np.float64)
    valid = (p >= 0).all() & (k >= 0).all()
    # A quadrature rule needs an initial state that is smooth in k, but for the single seed.
    smooth = not any(x.ndim for x in (spreading, *others)) and not (others and single)
    if reduction and smooth and net.correlations.unweighted().is_uncorrelated:
        if reduction == "totals" and xp is np and valid:
            allowed = tolerance / _QUADRATURE_MARGIN
            k, p = _reduction.gauss_rule(np.asarray(k), np.asarray(p), allowed)
        elif (size := _reduction.chebyshev_size(k)) and (single is None or reduction == "totals"):
            k, p = _reduction.chebyshev_rule(k, p, size)
    reduced = len(k) != len(net.degrees)
    weights = xp.where(valid, p, np.nan)
    states, table = tuple(seeds.parts), seeds.model._table
    operator = (
        cast(PerNode, net.correlations).scalable() if table.scales_edges else net.correlations
    )
    return unshared(
        Problem(
            k,
            weights,
            operator.for_many_products(),
            spreading,
            others,
            single,
            reduced,
            states,
            Scaling(table.factors, net) if table.factors else None,
            net._groups,
        )
    )


def _initial_densities(
    net: Network, seeds: ByState
) -> tuple[Numbers, tuple[Numbers, ...], SingleSeed | None]:
    """The `spreaders`, the `others` and the `single_seed` of a `Problem`."""
    spreaders, *rest = seeds.parts.values()
    if (place := spreaders._units_of_one_node(net)) is None:
        spreading, *others = _disjoint([spreaders, *rest], net)
        return spreading, tuple(others), None
    share, others = spreaders._share(net), _disjoint(rest, net)
    # Even seeds make way for the single one, so only others take places from it.
    free = np.ones(()) - sum(x for x in others if x.ndim)
    if place.ndim:
        return share, tuple(others), _seed_anywhere(net, place, free)
    seed, has_room = _seed_in_class(net, place, free, share)
    return checks.namespace(share, has_room).where(has_room, share, np.nan), tuple(others), seed


def _disjoint(parts: list[_seeds.Seeds], net: Network) -> list[Numbers]:
    """The densities of the `parts`. Those that are given by class avoid the named nodes."""
    densities = [part._densities(net) for part in parts]
    if sum(x.ndim for x in densities) < 2:
        return densities
    if named := [x for x, part in zip(densities, parts, strict=True) if part._names_nodes]:
        densities = [
            _avoiding(sum(named[1:], named[0]), x, part, net) if x.ndim else x
            for x, part in zip(densities, parts, strict=True)
        ]
    for place, part in enumerate(parts):
        if (members := part._members(net)) is not None:
            # They fall on the members that are not tied to another state, nor drawn for one before.
            earlier = (
                x
                for other, x in enumerate(densities)
                if x.ndim and (other < place or not parts[other]._is_within_a_group)
            )
            free = members * (1 - sum(earlier))
            xp = checks.namespace(free)
            free = xp.where(free.sum() > 0, free, members)
            densities[place] = part._share(net) * free / free.mean()
    expected = "densities of the states that add up to at most 1 in each class"
    taken = sum(x for x in densities if x.ndim)
    checks.require("seeds", taken, expected, lambda x: x <= 1 + _seeds.SLACK)
    return densities


def _avoiding(named: Numbers, densities: Numbers, seeds: _seeds.Seeds, net: Network) -> Numbers:
    """The `densities` of `seeds` that are given by class, moved off the `named` nodes."""
    operator = net.correlations
    if not (operator.is_per_node and seeds._is_tied_to_classes) or seeds._has_density_per_node(net):
        return densities
    xp = checks.namespace(named, densities, net)
    free = operator.on_units(xp.asarray(operator.class_means(1 - named, net.probabilities)))
    # In a class with no free node they stay, and the sum is refused.
    return xp.where(free > 0, densities * (1 - named) / xp.where(free > 0, free, 1), densities)


def _seed_anywhere(net: Network, places: Numbers, free: Numbers) -> SingleSeed:
    shares, per_node = net._unit_shares(), net.correlations.is_per_node
    if per_node and len(shares) > _MOST_NODES_TO_AVERAGE:
        raise InputError(
            "Under the per-node operator `seeding.single` solves once for each node, and "
            f"takes at most {_MOST_NODES_TO_AVERAGE:,} nodes, but {net.name} has "
            f"{len(shares):,}. Use `seeding.count(1)` or `seeding.nodes`."
        )
    degrees = np.zeros(len(shares)) if per_node else net.degrees
    return SingleSeed(places, degrees, shares, shares * free)


def _seed_in_class(
    net: Network, place: Numbers, free: Numbers, share: Numbers
) -> tuple[SingleSeed, Numbers]:
    """The seed, and whether the stiflers leave a node for it."""
    xp = checks.namespace(place, net.probabilities, free, share)
    degree, probability = xp.asarray(net.degrees)[place], xp.asarray(net.probabilities)[place]
    free = xp.broadcast_to(free, net.degrees.shape)[place]
    has_room = xp.maximum(probability, share) * (free + _seeds.SLACK) >= share
    if xp is np and not has_room:
        raise InputError(
            f"`seeds` must fit the nodes of {net.name}, but the other seeds leave no node of "
            f"degree {degree:g} free."
        )
    return SingleSeed(place, degree, probability, probability), has_room


class Start(NamedTuple):
    """A problem ready to integrate.

    Attributes:
        spreaders: The initial density in each class. It is NaN unless the `status` is OK.
        others: Those of the other states that have seeds.
        gain: 1, unless there are no seeds. A vanishing seed is then solved in their place, and its
            effect is multiplied by this factor. That is 0, but has the derivative in the seeds.
    """

    rumor: AbstractRumor
    classes: Classes
    operator: AbstractCorrelations
    spreaders: Densities
    others: tuple[Densities, ...]
    gain: Float[Array, ""]
    status: Int[Array, ""]

    @property
    def stiflers(self) -> Densities | None:
        """In the paper's model, the initial stiflers if there are any."""
        return self.others[0] if self.others else None


def start(rumor: AbstractRumor, problem: Problem) -> Start:
    operator, spreaders, others = problem.operator, problem.spreaders, list(problem.others)
    classes = operator.units(problem.degrees, problem.weights)
    valid_network = jnp.all(jnp.isfinite(classes.q)) & operator.is_valid(classes)
    if (single := problem.single_seed) is not None:
        classes, spreaders = _place_single_seed(classes, single, spreaders, problem.reduced)
        # Given that the seed falls on a node, that node is in no other state.
        others = [
            jnp.where(x > 1, x, jnp.minimum(x, 1 - spreaders)) if x.ndim else x for x in others
        ]
    spreaders, *rest = _fill_around(classes, [spreaders, *others])
    valid_seeds = jnp.all(sum(rest, spreaders) <= 1 + _seeds.SLACK)
    for densities in (spreaders, *rest):
        valid_seeds &= checks.is_non_negative(densities)
    status = first_failure(
        (has_valid_rates(rumor), Status.INVALID_RATES),
        (valid_network, Status.INVALID_NETWORK),
        (valid_seeds, Status.INVALID_SEEDS),
    )

    # Without seeds nothing happens, but the derivative in the seeds is that of a vanishing one.
    share = jnp.sum(classes.p * spreaders)
    vanishing, empty = jnp.finfo(share.dtype).eps ** 2, jnp.all(spreaders == 0)
    if (table := rumor.model._table).rules_among(problem.states[1:]):
        # These rules may fire without them: by themselves, or from the seeds of another state.
        empty &= jnp.all(jnp.asarray(rest) == 0) & (not table.rules_among([]))
    gain = jnp.where(empty, share / vanishing, 1)
    spreaders = jnp.where(empty, vanishing, spreaders)
    # A NaN state ends the solve before its first step.
    spreaders = jnp.where(status == Status.OK.value, spreaders, jnp.nan)
    return Start(rumor, classes, operator, spreaders, tuple(rest), gain, status)


def _place_single_seed(
    classes: Classes, seed: SingleSeed, share: Numbers, reduced: bool
) -> tuple[Classes, Float[Array, " classes"]]:
    """One node of the seed's class spreads. A class of a law that is smaller grows to one node."""
    grown = jnp.where(seed.probability >= share, seed.probability, share)
    # The other classes shrink by this factor to make room.
    others = 1 - (grown - seed.probability) / jnp.where(grown < 1, 1 - seed.probability, 1)
    if not reduced:
        here = jnp.arange(len(classes.k)) == seed.place
        weights = jnp.where(here, grown, others * classes.p)
        return Classes(classes.k, weights), jnp.where(here, share / grown, 0)
    # The rule cannot single out a class. Given the mean fields, a class's equations are affine,
    # so add the seed as a class, and take it from the ignorants by one of negative weight.
    extra = jnp.stack([share, grown - share - others * seed.probability])
    degrees = jnp.append(classes.k, jnp.stack([seed.degree, seed.degree]))
    spreaders = jnp.append(jnp.zeros_like(classes.k), jnp.array([1.0, 0.0]))
    return Classes(degrees, jnp.append(others * classes.p, extra)), spreaders


def _fill_around(classes: Classes, densities: list[Numbers]) -> list[Array]:
    """An even share goes to the nodes that the uneven seeds leave free."""
    if not any(x.ndim for x in densities):
        return [jnp.broadcast_to(x, classes.k.shape) for x in densities]
    free = 1 - sum(x for x in densities if x.ndim)
    room = jnp.sum(classes.p * free)
    return [
        jnp.asarray(x if x.ndim else x * free / jnp.where(room > 0, room, 1)) for x in densities
    ]
