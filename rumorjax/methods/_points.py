"""Where a method is asked: named rates, and a share of seeds."""

from collections.abc import Iterator, Mapping

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from .._model.rates import AbstractRumor, named_rates
from .._support.checks import Numbers


class Points(eqx.Module):
    """Points of a sweep, with one entry of each array for each. A single point holds scalars.

    Attributes:
        rates: The values of each rate, by its name.
        seed_share: The share of the nodes that spread at the start. It differs from the share of
            the seeds that the method was set up with only if those are even.
    """

    rates: Mapping[str, Float[Numbers, "*points"]]
    seed_share: Float[Numbers, "*points"]

    @staticmethod
    def at(rumor: AbstractRumor, seed_share: float | Numbers) -> "Points":
        """A batch of one point, on the host."""
        point = named_rates(rumor), seed_share
        return Points(*jax.tree.map(lambda x: np.array([x], np.float64), point))

    def __len__(self) -> int:
        return len(self.seed_share)

    def __getitem__(self, which: int | Numbers | tuple[int | slice, ...]) -> "Points":
        return jax.tree.map(lambda x: x[which], self)

    def __iter__(self) -> Iterator["Points"]:
        return (self[place] for place in range(len(self)))
