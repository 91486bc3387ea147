"""The part of a JAX method that is compiled."""

import abc
from collections.abc import Sequence

import equinox as eqx
from jaxtyping import Array, Float, Int

from .._model.rates import AbstractRumor
from .._results.time_course import TimeCourse
from .._support.checks import Numbers


class Kernel(eqx.Module):
    """A network and seeds as arrays, ready for any rates. Results are NaN unless all is OK."""

    @property
    @abc.abstractmethod
    def cost(self) -> int:
        """Roughly how many numbers a step touches, from which batches are sized."""

    @abc.abstractmethod
    def with_share(self, share: Float[Numbers, ""]) -> "Kernel":
        """The same with another fraction of even seeds."""

    def for_sweep(self, points: int) -> "Kernel":
        """The same for so many points, for which quicker steps are worth a longer set-up."""
        return self

    def stages(self, rumor: AbstractRumor) -> Sequence["Kernel"]:
        """Kernels of one solver each, which do this one's work if they are tried `in_turn`."""
        return [self]

    @abc.abstractmethod
    def final_size(self, rumor: AbstractRumor) -> tuple[Float[Array, ""], Int[Array, ""]]: ...

    def by_group(
        self, rumor: AbstractRumor
    ) -> tuple[Float[Array, ""], Float[Array, " groups"], Int[Array, ""]] | None:
        """The final size, that of each group, and the status. None if the network has no groups."""
        return None

    @abc.abstractmethod
    def course(self, rumor: AbstractRumor) -> tuple[TimeCourse, Int[Array, ""]]: ...
