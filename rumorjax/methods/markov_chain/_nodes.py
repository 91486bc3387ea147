"""The chain on a graph: all nodes are updated at once.

An ignorant with g spreading neighbors stays one with the chance (1 - λΔt)^g, and a spreader with
h informed neighbors with the chance (1 - αΔt)^h (1 - δΔt). Minus the logarithm of that chance is
the node's hazard in the step. Instead of tossing a coin in each step, a node draws one exponential
threshold for each state, and leaves the state once its cumulative hazard reaches it (Sellke's
construction). That is the same chain, and it shows at once how many steps pass before the next
change. Those are skipped, so a run takes at most two rounds a node, whatever Δt is.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._model.rumor import Rates
from ..._model.start import ByState
from ...networks._network import Network, degree_classes, graph_of
from .. import _placement
from ._chain import Chain, ChainRun, CountAt

# Stands for the infinite hazard of a certain change: no exponential draw in float32 is as large.
_CERTAIN = 100.0


class _NodeStates(NamedTuple):
    step: Float[Array, ""]
    # The steps in which something changed.
    rounds: Float[Array, ""]
    can_change: Bool[Array, ""]
    # The steps at which each node was told and stopped, or infinity.
    told: Float[Array, " nodes"]
    stopped: Float[Array, " nodes"]
    # The threshold of each node's present state, less its cumulative hazard.
    remaining: Float[Array, " nodes"]


class NodeChain(Chain):
    sources: Int[Array, " edges"]
    targets: Int[Array, " edges"]
    weights: Float[Array, " edges"] | None
    degree_class: Int[Array, " nodes"]
    # As in `Placement`, with a last group for the nodes that are in none.
    group: Int[Array, " nodes"]
    expected: Float[Array, "groups 2"]
    directed: bool = eqx.field(static=True)

    @property
    def work_per_step(self) -> int:
        return len(self.sources) + len(self.group)

    def _place(
        self, anywhere: Float[Array, "2"], key: PRNGKeyArray
    ) -> tuple[Bool[Array, " nodes"], Bool[Array, " nodes"]]:
        """The informed and the spreaders at the start."""
        size = len(self.group)
        shuffle_key, rounding_key, anywhere_key = jax.random.split(key, 3)
        informed = spreading = jnp.zeros(size, bool)
        if len(self.expected) > 1:
            # Each group is shuffled. Its first nodes spread, and the next are stiflers.
            order = jnp.lexsort((jax.random.bits(shuffle_key, (size,), jnp.uint32), self.group))
            group = self.group[order]
            rank = jnp.arange(size) - jnp.searchsorted(group, group)
            u = jax.random.uniform(rounding_key, (len(self.expected), 1), jnp.float32)
            spreaders, all_seeds = jnp.floor(jnp.cumsum(self.expected, axis=1) + u)[group].T
            spreading = spreading.at[order].set(rank < spreaders)
            informed = informed.at[order].set(rank < all_seeds)
        # The same again, with the nodes that are still free as one group.
        order = jnp.argsort(jax.random.bits(anywhere_key, (size,), jnp.uint32))
        rank = jnp.zeros(size, int).at[order].set(jnp.cumsum(~informed[order]))
        spreading |= ~informed & (rank <= anywhere[_placement.SPREADERS])
        return informed | (rank <= anywhere.sum()), spreading

    def _sum(self, along_edges: Array, *, at_target: bool = False) -> Array:
        """For each node, the sum over the edges that leave it, or that reach it."""
        ends = self.targets if at_target else self.sources
        return jax.ops.segment_sum(
            along_edges,
            ends,
            len(self.group),
            indices_are_sorted=not at_target,
            mode="promise_in_bounds",
        )

    def _hazards(
        self, hazard: Rates, informed: Bool[Array, " nodes"], spreads: Bool[Array, " nodes"]
    ) -> Float[Array, " nodes"]:
        """Each node's hazard of leaving its state, from the `hazard` on each edge and node."""
        if self.directed:
            of_hearing = self._sum(spreads[self.sources] * hazard.spreading, at_target=True)
            of_stifling = self._sum(informed[self.targets] * hazard.stifling)
            from_edges = jnp.where(spreads, of_stifling, of_hearing)
        else:
            # A node listens or speaks, never both, so one pass over the edges serves. One gather
            # brings the neighbor's state: 0 for an ignorant, 1 for a stifler, 2 for a spreader.
            neighbor = (informed.astype(jnp.int8) + spreads)[self.targets]
            stifles, tells = (neighbor > 0) * hazard.stifling, (neighbor > 1) * hazard.spreading
            from_edges = self._sum(jnp.where(spreads[self.sources], stifles, tells))
        return jnp.where(spreads, from_edges + hazard.forgetting, from_edges * ~informed)

    def run(
        self,
        chances: Rates,
        anywhere: Float[Array, "2"],
        key: PRNGKeyArray,
        count_at: CountAt,
    ) -> ChainRun:
        seeds_key, thresholds_key = jax.random.split(key)
        seeded, spreading = self._place(anywhere, seeds_key)
        weights = jnp.ones(len(self.sources)) if self.weights is None else self.weights
        scale = 1 if self.weights is None else weights
        hazard = Rates(
            spreading=_hazard(chances.spreading * scale),
            stifling=_hazard(chances.stifling * scale),
            forgetting=_hazard(chances.forgetting),
        )
        # Drawn in float32, so that a key gives the same thresholds in either precision.
        thresholds = jax.random.exponential(thresholds_key, (2, len(seeded)), jnp.float32)
        to_hear, to_stop = thresholds.astype(float)

        def advance(state: _NodeStates) -> _NodeStates:
            informed = state.told < jnp.inf
            spreads = informed & (state.stopped == jnp.inf)
            hazards = self._hazards(hazard, informed, spreads)
            steps_left = jnp.maximum(jnp.ceil(state.remaining / hazards), 1)
            steps_left = jnp.where(hazards > 0, steps_left, jnp.inf)
            can_change = steps_left.min() < jnp.inf
            skip = jnp.where(can_change, steps_left.min(), 0)
            step, changes = state.step + skip, steps_left == skip
            return _NodeStates(
                step=step,
                rounds=state.rounds + 1,
                can_change=can_change,
                told=jnp.where(changes & ~informed, step, state.told),
                stopped=jnp.where(changes & spreads, step, state.stopped),
                remaining=jnp.where(changes, to_stop, state.remaining - skip * hazards),
            )

        start = _NodeStates(
            step=jnp.zeros(()),
            rounds=jnp.zeros(()),
            can_change=jnp.array(True),
            told=jnp.where(seeded, 0, jnp.inf),
            stopped=jnp.where(seeded & ~spreading, 0, jnp.inf),
            remaining=jnp.where(seeded, to_stop, to_hear),
        )
        end = jax.lax.while_loop(
            lambda state: state.can_change & (state.rounds <= self.max_steps), advance, start
        )
        told, stopped = end.told, end.stopped
        informed, strength = told < jnp.inf, self._sum(weights)
        one_class = jnp.zeros_like(self.degree_class)
        return ChainRun(
            finished=~end.can_change,
            initial=seeded.sum(),
            reached=informed.sum(),
            contact_steps=jnp.sum(
                jnp.where(informed & (strength > 0), strength * (stopped - told), 0)
            ),
            total_delay=jnp.sum(jnp.where(informed, told, 0)),
            totals=_count(told, stopped, count_at.knots, one_class, 1)[..., 0],
            by_class=_count(told, stopped, count_at.times, self.degree_class, len(self.sizes)),
            by_node=informed,
        )


