"""Maximum likelihood by Fisher scoring with Levenberg's damping, for many starts at once.

The likelihood has long narrow ridges. The Fisher information follows them, and needs only the
first derivatives of the curves.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from . import _likelihood as likelihood
from ._counts import Counts
from ._model import Model, in_batches
from ._parameters import Points

Lanes = Float[np.ndarray, " lanes"]
_LONGEST_STEP = 1.5
# The gain that is left is judged with this damping: within about ten units of each coordinate.
_LEAST_DAMPING = 1e-2
# A search has converged if it can gain less than this, which is a fifth of a standard error.
_CONVERGED = 0.02


class Trial(NamedTuple):
    """Points with their negative log-likelihood, which is infinite where the solve failed."""

    x: Points
    loss: Lanes
    misfit: Lanes
    gradient: Points
    information: Float[np.ndarray, "lanes free free"]

    def take(self, lanes: Any) -> "Trial":
        return Trial(*(field[lanes] for field in self))


@dataclasses.dataclass(frozen=True)
class Objective:
    """Without a `dispersion`, each point is judged by the one that suits it best."""

    model: Model
    counts: Counts
    dispersion: float | None = None

    def means(self, x: Points) -> tuple[np.ndarray, np.ndarray]:
        """The expected counts and their derivatives."""
        mean, slopes = map(self.counts.expected, self.model.curves(x, self.counts.ts))
        return np.maximum(mean, 0) + likelihood.FLOOR, slopes

    def __call__(self, x: Points) -> Trial:
        (mean, slopes), counts = self.means(x), self.counts.values
        solved = np.isfinite(mean).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        mean[~solved], slopes[~solved] = 1, 0
        usual = likelihood.DISPERSIONS if self.dispersion is None else [self.dispersion]
        grid = np.outer(usual, self.counts.scatter)
        misfits = likelihood.misfit(counts, mean[:, None], grid).sum(axis=-1)
        losses = misfits + likelihood.least_loss(counts, grid)
        best = np.arange(len(x)), losses.argmin(axis=1)
        weighted = slopes / likelihood.variance(mean, grid[best[1]])[..., None]
        return Trial(
            x.copy(),
            np.where(solved, losses[best], np.inf),
            misfits[best],
            np.einsum("ln,lnp->lp", mean - counts, weighted),
            weighted.transpose(0, 2, 1) @ slopes,
        )


def _scale_by_information() -> optax.GradientTransformationExtraArgs:
    """Turns a gradient into a damped scoring step, in the coordinates that no bound holds."""

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Array, Any]:
        lower, upper = extra["bounds"]

        def step(free: Array) -> Array:
            matrix = extra["information"] * free * free[:, None]
            # The trace keeps the matrix regular to working precision.
            ridge = extra["damping"] + 1e-14 * jnp.trace(matrix)
            return jnp.linalg.solve(matrix + ridge * jnp.eye(len(free)), gradient * free)

        def can_move(descent: Array) -> Array:
            return ~(((params <= lower) & (descent >= 0)) | ((params >= upper) & (descent <= 0)))

        free = can_move(gradient)
        return step(free & can_move(step(free))), state

    return optax.GradientTransformationExtraArgs(lambda _: optax.EmptyState(), update)


_OPTIMIZER = optax.chain(
    _scale_by_information(), optax.clip_by_global_norm(_LONGEST_STEP), optax.scale(-1)
)


@jax.jit
@jax.vmap
def _propose(
    x: Array, gradient: Array, information: Array, damping: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The next point, the gain that it promises, and the gain that is left."""

    def step(damping: Array) -> Array:
        extra = {"information": information, "damping": damping, "bounds": (lower, upper)}
        return jnp.asarray(_OPTIMIZER.update(gradient, _OPTIMIZER.init(x), x, **extra)[0])

    def gain(move: Array) -> Array:
        return -move @ (gradient + information @ move / 2)

    move, bold = jax.vmap(step)(jnp.stack([damping, jnp.minimum(damping, _LEAST_DAMPING)]))
    after = optax.projections.projection_box(optax.apply_updates(x, move), lower, upper)
    return after, gain(after - x), gain(bold)


class Outcome(NamedTuple):
    """Where each lane ended, whether that is a maximum, and whether it ran out of steps."""

    trial: Trial
    converged: Bool[np.ndarray, " lanes"]
    exhausted: Bool[np.ndarray, " lanes"]


def search(
    objective: Objective,
    start: Trial,
    bounds: tuple[np.ndarray, np.ndarray],
    *,
    steps: int,
    tolerance: float,
) -> Outcome:
    """Descends from each start. Equal bounds hold a coordinate.

    A lane rests when it can gain less than `tolerance` times its misfit for each count, so that
    counts without noise are matched closely.
    """
    now = Trial(*(field.copy() for field in start))
    lower, upper = (np.broadcast_to(bound, now.x.shape) for bound in bounds)
    damping, rejections = np.ones(len(now.x)), np.zeros(len(now.x))
    for step in range(steps + 1):
        arguments = now.x, now.gradient, now.information, damping, lower, upper
        after, promised, left = in_batches(_propose, *arguments)
        small = tolerance * np.clip(now.misfit / len(objective.counts.values), 1e-7, 1)
        # What is left at a stall is the solver's own error.
        stalled = (rejections > 1) & (np.abs(promised) < small) | (rejections > 7)
        active = np.flatnonzero((left > small) & ~stalled)
        if step == steps or not active.size:
            break
        trial = objective(after[active])
        gained = now.loss[active] - trial.loss
        better = gained > 0
        ratio = np.clip(gained / np.maximum(promised[active], 1e-300), 0, 1)
        rejections[active] = np.where(better, 0, rejections[active] + 1)
        shrink = np.maximum(0.1, 1 - (2 * ratio - 1) ** 3)
        damping[active] *= np.where(better, shrink, 2 * 2 ** rejections[active])
        for field, new in zip(now, trial, strict=True):
            field[active[better]] = new[better]
    converged = (left < _CONVERGED) & np.isfinite(now.loss)
    return Outcome(now, converged, ~converged & np.isin(np.arange(len(left)), active))
