"""Timed contacts, in the place of a network's correlation operator."""

from typing import Any, NoReturn

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

from ._operators import AbstractCorrelations


class Temporal(AbstractCorrelations):
    """Directed contacts in the order of their start, with time 0 where the rumor begins.

    It refuses all that is asked of an operator, so no method can take the aggregated graph for it
    by mistake.
    """

    sources: Int[np.ndarray, " contacts"]
    targets: Int[np.ndarray, " contacts"]
    starts: Float[np.ndarray, " contacts"]
    ends: Float[np.ndarray, " contacts"]
    instant: bool = eqx.field(static=True)
    settings: str = eqx.field(static=True)

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            "Only `MonteCarlo` (--method monte-carlo) can follow a temporal network. For anything "
            "else, use its aggregated graph: leave out `networks.temporal` (--contact-duration)."
        )

    __call__ = largest_eigenvalue = is_valid = refuse

    def describe(self) -> str:
        return f"temporal:{self.settings}"
