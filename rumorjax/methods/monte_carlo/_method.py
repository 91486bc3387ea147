"""The exact process as a method."""

from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
from jaxtyping import Array, Float, Int

from ..._model.model import Model
from ..._model.rates import AbstractRumor, named_rates
from ..._model.rumor import PAPER
from ..._model.start import ByState
from ..._support import checks
from ..._support.checks import Numbers
from ...networks._network import Network
from .._stochastic import AbstractStochasticMethod, AtOnePoint, Simulator
from . import _traced
from ._refusals import check_rates

if TYPE_CHECKING:
    from ._process import Process


class _DefaultRuns(int):
    """A number that can be told from the same one when a user gives it."""


_DEFAULT_RUNS = _DefaultRuns(100)


class MonteCarlo(AbstractStochasticMethod):
    """The exact process in continuous time, compiled by numba and run on all cores.

    It runs on the network's graph or its timed contacts. For a law, or a graph whose operator has
    been swapped, it first draws one graph as `networks.realize` does with the same key.

    It takes `Rumor` and any declared model, with rates that are numbers or a `Schedule`. Its
    `final_size` works under `jit` and `vmap`, and under `grad` in the rates: that gives an estimate
    of the gradient of the expected size, whose standard error `sweep(..., gradients=True)` reports.

    Args:
        runs: How many times to run the process. If it is left out, `influence` and the searches
            for a threshold make as many runs as they need, and all else makes 100.
        key: A `jax.random.key` or a whole number. The same key gives the same runs, whatever the
            number of threads, which the environment variable NUMBA_NUM_THREADS sets. Another
            release may give other runs.
    """

    _name: ClassVar[str] = "monte-carlo"
    _follows_timed_contacts: ClassVar[bool] = True
    _takes_changing_rates: ClassVar[bool] = True
    _reads_rules: ClassVar[bool] = True
    _has_process: ClassVar[bool] = True
    _has_gradients: ClassVar[bool] = True
    _stream_version: ClassVar[int] = 4

    # If not, a question may make as many runs as it needs.
    _runs_given: bool = eqx.field(static=True)

    def __init__(self, runs: int = _DEFAULT_RUNS, key: Any = 0) -> None:
        super().__init__(runs, key)
        self._runs_given = runs is not _DEFAULT_RUNS

    def __repr__(self) -> str:
        runs = f"runs={self.runs}, " if self._runs_given else ""
        return f"MonteCarlo({runs}key={self._seed})"

    def _attributes(self) -> dict[str, Any]:
        # A result with attributes has this many runs, whether or not they were given.
        return self._described(f"MonteCarlo(runs={self.runs}, key={self._seed})")

    def _repeats_runs_of(self, stream_version: int, model: Model) -> bool:
        # Version 4 changed the runs of all other models.
        return stream_version == 3 and model == PAPER

    def _node_by_node(self, net: Network, need: str) -> Network:
        return net

    def _process(self, net: Network) -> "Process":
        # Importing numba takes a while, so it waits for the first run.
        from ._process import Process

        return Process(net, self.runs if self._runs_given else None, self._seed)

    def _simulator(self, net: Network, seeds: ByState) -> Simulator:
        from ._process import ProcessSimulator

        return ProcessSimulator(self._process(net), seeds, self.runs, self._seed)

    def _at(
        self, rumor: AbstractRumor, net: Network, seeds: ByState, ts: Numbers | None = None
    ) -> AtOnePoint:
        check_rates(rumor.model._table, named_rates(rumor), net)
        return super()._at(rumor, net, seeds, ts)

    def _final_size(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        if not checks.is_traced(rumor, net, seeds):
            return super()._final_size(rumor, net, seeds)
        check_rates(rumor.model._table, named_rates(rumor), net)
        return _traced.final_size(self._simulator, rumor, net, seeds)
