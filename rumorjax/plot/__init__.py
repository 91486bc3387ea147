"""Matplotlib figures. Each function draws on `ax`, or on a new figure, and returns the axes.

A figure needs no caption. Its title names the network, the model, the fixed rates and the seeds,
and its axis the method. Draw several results on one `ax`, and each gets its own color, while what
tells them apart moves to the legend. `label=` gives a result your own name there, and the plots of
lines pass other options, such as `color` or `linestyle`, on to Matplotlib. A title that you set
stays. Bars and bands of simulated values reach two standard errors to each side.

The plots also take what `load` gives. Only `animate` returns something else: its animation.
"""

from ._cascade import cascade
from ._design import coverage_and_load
from ._diagram import diagram
from ._forecast import forecast
from ._graph import graph
from ._groups import groups
from ._network import correlations, degree_distribution, neighbor_degree
from ._results import curves, reach_by_degree
from ._runs import animate, size_distribution
from ._sweeps import final_size, phase_diagram
from ._threshold import threshold_search

__all__ = [
    "animate",
    "cascade",
    "correlations",
    "coverage_and_load",
    "curves",
    "degree_distribution",
    "diagram",
    "final_size",
    "forecast",
    "graph",
    "groups",
    "neighbor_degree",
    "phase_diagram",
    "reach_by_degree",
    "size_distribution",
    "threshold_search",
]
