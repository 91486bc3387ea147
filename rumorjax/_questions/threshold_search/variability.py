"""The variability Δ of outbreaks from one random seed, and its slope in x = log λ.

Any other rate may stand for λ. If it works against the rumor, x is minus its logarithm.

With n the size of an outbreak, Δ is its standard deviation over its mean. The search works with

    height = log(1 + Δ²) = log E[n²] - 2 log E[n],

which peaks where Δ does. A run's score S is the derivative of its log likelihood in x, and
∂ E[f] / ∂x = Cov(f, S) for any outcome f. So the same runs give the height and its slope.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander
from scipy.special import chdtrc

from ..._model.rates import AbstractRumor, named_rates
from ...methods._runs import Runs

# A cubic follows the skew of a peak, and a quartic its shoulders. Higher degrees are for when the
# runs reject the fit at this level.
_DEGREES, _REJECTED_BELOW = (4, 5, 6, 7), 0.01
# Added to each variance, so that runs that all end alike cannot get an infinite weight.
_LEAST_VARIANCE = 1e-12


def variability_at(height: float) -> float:
    return math.sqrt(max(math.expm1(height), 0))


def scores_of(runs: Runs, rumor: AbstractRumor, varied: str) -> Float[np.ndarray, " runs"]:
    """S = events - λ exposure for the `varied` rate, less the noise of the waits between events.

    The sum of all rates' scores is the score of a common factor on them, which only rescales time.
    Given any order of events, and so any size, its mean is 0. It is therefore a control variate,
    and taking it off in proportion to the varied rate's events removes most of the noise.
    """
    scores = {
        name: runs.events[name] - (rate * runs.exposures[name] if rate else 0)
        for name, rate in named_rates(rumor).items()
        if name in runs.events
    }
    share = runs.events[varied] / np.maximum(sum(runs.events[name] for name in scores), 1)
    return scores[varied] - share * sum(scores.values())


@dataclasses.dataclass
class Outbreaks:
    """All runs at one rate, as the sums and the sums of products of n, n², S, nS and n²S."""

    x: float
    runs: int = 0
    _sums: Float[np.ndarray, "5"] = dataclasses.field(default_factory=lambda: np.zeros(5))
    _products: Float[np.ndarray, "5 5"] = dataclasses.field(
        default_factory=lambda: np.zeros((5, 5))
    )

    def add(self, sizes: np.ndarray, scores: Float[np.ndarray, " runs"]) -> None:
        n = sizes.astype(float)
        terms = np.stack([n, n**2, scores, n * scores, n**2 * scores])
        self.runs += len(n)
        self._sums += terms.sum(axis=1)
        self._products += np.einsum("ir,jr->ij", terms, terms)

    @property
    def reach(self) -> float:
        return float(self._sums[0] / self.runs)

    @property
    def reach_error(self) -> float:
        return self.reach * self.variability / math.sqrt(self.runs - 1)

    @property
    def reach_elasticity(self) -> float:
        """∂ log E[n] / ∂ log λ."""
        n, _, score, n_score, _ = self._sums / self.runs
        return float(n_score / n - score)

    def height_and_slope(self) -> tuple[Float[np.ndarray, "2"], Float[np.ndarray, "2 2"]]:
        """Both, and their covariance by the delta method."""
        n, n2, score, n_score, n2_score = means = self._sums / self.runs
        values = math.log(n2 / n**2), n2_score / n2 - 2 * n_score / n + score
        jacobian = np.array(
            [
                [-2 / n, 1 / n2, 0, 0, 0],
                [2 * n_score / n**2, -n2_score / n2**2, 1, -2 / n, 1 / n2],
            ]
        )
        of_means = (self._products / self.runs - np.outer(means, means)) / (self.runs - 1)
        return np.array(values), jacobian @ of_means @ jacobian.T + _LEAST_VARIANCE * np.eye(2)

    @property
    def variability(self) -> float:
        n, n2, *_ = self._sums / self.runs
        return math.sqrt(max(n2 / n**2 - 1, 0))

    @property
    def variability_error(self) -> float:
        if not (variability := self.variability):
            return 0.0
        height_variance = max(self.height_and_slope()[1][0, 0], 0)
        return math.sqrt(height_variance) * (1 + variability**2) / (2 * variability)


class LocalFit(NamedTuple):
    """The height as a polynomial in x, with the covariance of its coefficients.

    At one rate the slope is noisy where outbreaks are large. The fit pools it with the slopes at
    the rates nearby, and with the differences between their heights.
    """

    height: Polynomial
    covariance: Float[np.ndarray, "terms terms"]

    def slope_error(self, x: float) -> float:
        basis = [
            Polynomial.basis(power, self.height.domain).deriv()(x)
            for power in range(len(self.covariance))
        ]
        return math.sqrt(max(basis @ self.covariance @ basis, 0))


def fit_near_peak(points: Sequence[Outbreaks]) -> LocalFit:
    """Generalized least squares on the heights and slopes of five or more rates, in order."""
    domain = points[0].x, points[-1].x
    half_width = (domain[1] - domain[0]) / 2
    for degree in _DEGREES:
        rows, targets = [], []
        for point in points:
            powers = polyvander((point.x - domain[0]) / half_width - 1, degree)[0]
            slopes = np.arange(degree + 1) * np.roll(powers, 1) / half_width
            values, covariance = point.height_and_slope()
            # This turns the two correlated errors into independent ones of size 1.
            variances, axes = np.linalg.eigh(covariance)
            whitening = (axes / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))).T
            rows += [whitening @ [powers, slopes]]
            targets += [whitening @ values]
        design, target = np.concatenate(rows), np.concatenate(targets)
        solver = np.linalg.pinv(design)
        coefficients = solver @ target
        chi_squared = np.sum((design @ coefficients - target) ** 2)
        if chdtrc(len(target) - len(coefficients), chi_squared) > _REJECTED_BELOW:
            break
    return LocalFit(Polynomial(coefficients, domain), solver @ solver.T)
