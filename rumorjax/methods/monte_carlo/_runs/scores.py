"""What the likelihood of a run depends on: for each rate, its events and its exposure.

A run has n events of the rate r, and an exposure X: the time-integral of the weight of all edges,
or the number of all nodes, on which a rule of that rate could have fired. Its likelihood is the
product of r^n exp(-r X) over the rates, so its score, the derivative of the log in r, is n / r - X.
"""

import numpy as np
from jaxtyping import Float

from .log import Block, Log


class Scores:
    """n and X for each run, with a column for each value of each rate.

    An event loop fills them in itself, or a subclass reads them from the timed log.
    """

    def __init__(self, runs: int, parameters: int) -> None:
        self.events, self.exposures = np.zeros((2, runs, parameters))

    def scratch(self) -> object:
        """New working memory for one thread."""
        return None

    def add(self, block: Block, log: Log, scratch: object) -> None:
        """Reads the runs of a block."""

    def information_times(
        self, vectors: Float[np.ndarray, "runs parameters"]
    ) -> Float[np.ndarray, "runs parameters"]:
        """Each run's vector, times its estimate of the covariance of the scores n - r X."""
        return self.events * vectors
