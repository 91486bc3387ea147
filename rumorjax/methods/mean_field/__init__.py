"""The paper's mean field: equations, degree reduction and stiff solvers."""

from ._method import MeanField

__all__ = ["MeanField"]