def _hazard(chance: Array) -> Array:
    return jnp.minimum(-jnp.log1p(-jnp.minimum(chance, 1)), _CERTAIN)


def _count(
    told: Array, stopped: Array, steps: Array, place: Array, classes: int
) -> Int[Array, "steps 2 classes"]:
    """The informed and the spreaders after these `steps`, in the class `place` of each node."""
    if not len(steps):
        return jnp.zeros((0, 2, classes), int)
    changes = jnp.zeros((len(steps), 2, classes), int)
    changes = changes.at[jnp.searchsorted(steps, told), :, place].add(1, mode="drop")
    changes = changes.at[jnp.searchsorted(steps, stopped), 1, place].add(-1, mode="drop")
    return jnp.cumsum(changes, axis=0)


def on_nodes(net: Network, seeds: ByState, max_steps: int | None) -> NodeChain:
    graph = graph_of(net, "MarkovChain")
    _, degree_class, sizes = degree_classes(graph)
    placement = _placement.tied(_placement.parts_of(seeds), net, lambda: degree_class)
    groups = len(placement.expected)
    group = np.full(len(degree_class), groups, np.int32)
    group[placement.pool] = np.repeat(np.arange(groups), np.diff(placement.bounds))
    weights = net._weights()
    nodes = np.arange(len(group), dtype=np.int32)
    return NodeChain(
        sizes=jnp.asarray(sizes),
        max_steps=float(max_steps or np.inf),
        largest_weight=1.0 if weights is None else float(weights.max()),
        sources=jnp.asarray(np.repeat(nodes, np.diff(graph.adjacency.indptr))),
        targets=jnp.asarray(graph.adjacency.indices),
        weights=None if weights is None else jnp.asarray(weights),
        degree_class=jnp.asarray(degree_class),
        group=jnp.asarray(group),
        expected=jnp.asarray(np.append(placement.expected, [[0, 0]], axis=0)),
        directed=graph.directed,
    )
