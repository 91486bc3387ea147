"""Derivatives by the likelihood ratio, with a regression on the scores as a control variate.

The part of the size that is linear in the scores has a known covariance with them, the Fisher
information, which leaves sampling error only in the residual. Each run takes the regression from
all the other runs, so that fitting it adds no bias. It weighs runs by their events, since a
residual is multiplied by a score of that variance. This matters when many runs die at once.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from ._runs.scores import Scores

# A regression needs so many runs for each coefficient.
RUNS_PER_COEFFICIENT = 10


class Regression:
    """Of the `sizes` on the scores of the `regressors`, which are some of the rates' `values`."""

    def __init__(
        self,
        sizes: Float[np.ndarray, " runs"],
        scores: Scores,
        values: Float[np.ndarray, " parameters"],
        regressors: Bool[np.ndarray, " parameters"],
    ) -> None:
        runs, events, self._scores = len(sizes), scores.events, scores
        self._score = score = events - values * np.where(values > 0, scores.exposures, 0)
        if runs < RUNS_PER_COEFFICIENT * (regressors.sum() + 1):
            regressors = np.zeros_like(regressors)
        design = np.column_stack([np.ones(runs), score[:, regressors]])
        # Taking off one run's size keeps the residuals at exactly 0 if all sizes are equal.
        sizes, root = sizes - sizes[0], np.sqrt(1 + events.sum(axis=1, keepdims=True))
        solver = np.linalg.pinv(root * design).T * root
        fitted, leverage = sizes @ solver, np.sum(design * solver, axis=1)
        self._residual = residual = (sizes - design @ fitted) / (1 - leverage)
        self._coefficients = np.zeros_like(score)
        self._coefficients[:, regressors] = (fitted - residual[:, None] * solver)[:, 1:]

    def in_log_rates(self, *, scale_free: bool) -> Float[np.ndarray, "runs parameters"]:
        """Each run's unbiased estimate of the derivatives in the logarithms of the rates."""
        events, linear = self._scores.events, self._scores.information_times(self._coefficients)
        slopes = self._residual[:, None] * self._score + linear
        if scale_free:
            # Scaling all rates leaves the size alone, so the sum of these slopes is pure noise.
            others = events.sum(axis=0) - events
            shares = others / np.maximum(others.sum(axis=1, keepdims=True), 1)
            slopes -= shares * slopes.sum(axis=1, keepdims=True)
        return slopes

    def in_another(
        self,
        at_events: Float[np.ndarray, "runs pieces"],
        integral: Float[np.ndarray, " runs"],
        parameters: Int[np.ndarray, " pieces"],
    ) -> Float[np.ndarray, " runs"]:
        """The same in a number that scales one rate, whose values are these `parameters`.

        The covariance of its score with that of such a value is the mean of `at_events`.
        """
        linear = np.sum(self._coefficients[:, parameters] * at_events, axis=1)
        return self._residual * (at_events.sum(axis=1) - integral) + linear
