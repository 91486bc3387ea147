"""Laws fitted to R(λ), by optax."""

from ._critical import CriticalScaling, critical_scaling
from ._stretched import StretchedExponential, stretched_exponential

__all__ = ["CriticalScaling", "StretchedExponential", "critical_scaling", "stretched_exponential"]
