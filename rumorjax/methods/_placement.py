"""Seeds as whole nodes, for the methods that draw them afresh in each run."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._model import seeds as _seeds
from .._model.start import ByState
from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError
from ..networks._network import Network
from ..networks._operators import Uncorrelated

# The seeds of each kind, if there are any. A kind is a state of the model, all but the first.
Parts = tuple[_seeds.Seeds | None, ...]
# Where the kinds of seeds of `Rumor` stand in the counts below.
SPREADERS, STIFLERS = 0, 1
_NOBODY = np.zeros(0, np.int32)


class Draw(NamedTuple):
    """Each run starts with `count` random nodes as spreaders, or as `stiflers`.

    They are drawn `among` these places in the graph, or by default among all that are still free.
    """

    count: int  # type: ignore[assignment]
    among: Int[np.ndarray, " places"] | None = None
    stiflers: bool = False


class Placement(NamedTuple):
    """How a run draws its seeds, as arrays that compiled code can read.

    Attributes:
        pool: Groups of nodes, one after the other. They overlap only if they go by attributes.
        bounds: Group g is `pool[bounds[g]:bounds[g + 1]]`.
        expected: The mean number of each kind in each group. A run rounds it up or down at random.
        anywhere: The number of each kind that then falls on the nodes that are still free.
        by_run: For `influence`: the one spreader of each run, which is placed before all other
            seeds. It is empty if the runs have no such node.
    """

    pool: Int[np.ndarray, " pooled"]
    bounds: Int[np.ndarray, " groups_and_1"]
    expected: Float[np.ndarray, "groups kinds"]
    anywhere: Int[np.ndarray, " kinds"]
    by_run: Int[np.ndarray, " runs"] = _NOBODY


def nodes_in(net: Network, method: str) -> int:
    if net.size is None:
        raise InputError(
            f"{method} needs a number of nodes, but {net.name} has none. Give the network a "
            "`size`, or use `Cavity()` or `MeanField()` for an infinite one."
        )
    return net.size


def count_of(share: Numbers, size: int) -> Float[Numbers, "..."]:
    """The nearest number of nodes, and at least 1 for a positive share."""
    xp = checks.namespace(share)
    return xp.maximum(xp.floor(share * size + 0.5), share > 0)


def of_draws(draws: Sequence[Draw]) -> Placement:
    """A run lists the draws among given places in their order, and then those from anywhere."""
    pools, expected, anywhere = [], [], np.zeros(2, np.int64)
    for draw in draws:
        counts = (0, draw.count) if draw.stiflers else (draw.count, 0)
        if draw.among is None:
            anywhere += counts
        else:
            pools.append(draw.among)
            expected.append(counts)
    return Placement(
        np.concatenate([_NOBODY, *pools]).astype(np.int32),
        np.cumsum([0, *map(len, pools)]),
        np.array(expected, float).reshape(-1, 2),
        anywhere,
    )


def parts_of(seeds: ByState) -> Parts:
    parts = seeds.parts
    return tuple(parts.get(state) for state in range(1, len(seeds.model.states)))


def _named(*kinds: Int[np.ndarray, " _"]) -> Placement:
    """These distinct nodes of each kind, by their places in the graph, in every run."""
    pool = np.concatenate(kinds).astype(np.int32)
    expected = np.repeat(np.eye(len(kinds)), [len(nodes) for nodes in kinds], axis=0)
    return Placement(pool, np.arange(len(pool) + 1), expected, np.zeros(len(kinds), np.int64))


def tied(
    parts: Parts, net: Network, classes_of_nodes: Callable[[], Int[np.ndarray, " nodes"]]
) -> Placement:
    """The seeds that are tied to nodes, classes or groups. Classes ask for `classes_of_nodes`."""
    placement = _tied_to_nodes_or_classes(parts, net, classes_of_nodes)
    for kind, part in enumerate(parts):
        if part is not None and (members := part._members(net)) is not None:
            counts = np.eye(len(parts))[kind] * count_of(part._share(net), len(members))
            placement = _with_group(placement, members, counts, part._describe())
    return placement


def _with_group(
    earlier: Placement,
    members: Bool[np.ndarray, " nodes"],
    counts: Float[np.ndarray, " kinds"],
    words: str,
) -> Placement:
    """Adds seeds among the `members`, for whom the `earlier` ones must leave room in every run."""
    shared = np.diff(np.append(0, np.cumsum(members[earlier.pool]))[earlier.bounds])
    free = members.sum() - np.minimum(np.ceil(earlier.expected.sum(axis=1)), shared).sum()
    if counts.sum() > free:
        raise InputError(
            f"`seeds` asks for {counts.sum():g} nodes by {words}, but the seeds of other states "
            f"may leave only {max(free, 0):g} of that group free."
        )
    pool = np.append(earlier.pool, np.flatnonzero(members)).astype(np.int32)
    return earlier._replace(
        pool=pool,
        bounds=np.append(earlier.bounds, len(pool)),
        expected=np.vstack([earlier.expected, counts]),
    )


def _tied_to_nodes_or_classes(
    parts: Parts, net: Network, classes_of_nodes: Callable[[], Int[np.ndarray, " nodes"]]
) -> Placement:
    places = (None if part is None else part._named(net) for part in parts)
    fixed = _named(*(_NOBODY if some is None else some for some in places))
    if not any(part and part._is_tied_to_classes for part in parts):
        return fixed

    # Each unit with seeds becomes a group. A unit is a degree class, or else a single node.
    by_node = any(part and part._has_density_per_node(net) for part in parts)
    unit = np.arange(len(classes_of_nodes())) if by_node else classes_of_nodes()
    sizes = np.bincount(unit, minlength=0 if by_node else len(net.degrees))
    free = sizes - np.bincount(unit[fixed.pool], minlength=len(sizes))
    expected = expected_counts(parts, net, sizes, free, by_node=by_node)
    used = expected.sum(axis=1) > 0
    pool = np.setdiff1d(np.flatnonzero(used[unit]), fixed.pool)
    return Placement(
        np.append(fixed.pool, pool[np.argsort(unit[pool], kind="stable")]).astype(np.int32),
        np.append(fixed.bounds, len(fixed.pool) + np.cumsum(free[used])),
        np.concatenate([fixed.expected, expected[used]]),
        fixed.anywhere,
    )


def counts_anywhere(seeds: ByState, net: Network) -> Float[Numbers, " kinds"]:
    """The seeds of each kind that may fall on any node."""
    size = nodes_in(net, "A stochastic method")
    shares = [p._share(net) if p and p._falls_anywhere else 0.0 for p in parts_of(seeds)]
    return count_of(checks.namespace(shares).asarray(shares), size)


def are_possible(seeds: ByState, net: Network) -> Bool[Array, ""]:
    """For seeds that are traced, and so have not been checked."""
    shares = jnp.asarray([part._share(net) for part in seeds.parts.values()])
    return checks.is_non_negative(shares) & (shares.sum() <= 1 + _seeds.SLACK)


def expected_counts(
    parts: Parts,
    net: Network,
    sizes: Int[np.ndarray, " units"],
    free: Int[np.ndarray, " units"],
    *,
    by_node: bool = False,
) -> Float[np.ndarray, "units kinds"]:
    """The seeds that are tied to a class, or to a node by a density. `free` must hold them."""
    expected = np.zeros((len(sizes), len(parts)))
    for kind, part in enumerate(parts):
        if part is None or not part._is_tied_to_classes:
            continue
        # Seeds that are given by class are read as if the operator worked on classes.
        units = net if by_node else dataclasses.replace(net, correlations=Uncorrelated())
        if (one_class := part._units_of_one_node(units)) is not None:
            expected[one_class, kind] = 1
        else:
            expected[:, kind] = np.asarray(part._densities(units)) * sizes
    if (over := np.flatnonzero(expected.sum(axis=1) > free * (1 + _seeds.SLACK))).size:
        unit = over[0]
        where = f"node {(net.labels or [])[unit]!r}" if by_node else f"degree {net.degrees[unit]:g}"
        raise InputError(
            f"`seeds` must fit the nodes of {net.name}, but it asks for "
            f"{expected[unit].sum():g} at {where}, where {free[unit]:g} are free."
        )
    return expected
