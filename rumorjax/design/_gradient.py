"""Nodes proposed by the gradient of the per-node mean field."""

import dataclasses
import warnings
from typing import NamedTuple

import diffrax
import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float
from scipy import sparse

from .. import seeding
from .._model.rumor import Rumor, papers_rates
from .._questions.solve import final_size
from .._support.checks import Numbers
from .._support.progress import progress_bar
from ..methods.mean_field import MeanField
from ..networks._network import Network, Origin
from ..networks._operators import PerNode
from ._trials import Places, Trials, greedy_counts

# An order of nodes needs few digits. This adjoint compiles faster than the one for every mode.
_METHOD = MeanField(rtol=1e-2, adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=64))
# `jit` tells origins apart by identity, so one origin lets all graphs of a size share their code.
_ORIGIN = Origin("the graph")
# Smaller graphs are padded to this, since compiling takes them far longer than solving.
_FEWEST_NODES, _FEWEST_EDGES = 128, 1024
# Seeds spread over all nodes. Without any, the gradient could not tell the nodes apart.
_BACKGROUND = 0.01


class _StartingChances(NamedTuple):
    """Each node's chance to start as a spreader and as a stifler, or a gradient in those."""

    spreaders: Float[Numbers, " nodes"]
    stiflers: Float[Numbers, " nodes"]


@eqx.filter_jit
def _gradient(start: _StartingChances, rumor: Rumor, net: Network) -> _StartingChances:
    def size(start: _StartingChances) -> Float[Array, ""]:
        spreaders, stiflers = seeding.per_class(start.spreaders), seeding.per_class(start.stiflers)
        seeds = seeding.with_stiflers(spreaders, stiflers)
        return final_size(rumor, net, seeds=seeds, method=_METHOD)

    return jax.grad(size)(start)


def _padded(adjacency: sparse.csr_array, directed: bool) -> Network:
    """The graph node by node, filled up with isolated nodes and edges of weight 0."""
    nodes, edges = max(adjacency.shape[0], _FEWEST_NODES), adjacency.tocoo()
    fill = (0, max(_FEWEST_EDGES - edges.nnz, 0))
    sources, targets = (np.pad(ends, fill, constant_values=nodes - 1) for ends in edges.coords)
    operator = PerNode(
        sources.astype(np.int32),
        targets.astype(np.int32),
        np.pad(edges.data.astype(np.float64), fill),
        np.zeros(nodes, np.int32),
        directed or fill[1] > 0,
    )
    return Network(np.ones(1), np.ones(1), operator, nodes, _ORIGIN)


def _with_extra_forgetting(rumor: Rumor, adjacency: sparse.csr_array, directed: bool) -> Rumor:
    """Rates at which the mean field is less eager to take off where the exact process is not.

    It lets a spreader tell one neighbor again and again, and forgets that the teller stifles.
    With both added to δ, a first contact succeeds with its exact chance, λ / (λ + α + δ).
    """
    weight = adjacency.sum() / max(adjacency.nnz, 1)
    spreading, stifling, forgetting = papers_rates(rumor)
    missing = spreading + (0 if directed else stifling)
    return dataclasses.replace(rumor, forgetting=forgetting + weight * missing)


def gains(
    trials: Trials, adjacency: sparse.csr_array, directed: bool, chosen: Places
) -> Float[np.ndarray, " nodes"]:
    """How fast the mean field's reach improves, in nodes, as each node joins the `chosen`."""
    net, size = _padded(adjacency, directed), trials.size
    padded_size = net.size or size
    spreaders, stiflers = np.zeros(size), np.zeros(size)
    if trials.sources is None:
        spreaders[:] = _BACKGROUND / size
        spreaders[chosen] = 1
    else:
        stiflers[chosen] = 1
        spreaders[:] = (1 - stiflers) * trials.sources.drawn / (size - len(chosen))
        spreaders[trials.sources.named] = 1
    with jax.enable_x64(True):
        rumor = _with_extra_forgetting(trials.rumor, adjacency, directed)
        padding = (0, padded_size - size)
        start = _StartingChances(np.pad(spreaders, padding), np.pad(stiflers, padding))
        slopes = _gradient(start, rumor, net)
    # From a share of all nodes to a number of them.
    by_spreader = np.asarray(slopes.spreaders)[:size] * padded_size
    by_stifler = np.asarray(slopes.stiflers)[:size] * padded_size
    # A stifler counts as informed in the model, but not as reached; nor can it be a source.
    return by_spreader if trials.sources is None else 1 - by_stifler + spreaders * by_spreader


def ranking(trials: Trials, adjacency: sparse.csr_array, directed: bool, steps: int) -> Places:
    """All eligible nodes: first the budget, added greedily in `steps` steps, then the others."""
    chosen, free = np.zeros(0, np.int64), trials.eligible.copy()
    order = np.flatnonzero(free)
    counts = greedy_counts(trials.budget, steps)
    with progress_bar("gradients", len(counts)) as advance:
        for count in counts:
            gain = gains(trials, adjacency, directed, chosen)
            if not np.isfinite(gain).all():
                message = "The mean field has no gradient here, so the search goes on without it."
                warnings.warn(message, stacklevel=4)
                break
            order = np.argsort(-gain, kind="stable")
            order = order[free[order]]
            chosen = np.append(chosen, order[: count - len(chosen)])
            free[chosen] = False
            advance(1)
    return np.append(chosen, order[free[order]])
