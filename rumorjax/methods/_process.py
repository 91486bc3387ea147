"""What a question can ask of a method that runs the exact process, when it plans its own runs."""

import abc
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from .._model.rates import HasRates
from .._model.start import ByState
from ._placement import Draw
from ._runs import ONLY_SIZES, Runs, Wanted


class AbstractProcess(abc.ABC):
    """The process on one network of `size` nodes, ready for any rates and any start.

    Run r of a call depends on the call's key and on r alone. A call without a key draws a new one,
    and so makes runs that no earlier call has seen.

    Attributes:
        size: The number of nodes.
        runs_given: The method's `runs` if the user gave them. If not, a question may make as many
            as it needs.
        random: The source of the keys, and of a question's own random choices.
    """

    def __init__(self, size: int, runs_given: int | None, seed: int) -> None:
        self.size, self.runs_given, self.random = size, runs_given, np.random.default_rng(seed)

    def new_key(self) -> int:
        return int(self.random.integers(2**63))

    @abc.abstractmethod
    def run(
        self,
        rumor: HasRates,
        start: ByState | Sequence[Draw],
        *,
        runs: int,
        key: int | None = None,
        wanted: Wanted = ONLY_SIZES,
    ) -> Runs:
        """Runs from a user's seeds, or from draws whose places do not overlap."""

    @abc.abstractmethod
    def seeds_placed(self, rumor: HasRates, beside: ByState) -> float:
        """About how many of the `background` seeds every run places, however small its outbreak."""

    @abc.abstractmethod
    def run_from_each(
        self,
        rumor: HasRates,
        sources: Int[np.ndarray, " runs"],
        *,
        beside: ByState,
        wanted: Wanted = ONLY_SIZES,
    ) -> Runs:
        """Run r starts from one spreader, at the place `sources[r]` in the graph.

        The seeds `beside` it take the other nodes. If they name the source too, it still spreads.
        """
