"""The chain on degree classes: binomial counts, with chances averaged over P(k'|k).

An ignorant of degree k stays one with the chance (1 - λΔt θ_k)^k, and a spreader with the chance
(1 - αΔt ψ_k)^k (1 - δΔt), where θ and ψ are the neighbors' densities of spreaders and informed.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlog1py
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from ..._model.rumor import Rates
from ..._model.start import ByState
from ..._support.errors import InputError
from ...networks._network import Network, degree_classes, graph_of
from ...networks._operators import AbstractCorrelations, Classes
from ...networks._realize import class_sizes
from .. import _placement
from ._chain import Chain, ChainRun, CountAt

_DEFAULT_MAX_STEPS = 100_000
# A class takes binomial draws in each step, which are about as slow as this many edges.
_EDGES_PER_BINOMIAL = 128
# Rows: the informed and the spreaders.
Counts = Float[Array, "2 classes"]


class _ClassCounts(NamedTuple):
    step: Float[Array, ""]
    can_change: Bool[Array, ""]
    counts: Counts
    contact_steps: Float[Array, ""]
    total_delay: Float[Array, ""]


class ClassChain(Chain):
    degrees: Float[Array, " classes"]
    operator: AbstractCorrelations
    # The spreaders and stiflers that are tied to each class.
    expected: Float[Array, "classes 2"]

    @property
    def work_per_step(self) -> int:
        return _EDGES_PER_BINOMIAL * len(self.sizes)

    @property
    def last_step(self) -> float:
        return self.max_steps

    def _place(self, anywhere: Float[Array, "2"], key: PRNGKeyArray) -> Counts:
        tied_key, key = jax.random.split(key)
        u = jax.random.uniform(tied_key, (len(self.sizes),))
        # Adding one uniform number and rounding down keeps the mean of both counts.
        rounded = jnp.floor(jnp.cumsum(self.expected, axis=1).T + u)
        tied_spreaders, all_tied = jnp.minimum(rounded, self.sizes)

        def draw(free: Array, count_and_key: tuple[Array, Array]) -> tuple[Array, Array]:
            count, key = count_and_key
            taken = _without_replacement(free, jnp.minimum(count, free.sum()), key)
            return free - taken, taken

        free, taken = jax.lax.scan(draw, self.sizes - all_tied, (anywhere, jax.random.split(key)))
        return jnp.stack([self.sizes - free, tied_spreaders + taken[_placement.SPREADERS]])

    def run(
        self,
        chances: Rates,
        anywhere: Float[Array, "2"],
        key: PRNGKeyArray,
        count_at: CountAt,
    ) -> ChainRun:
        seeds_key, key = jax.random.split(key)
        classes, k = Classes(self.degrees, self.sizes), self.degrees

        def advance(state: _ClassCounts) -> _ClassCounts:
            informed, spreaders = state.counts
            psi, theta = (
                jnp.minimum(self.operator(x, classes), 1)
                for x in state.counts / jnp.maximum(self.sizes, 1)
            )
            log_stays_ignorant = xlog1py(k, -chances.spreading * theta)
            log_stays_spreader = xlog1py(k, -chances.stifling * psi) + jnp.log1p(
                -chances.forgetting
            )
            leaves = -jnp.expm1(jnp.stack([log_stays_ignorant, log_stays_spreader]))
            candidates = jnp.stack([self.sizes - informed, spreaders])
            step_key = jax.random.fold_in(key, state.step.astype(jnp.uint32))
            # JAX's sampler never returns for a chance of -0.0.
            told, stopped = jax.random.binomial(step_key, candidates, jnp.abs(leaves))
            return _ClassCounts(
                step=state.step + 1,
                can_change=jnp.any(candidates * leaves > 0),
                counts=state.counts + jnp.stack([told, told - stopped]),
                contact_steps=state.contact_steps + jnp.sum(k * spreaders),
                total_delay=state.total_delay + (state.step + 1) * told.sum(),
            )

        def until(state: _ClassCounts, last: Array) -> tuple[_ClassCounts, Counts]:
            state = jax.lax.while_loop(lambda s: s.can_change & (s.step < last), advance, state)
            return state, state.counts

        start, zero = self._place(anywhere, seeds_key), jnp.zeros(())
        # One step more than allowed, since it takes one to see that nothing can change.
        stops = jnp.minimum(jnp.concatenate([*count_at, jnp.array([jnp.inf])]), self.max_steps + 1)
        order = jnp.argsort(stops)
        first = _ClassCounts(zero, jnp.array(True), start, contact_steps=zero, total_delay=zero)
        end, counts = jax.lax.scan(until, first, stops[order])
        at_knots, at_times = jnp.split(counts[jnp.argsort(order)[:-1]], [len(count_at.knots)])
        (seeded, _), (informed, spreaders) = start, end.counts
        return ChainRun(
            finished=~end.can_change,
            initial=seeded.sum(),
            reached=informed.sum(),
            contact_steps=jnp.where(jnp.any(k * spreaders > 0), jnp.inf, end.contact_steps),
            total_delay=end.total_delay,
            totals=at_knots.sum(axis=-1),
            by_class=at_times,
            by_node=jnp.zeros(0, bool),
        )


class _Halving(NamedTuple):
    taken: Float[Array, " classes"]
    candidates: Float[Array, " classes"]
    key: PRNGKeyArray


def _without_replacement(
    sizes: Float[Array, " classes"], count: Float[Array, ""], key: PRNGKeyArray
) -> Float[Array, " classes"]:
    """How many of `count` random nodes fall in each class.

    Coins halve the candidates: the heads are all taken if there is room, or else become the only
    candidates. That treats all nodes alike, and ends after about log N rounds.
    """

    def halve(state: _Halving) -> _Halving:
        taken, candidates, key = state
        key, coins = jax.random.split(key)
        heads = jax.random.binomial(coins, candidates, 0.5)
        fit = taken.sum() + heads.sum() <= count
        return _Halving(taken + fit * heads, jnp.where(fit, candidates - heads, heads), key)

    start = _Halving(taken=0 * sizes, candidates=sizes, key=key)
    return jax.lax.while_loop(lambda state: state.taken.sum() < count, halve, start).taken


def on_classes(net: Network, seeds: ByState, max_steps: int | None, seed: int) -> ClassChain:
    size = _placement.nodes_in(net, "MarkovChain")
    dtype = jnp.result_type(float)
    if size > (most := 2 ** (jnp.finfo(dtype).nmant + 1)):
        raise InputError(
            f"MarkovChain can count {most:,} nodes in {dtype}, but {net.name} has {size:,}. "
            "Float64 counts more: use `jax.enable_x64(True)`."
        )
    sizes = class_sizes(net, size, np.random.default_rng([seed, 1]))
    if not np.any(sizes * net.degrees):
        raise InputError(f"The {size} nodes of {net.name} have no edges: raise its `size`.")
    named = np.zeros((len(sizes), 2))
    parts = _placement.parts_of(seeds)
    for kind, part in enumerate(parts):
        if part and (places := part._named(net)) is not None:
            degree_class = degree_classes(graph_of(net, "`seeding.nodes`"))[1]
            named[:, kind] = np.bincount(degree_class[places], minlength=len(sizes))
    expected = _placement.expected_counts(parts, net, sizes, sizes - named.sum(axis=1))
    return ClassChain(
        sizes=jnp.asarray(sizes.astype(np.float64)),
        max_steps=float(max_steps or _DEFAULT_MAX_STEPS),
        largest_weight=1.0,
        degrees=jnp.asarray(net.degrees),
        operator=net.correlations,
        expected=jnp.asarray(named + expected),
    )
