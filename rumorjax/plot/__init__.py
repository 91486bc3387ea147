"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes."""

from ._network import degree_distribution, neighbor_degree
from ._results import curves, final_size

__all__ = ["curves", "degree_distribution", "final_size", "neighbor_degree"]
