"""What a method must answer. `final_size`, `solve`, `sweep` and `threshold` know no more of it."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._model.factors import refusal_of_factors
from .._model.model import Model
from .._model.onset import Onset
from .._model.rates import AbstractRumor
from .._model.rumor import refusal_of_other_models
from .._model.seeds import Seeds
from .._model.start import ByState
from .._results.solution import Solution
from .._support import checks
from .._support.checks import Numbers
from .._support.display import METHOD_TITLES
from .._support.errors import UnsupportedError
from ..networks._network import Network
from . import _batch
from ._fall_back import gave_up, in_turn
from ._kernel import Kernel
from ._points import Points
from ._process import AbstractProcess

__all__ = ["AbstractMethod", "AbstractTracedMethod", "Kernel", "Sweeper"]

_Results = TypeVar("_Results", bound=tuple)


class Sweeper(NamedTuple):
    """A method set up for many points.

    `run` takes up to `chunk` points. It returns an array for each result, `final_size` and
    `status` among them.
    """

    run: Callable[[Points], dict[str, np.ndarray]]
    chunk: int


class AbstractMethod(eqx.Module):
    """A way to compute what a rumor does on a network. Its arguments come checked.

    A `rumor` is one of a model that the method `_takes`. The seeds hold the same model, so a sweep
    knows it before any rates.
    """

    # The word for it in `--method` and in result files.
    _name: ClassVar[str]
    _takes_changing_rates: ClassVar[bool] = False
    # Whether it reads a model's table of rules. If not, it is written for the paper's rules.
    _reads_rules: ClassVar[bool] = False
    _follows_timed_contacts: ClassVar[bool] = False
    # Whether it walks the graph itself, and does not just apply the network's operator.
    _walks_the_graph: ClassVar[bool] = True
    # Whether it follows mean densities, and so knows nothing of a rumor that dies by chance.
    _is_deterministic: ClassVar[bool] = False
    # Whether a question can ask it for runs from any start, through `_process`.
    _has_process: ClassVar[bool] = False

    @classmethod
    def _takes(cls, model: Model) -> bool:
        return cls._reads_rules or model._table.roles is not None

    def _check_takes(self, model: Model) -> None:
        if not self._takes(model):
            refusal = refusal_of_factors if model._table.factors else refusal_of_other_models
            raise refusal(type(self).__name__)

    def _node_by_node(self, net: Network, need: str) -> Network:
        """`net` as this method takes it if it must tell single nodes apart, for that `need`."""
        raise UnsupportedError(
            f"{type(self).__name__} cannot take {need}. `MonteCarlo()` and `MeanField()` can "
            "(--method monte-carlo or mean-field)."
        )

    def _process(self, net: Network) -> AbstractProcess:
        """The random process on `net`, for questions that plan their own runs."""
        raise UnsupportedError(f"{type(self).__name__} makes no runs of the exact process.")

    @abc.abstractmethod
    def _final_size(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        """The expected final size and a status."""

    @abc.abstractmethod
    def _solve(
        self,
        rumor: AbstractRumor,
        net: Network,
        seeds: ByState,
        ts: Float[Numbers, " times"] | None,
    ) -> Solution:
        """The expected curves, at times of the method's choice if `ts` is None."""

    @abc.abstractmethod
    def _sweeper(
        self, net: Network, seeds: ByState, *, timing: bool, points: int, gradients: bool = False
    ) -> Sweeper:
        """Sets up a sweep of so many `points`.

        `timing` adds the results of `TimeCourse.timing`, and `gradients` adds the derivative of
        the final size in each rate, as `d_spreading` and so on.
        """

    @abc.abstractmethod
    def _threshold(self, net: Network, stifling: Numbers, forgetting: Numbers) -> Float[Array, ""]:
        """λc by formula. A method without one raises NotImplementedError, naming one that has."""

    def _threshold_in(self, net: Network, onset: Onset) -> Float[Array, ""]:
        """Likewise, in any rate of any model that it takes."""
        if not onset.is_the_papers:
            raise UnsupportedError(
                f"{type(self).__name__} has no formula for a threshold in another rate than "
                "`spreading`, or with `seeds`. Use `MeanField()` or `MonteCarlo()` (--method "
                "mean-field or monte-carlo)."
            )
        _, stifling, forgetting = onset.papers_rates
        return self._threshold(net, stifling, forgetting)

    @abc.abstractmethod
    def _attributes(self) -> dict[str, Any]:
        """`method`, as `--method` takes it, and the settings that a result file must record."""

    def _repeats_runs_of(self, stream_version: int, model: Model) -> bool:
        """Whether a key still gives a sweep of `model` the runs of that earlier version."""
        return False

    def _share_used(self, seeds: Seeds, share: np.ndarray, net: Network) -> np.ndarray:
        """The share of the nodes that `seeds` really take, when they are asked to take `share`."""
        return share

    def _title(self) -> str:
        """Its name beside a number that it gave, such as "mean field"."""
        return METHOD_TITLES[self._name]


class AbstractTracedMethod(AbstractMethod):
    """A method written in JAX. Given its `Kernel`, batching and sharding come with it."""

    _walks_the_graph: ClassVar[bool] = False
    _is_deterministic: ClassVar[bool] = True

    @abc.abstractmethod
    def _kernel(self, net: Network, seeds: ByState) -> Kernel:
        """Does on the host whatever does not depend on the rates."""

    def _final_size(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        return by_stages(final_size_of, self._kernel(net, seeds), rumor)

    def _curves(
        self, rumor: AbstractRumor, net: Network, seeds: ByState, ts: Float[Numbers, " times"]
    ) -> tuple[Float[Array, " times"], Float[Array, " times"]]:
        """The informed and the spreaders alone, NaN on failure. It is meant to be traced."""
        solution = self._solve(rumor, net, seeds, ts)
        return solution.informed, solution.spreaders

    def _in_stages(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> list["AbstractTracedMethod"]:
        """A method for each of its kernel's `stages`, for a caller that traces them one by one."""
        return [self]

    def _sweeper(
        self, net: Network, seeds: ByState, *, timing: bool, points: int, gradients: bool = False
    ) -> Sweeper:
        # Which solvers suit a sweep depends on the model, but not on the values of its rates.
        any_rates = seeds.model(**dict.fromkeys(seeds.model.rates, 0.0))
        stages = [
            _batch.ShardedSweep(kernel, seeds, timing=timing, points=points, gradients=gradients)
            for kernel in self._kernel(net, seeds).stages(any_rates)
        ]

        def run(points: Points) -> dict[str, np.ndarray]:
            return in_turn(
                stages,
                lambda stage, which: stage(points if which is None else points[which]),
                lambda results: gave_up(results["status"]),
            )

        return Sweeper(run, stages[0].chunk)


def by_stages(
    solve: Callable[..., _Results], kernel: Kernel, rumor: AbstractRumor, *more: object
) -> _Results:
    """`solve(kernel, rumor, *more)`, whose last result is a status, by one stage after another."""
    stages = kernel.stages(rumor)
    # Under `jit` even a new array is traced. No status can be read, so the kernel runs them all.
    if len(stages) == 1 or checks.is_traced(kernel, rumor, more, jnp.zeros(())):
        return solve(kernel, rumor, *more)
    return in_turn(stages, lambda stage, _: solve(stage, rumor, *more), lambda x: gave_up(x[-1]))


@eqx.filter_jit
def final_size_of(kernel: Kernel, rumor: AbstractRumor) -> tuple[Float[Array, ""], Int[Array, ""]]:
    return kernel.final_size(rumor)
