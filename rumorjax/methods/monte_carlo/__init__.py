"""The exact process in continuous time. Numba loads only once it runs."""

from ._method import MonteCarlo

__all__ = ["MonteCarlo"]
