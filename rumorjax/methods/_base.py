"""What a method must answer. `final_size`, `solve`, `sweep` and `threshold` know no more of it."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int

from .._model.onset import Onset
from .._model.seeds import Seeds
from .._results.solution import Solution
from .._support.checks import Numbers
from .._support.display import METHOD_TITLES
from .._support.errors import UnsupportedError
from ..networks._network import Network
from . import _batch
from ._kernel import Kernel
from ._points import Points

__all__ = ["AbstractMethod", "AbstractTracedMethod", "Kernel", "Sweeper"]


class Sweeper(NamedTuple):
    """A method set up for many points.

    `run` takes up to `chunk` points. It returns an array for each result, `final_size` and
    `status` among them.
    """

    run: Callable[[Points], dict[str, np.ndarray]]
    chunk: int


class AbstractMethod(eqx.Module):
    """A way to compute what a rumor does on a network. Its arguments come checked.

    A `rumor` is a `Rumor`, or any `AbstractRumor` if the method `_takes_declared_models`.
    The `_model` of its seeds is that of the rumor, so a sweep knows it before any rates.
    """

    # The word for it in `--method` and in result files.
    _name: ClassVar[str]
    _takes_changing_rates: ClassVar[bool] = False
    _takes_declared_models: ClassVar[bool] = False
    _follows_timed_contacts: ClassVar[bool] = False
    # Whether it walks the graph itself, and does not just apply the network's operator.
    _walks_the_graph: ClassVar[bool] = True
    # Whether it follows mean densities, and so knows nothing of a rumor that dies by chance.
    _is_deterministic: ClassVar[bool] = False

    @abc.abstractmethod
    def _final_size(
        self, rumor: Any, net: Network, seeds: Seeds
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        """The expected final size and a status."""

    @abc.abstractmethod
    def _solve(
        self, rumor: Any, net: Network, seeds: Seeds, ts: Float[Numbers, " times"] | None
    ) -> Solution:
        """The expected curves, at times of the method's choice if `ts` is None."""

    @abc.abstractmethod
    def _sweeper(
        self, net: Network, seeds: Seeds, *, timing: bool, points: int, gradients: bool = False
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
        return self._threshold(net, onset.fixed["stifling"], onset.fixed["forgetting"])

    @abc.abstractmethod
    def _attributes(self) -> dict[str, Any]:
        """`method`, as `--method` takes it, and the settings that a result file must record."""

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
    def _kernel(self, net: Network, seeds: Seeds) -> Kernel:
        """Does on the host whatever does not depend on the rates."""

    def _final_size(
        self, rumor: Any, net: Network, seeds: Seeds
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        return final_size_of(self._kernel(net, seeds), rumor)

    def _curves(
        self, rumor: Any, net: Network, seeds: Seeds, ts: Float[Numbers, " times"]
    ) -> tuple[Float[Array, " times"], Float[Array, " times"]]:
        """The informed and the spreaders alone, NaN on failure. It is meant to be traced."""
        solution = self._solve(rumor, net, seeds, ts)
        return solution.informed, solution.spreaders

    def _in_stages(self, rumor: Any, net: Network, seeds: Seeds) -> list["AbstractTracedMethod"]:
        """Methods that together do this one's work: each takes the points that those before fail.

        A caller that traces them one by one compiles a later stage only if it is needed.
        """
        return [self]

    def _sweeper(
        self, net: Network, seeds: Seeds, *, timing: bool, points: int, gradients: bool = False
    ) -> Sweeper:
        batch = _batch.ShardedSweep(
            self._kernel(net, seeds), seeds, timing=timing, points=points, gradients=gradients
        )
        return Sweeper(batch, batch.chunk)


@eqx.filter_jit
def final_size_of(kernel: Kernel, rumor: Any) -> tuple[Float[Array, ""], Int[Array, ""]]:
    return kernel.final_size(rumor)
