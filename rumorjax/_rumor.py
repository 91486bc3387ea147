"""The rates of a rumor."""

from typing import Any

import equinox as eqx
from jaxtyping import Array, Bool, Float

from . import _checks as checks
from ._checks import Numbers

RATES = ("spreading", "stifling", "forgetting")


class Rumor(eqx.Module):
    """The three rates, per unit time. The first two are per edge.

    Args:
        spreading: λ, at which a spreader turns an ignorant neighbor into a spreader.
        stifling: α, at which a spreader becomes a stifler for each informed neighbor.
        forgetting: δ, at which a spreader becomes a stifler on its own.
    """

    spreading: Float[Numbers, ""]
    stifling: Float[Numbers, ""]
    forgetting: Float[Numbers, ""]

    def __init__(self, spreading: Any, stifling: Any = 0.0, forgetting: Any = 1.0) -> None:
        # Arrays, because Python floats are static under `filter_jit` and would recompile.
        self.spreading = checks.non_negative("spreading", spreading)
        self.stifling = checks.non_negative("stifling", stifling)
        self.forgetting = checks.non_negative("forgetting", forgetting)

    def __repr__(self) -> str:
        return f"Rumor({', '.join(f'{name}={getattr(self, name)}' for name in RATES)})"


def check_rumor(rumor: Rumor) -> None:
    """Checks again, since `tree_at` and optax build a `Rumor` without its constructor."""
    checks.instance("rumor", rumor, Rumor, "a `Rumor`")
    for name in RATES:
        checks.scalar(name, checks.non_negative(name, getattr(rumor, name)))


def has_valid_rates(rumor: Rumor) -> Bool[Array, ""]:
    first, second, third = (checks.is_non_negative(getattr(rumor, name)) for name in RATES)
    return first & second & third
