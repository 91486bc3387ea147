"""What the chain on nodes and the chain on degree classes have in common."""

import abc
from typing import NamedTuple

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from ..._model.rumor import Rates


class CountAt(NamedTuple):
    """Sorted steps after which to count: all nodes at the `knots`, each class at the `times`."""

    knots: Float[Array, " knots"]
    times: Float[Array, " times"]


class ChainRun(NamedTuple):
    """One run, in numbers of nodes and of steps. Pairs are the informed and the spreaders.

    Attributes:
        finished: Whether the run came to a state that cannot change, within `max_steps`.
        initial: The informed at the start.
        reached: The informed in the end.
        contact_steps: The spreaders' out-strength, summed over the steps.
        total_delay: The steps at which nodes were told, summed over the nodes.
        totals: The pair at each knot.
        by_class: The pair in each class at each time.
        by_node: Who is informed in the end. It is empty on degree classes.
    """

    finished: Bool[Array, ""]
    initial: Float[Array, ""]
    reached: Float[Array, ""]
    contact_steps: Float[Array, ""]
    total_delay: Float[Array, ""]
    totals: Float[Array, "knots 2"]
    by_class: Float[Array, "times 2 classes"]
    by_node: Bool[Array, " nodes"]


class Chain(eqx.Module):
    """A network and the seeds that are tied to its nodes or classes, as arrays."""

    # The nodes in each degree class.
    sizes: Int[Array, " classes"]
    max_steps: float = eqx.field(static=True)
    # The largest weight, which multiplies the chances on its edge.
    largest_weight: float = eqx.field(static=True)

    @property
    @abc.abstractmethod
    def work_per_step(self) -> int:
        """Roughly, in units of one edge. Batches are sized from it."""

    @property
    def last_step(self) -> float | None:
        """The latest step that a finished run can have reached, if there is one."""
        return None

    @abc.abstractmethod
    def run(
        self,
        chances: Rates,
        anywhere: Float[Array, "2"],
        key: PRNGKeyArray,
        count_at: CountAt,
    ) -> ChainRun:
        """One run with λΔt, αΔt and δΔt, and so many spreaders and stiflers placed at random."""
