"""Maximum likelihood by the Levenberg-Marquardt method, for many starts at once.

The likelihood has long narrow ridges. The Fisher information follows them, and needs only the
first derivatives of the curves, so it takes the place of the Hessian (Fisher scoring). Each start
is a lane: a row of every array here.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from . import _likelihood as likelihood
from ._counts import Counts
from ._model import CascadeModel
from ._parameters import Points

PerLane = Float[np.ndarray, " lanes"]
# Coordinates are logarithms, so a step changes a parameter by at most a factor of 4.5.
_LONGEST_STEP = 1.5
# The gain that is left is judged with this damping: within about ten units of each coordinate.
_LEAST_DAMPING = 1e-2
# A good step divides the damping by at most 10.
_LEAST_DAMPING_FACTOR = 0.1
# This share of its trace, added to the diagonal, keeps the information regular in float64.
_REGULARIZATION = 1e-14
# A search has converged if it can gain less than this, which is a fifth of a standard error.
_CONVERGED_GAIN = 0.02
# Counts without noise tighten the tolerance by at most this factor, about the solver's accuracy.
_TIGHTEST_TOLERANCE = 1e-7
# Rejections in a row by which the damping has grown 2^44-fold, and no step is left to try.
_MOST_REJECTIONS = 8


class Evaluation(NamedTuple):
    """Points with their negative log-likelihood, which is infinite where the solve failed."""

    x: Points
    loss: PerLane
    half_deviance: PerLane
    gradient: Points
    information: Float[np.ndarray, "lanes free free"]

    def take(self, lanes: int | list[int] | np.ndarray) -> "Evaluation":
        return Evaluation(*(field[lanes] for field in self))


@dataclasses.dataclass(frozen=True)
class Objective:
    """Without a `dispersion`, each point is judged by the one that suits it best."""

    model: CascadeModel
    counts: Counts
    dispersion: float | None = None

    def means(self, x: Points) -> tuple[np.ndarray, np.ndarray]:
        """The expected counts, and their Jacobian in the coordinates."""
        mean, jacobian = map(self.counts.expected, self.model.curves(x, self.counts.ts))
        return np.maximum(mean, 0) + likelihood.LEAST_MEAN, jacobian

    def __call__(self, x: Points) -> Evaluation:
        (mean, jacobian), counts = self.means(x), self.counts.values
        solved = np.isfinite(mean).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
        mean[~solved], jacobian[~solved] = 1, 0
        choices = likelihood.COARSE_DISPERSIONS if self.dispersion is None else [self.dispersion]
        dispersions = np.outer(choices, self.counts.dispersion_factors)
        half_deviances = likelihood.half_deviance(counts, mean[:, None], dispersions).sum(axis=-1)
        losses = half_deviances + likelihood.saturated_losses(counts, dispersions).sum(axis=-1)
        lanes, best = np.arange(len(x)), losses.argmin(axis=1)
        weighted = jacobian / likelihood.variance(mean, dispersions[best])[..., None]
        return Evaluation(
            x=x.copy(),
            loss=np.where(solved, losses[lanes, best], np.inf),
            half_deviance=half_deviances[lanes, best],
            gradient=np.einsum("ln,lnp->lp", mean - counts, weighted),
            information=weighted.transpose(0, 2, 1) @ jacobian,
        )


class _Proposal(NamedTuple):
    """Gains are falls of the loss by its quadratic model: at `x`, and with little damping."""

    x: Points
    predicted_gain: PerLane
    remaining_gain: PerLane


def _propose(current: Evaluation, damping: PerLane, lower: Points, upper: Points) -> _Proposal:
    x, gradient, information = current.x, current.gradient, current.information

    def is_unblocked(move: Points) -> np.ndarray:
        return ~(((x <= lower) & (move <= 0)) | ((x >= upper) & (move >= 0)))

    def damped_step(damping: PerLane, moving: np.ndarray) -> Points:
        """Solves (information + damping) step = -gradient in the `moving` coordinates."""
        matrix = information * moving[:, None] * moving[..., None]
        diagonal = damping + _REGULARIZATION * np.trace(matrix, axis1=1, axis2=2)
        matrix += diagonal[:, None, None] * np.eye(x.shape[1])
        return -np.linalg.solve(matrix, (gradient * moving)[..., None])[..., 0]

    def step(damping: PerLane) -> Points:
        # A coordinate at a bound stays there if the gradient, or then the step, points outward.
        moving = is_unblocked(-gradient)
        moving &= is_unblocked(damped_step(damping, moving))
        move = damped_step(damping, moving)
        return move / np.maximum(1, np.linalg.norm(move, axis=1, keepdims=True) / _LONGEST_STEP)

    def gain(move: Points) -> PerLane:
        return -np.sum(move * (gradient + np.einsum("lpq,lq->lp", information, move) / 2), axis=1)

    proposed = np.clip(x + step(damping), lower, upper)
    return _Proposal(proposed, gain(proposed - x), gain(step(np.minimum(damping, _LEAST_DAMPING))))


class SearchEnds(NamedTuple):
    """Where each lane ended, whether that is a maximum, and whether it ran out of steps."""

    ends: Evaluation
    converged: Bool[np.ndarray, " lanes"]
    exhausted: Bool[np.ndarray, " lanes"]

    def best_first(self) -> "SearchEnds":
        order = np.argsort(self.ends.loss)
        return SearchEnds(self.ends.take(order), self.converged[order], self.exhausted[order])


def levenberg_marquardt(
    objective: Objective,
    start: Evaluation,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    steps: int,
    tolerance: float,
) -> SearchEnds:
    """Descends from each start. Equal bounds hold a coordinate.

    A lane stops when it can gain less than `tolerance`. Where the mean half deviance of a count is
    below 1, the tolerance shrinks with it, so that counts without noise are matched closely.
    """
    current = Evaluation(*(field.copy() for field in start))
    lower, upper = (np.broadcast_to(bound, current.x.shape) for bound in bounds)
    damping, rejections = np.ones(len(current.x)), np.zeros(len(current.x))
    for step in range(steps + 1):
        proposal = _propose(current, damping, lower, upper)
        noise = current.half_deviance / len(objective.counts.values)
        negligible = tolerance * np.clip(noise, _TIGHTEST_TOLERANCE, 1)
        # When even tiny steps are rejected, what seems left to gain is the solver's own error.
        stalled = (rejections > 1) & (np.abs(proposal.predicted_gain) < negligible)
        stalled |= rejections >= _MOST_REJECTIONS
        is_active = (proposal.remaining_gain > negligible) & ~stalled
        if step == steps or not is_active.any():
            break
        active = np.flatnonzero(is_active)
        trial = objective(proposal.x[active])
        gain = current.loss[active] - trial.loss
        accepted = gain > 0
        # Nielsen's rule: less damping the truer the prediction, and ever more on rejections.
        gain_ratio = np.clip(gain / np.maximum(proposal.predicted_gain[active], 1e-300), 0, 1)
        rejections[active] = np.where(accepted, 0, rejections[active] + 1)
        factor = np.maximum(_LEAST_DAMPING_FACTOR, 1 - (2 * gain_ratio - 1) ** 3)
        damping[active] *= np.where(accepted, factor, 2 * 2 ** rejections[active])
        for field, new in zip(current, trial, strict=True):
            field[active[accepted]] = new[accepted]
    converged = (proposal.remaining_gain < _CONVERGED_GAIN) & np.isfinite(current.loss)
    return SearchEnds(current, converged, exhausted=~converged & is_active)
