"""The interacting Markov chain as a method."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from ..._model.rates import AbstractRumor, has_valid_rates
from ..._model.rumor import Rates, papers_rates
from ..._model.start import ByState
from ..._results.status import Status, first_failure, nan_unless_ok
from ..._support import checks
from ..._support.batching import map_rows
from ..._support.errors import InputTypeError
from ..._support.precision import unshared
from ...networks._network import Network
from ...networks._one_contact import refuse_one_contact
from .._placement import are_possible, counts_anywhere
from .._stochastic import AbstractStochasticMethod, Simulator, without_gradient
from ._chain import Chain, CountAt
from ._classes import on_classes
from ._nodes import on_nodes
from ._simulator import ChainSimulator, check_step, lanes_for, largest_weights, run_key


class MarkovChain(AbstractStochasticMethod):
    """The paper's interacting Markov chain, which updates all nodes at once in steps of `dt`.

    On a graph it runs node by node, and approaches `MonteCarlo` as `dt` falls. On a law, or a graph
    whose operator has been swapped, it runs on degree classes, and approaches `MeanField` as `dt`
    falls and the size grows. Its `final_size` works under `jit` and `vmap` over the rates and the
    fraction or count of seeds. It has no gradient.

    Args:
        dt: The time step. No rate times `dt`, and times an edge's weight, may exceed 1.
        runs: How many times to run the chain.
        key: A `jax.random.key` or a whole number. The same key gives the same runs.
        max_steps: The steps after which a run counts as failed: 100,000 by default on degree
            classes. On a graph there is no default, and steps without a change do not count.
    """

    _name: ClassVar[str] = "markov-chain"
    dt: float = eqx.field(static=True)
    _max_steps: int | None = eqx.field(static=True)

    def __init__(
        self, dt: float, runs: int = 100, key: Any = 0, *, max_steps: int | None = None
    ) -> None:
        super().__init__(runs, key)
        self.dt = checks.positive("dt", dt)
        self._max_steps = None if max_steps is None else checks.whole("max_steps", max_steps)

    def __repr__(self) -> str:
        limit = "" if self._max_steps is None else f", max_steps={self._max_steps}"
        return f"MarkovChain(dt={self.dt}, runs={self.runs}, key={self._seed}{limit})"

    def _attributes(self) -> dict[str, Any]:
        return self._described(repr(self)) | {"dt": self.dt}

    def _key_data(self) -> UInt32[np.ndarray, "2"]:
        return np.random.SeedSequence(self._seed).generate_state(2)

    def _chain(self, net: Network, seeds: ByState) -> Chain:
        if checks.is_traced(net, [part for part in seeds.parts.values() if not part._is_even]):
            raise InputTypeError(
                "MarkovChain can be traced over the rates and a fraction or count of seeds. Keep "
                "the network and other seeds out of the traced arguments, or use `MeanField()`."
            )
        if net._is_wired_as_its_graph():
            return unshared(on_nodes(net, seeds, self._max_steps))
        refuse_one_contact(net.correlations, "MarkovChain")
        return unshared(on_classes(net, seeds, self._max_steps, self._seed))

    def _simulator(self, net: Network, seeds: ByState) -> Simulator:
        return ChainSimulator(
            self._chain(net, seeds),
            np.asarray(counts_anywhere(seeds, net)),
            seeds.model,
            even=seeds.lead._is_even,
            dt=self.dt,
            runs=self.runs,
            key_data=self._key_data(),
        )

    def _final_size(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        if not checks.is_traced(rumor, net, seeds):
            return super()._final_size(rumor, net, seeds)
        chain, rates = self._chain(net, seeds), papers_rates(rumor)._asdict()
        check_step(chain, {n: r for n, r in rates.items() if not checks.is_traced(r)}, self.dt)
        refusal = InputTypeError(
            "MarkovChain has no gradient. For one, use `MonteCarlo()`, `Cavity()` or `MeanField()`."
        )
        chances = Rates(**{name: jnp.asarray(rate) * self.dt for name, rate in rates.items()})
        chances, anywhere = without_gradient(
            refusal, (chances, jnp.asarray(counts_anywhere(seeds, net)))
        )
        largest = jnp.max(jnp.stack(chances) * np.array(largest_weights(chain)))
        possible = largest <= 1 + 4 * jnp.finfo(largest.dtype).eps
        status = first_failure(
            (has_valid_rates(rumor) & possible, Status.INVALID_RATES),
            (are_possible(seeds, net), Status.INVALID_SEEDS),
        )
        # Where nothing can change, a run with bad input ends at once.
        valid = status == Status.OK.value
        chances = Rates(*(jnp.where(valid, jnp.minimum(chance, 1), 0) for chance in chances))
        anywhere = jnp.where(valid, anywhere, 0)
        key_data = jnp.asarray(self._key_data())
        size, finished = _mean_size(chain, chances, anywhere, key_data, self.runs)
        status = first_failure((valid, status), (finished, Status.MAX_STEPS))
        return nan_unless_ok(status, size), status


@eqx.filter_jit
def _mean_size(
    chain: Chain, chances: Rates, anywhere: Array, key_data: Array, runs: int
) -> tuple[Array, Array]:
    def one(run: Array) -> tuple[Array, Array]:
        nothing = jnp.zeros(0)
        outcome = chain.run(chances, anywhere, run_key(key_data, run), CountAt(nothing, nothing))
        return outcome.reached, outcome.finished

    reached, finished = map_rows(one, jnp.arange(runs), lanes_for(chain, runs))
    return reached.mean() / chain.sizes.sum(), finished.all()
