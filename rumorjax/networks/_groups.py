"""A division of a graph's nodes, for answers by group."""

from collections.abc import Hashable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._support.checks import Numbers


class Groups(eqx.Module):
    """Each node is in one group.

    Attributes:
        places: Each node's place among the `names`.
        attribute: What the groups go by.
        names: Its value in each group.
        is_the_measure: Whether the final size is that of the first group, and not of all nodes.
    """

    places: Int[Numbers, " nodes"]
    attribute: str = eqx.field(static=True)
    names: tuple[Hashable, ...] = eqx.field(static=True)
    is_the_measure: bool = eqx.field(static=True, default=False)

    @property
    def sizes(self) -> Int[np.ndarray, " groups"]:
        return np.bincount(np.asarray(self.places), minlength=len(self.names))

    def means(self, x: Float[Array, " nodes"]) -> Float[Array, " groups"]:
        def sums(values: Any) -> Array:
            return jax.ops.segment_sum(values, self.places, len(self.names))

        return sums(x) / jnp.maximum(sums(jnp.ones_like(x)), 1)
