"""R = A (λ - λc)^β, the law just above the threshold.

It holds only in a limit, and a sweep misses that limit on both sides: the seed rounds the
transition, and R soon saturates. So the model is

    log R = log A + β log x + Σ c_j f_j,    x = (λ - λc + sqrt((λ - λc)² + w²)) / 2.

The corrections f_j are log(1 - x / λ), x, x / λ and x², for saturation both early and late. The
data choose how many, whether there is a rounding w, and how wide a range.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._curve import CurveFit, Vector, above_threshold, quality, sorted_points
from ._minimize import minimize

_MOST_CORRECTIONS = 4
_LINEAR = 2 + _MOST_CORRECTIONS
# Residuals of log R below this are rounding error, and say nothing for a richer model.
_EXACT = 1e-9


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CriticalScaling(CurveFit):
    """R = `amplitude` (λ - `threshold`)^`exponent`. Call it with λ for that leading law.

    The standard errors include the change that one more correction would make.

    Attributes:
        corrections: How many terms for the saturation were fitted besides.
    """

    amplitude: float
    threshold: float
    exponent: float
    corrections: int

    def __call__(self, spreading: Any) -> Float[np.ndarray, "..."]:
        distance = np.maximum(np.asarray(spreading, float) - self.threshold, 0)
        return self.amplitude * distance**self.exponent

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        return "Fit of R = A (λ - λc)^β", [*self._rows(), ("corrections", self.corrections)]


class _Model(NamedTuple):
    points: int
    corrections: int
    rounded: bool

    @property
    def parameters(self) -> int:
        return 3 + self.corrections + self.rounded


class _Onset(NamedTuple):
    """What the rise of R at the fit's first point says about the rounding.

    `widest` is twice the most that w can be; without that bound w would bend the whole curve. If R
    jumps there, `ratio` is its share at the λ `before`, which fixes w; otherwise it is 0.
    """

    widest: float
    before: float
    ratio: float


class _Fit(NamedTuple):
    """`values` and `errors` are those of log A, β and λc."""

    values: Any
    errors: Any
    squares: Any
    converged: Any


def _design(lam: Array, threshold: Array, width: Array) -> Float[Array, "points linear"]:
    distance = lam - threshold
    root = jnp.sqrt(distance**2 + width**2)
    x = jnp.where(distance > 0, root + distance, width**2 / (root + jnp.abs(distance))) / 2
    z = jnp.minimum(x / lam, 1 - 1e-12)
    terms = [jnp.log1p(-z), x, z, x**2]
    return jnp.stack([jnp.ones_like(x), jnp.log(x), *terms], axis=1)


def _pseudoinverse(matrix: Array, active: Array) -> Array:
    """Of the `active` columns. The others get rows of their own, and so coefficients of 0."""
    scale = jnp.where(active, jnp.sqrt(jnp.sum(matrix**2, axis=0)) + 1e-300, 1)
    q, r = jnp.linalg.qr(jnp.vstack([matrix * active / scale, jnp.diag(1.0 - active)]))
    return jax.scipy.linalg.solve_triangular(r, q[: len(matrix)].T) / scale[:, None]


@jax.jit
def _fit(lam: Array, log_size: Array, onset: _Onset, model: _Model) -> _Fit:
    """Optax moves λc and w. For each pair the other parameters follow by linear least squares."""
    used = jnp.arange(len(lam)) < model.points
    active = jnp.arange(_LINEAR) < 2 + model.corrections

    def linear(threshold: Array, width: Array) -> tuple[Array, Array]:
        design = _design(lam, threshold, width) * used[:, None]
        # At their optimum the loss does not depend on the coefficients, to first order.
        coefficients = _pseudoinverse(jax.lax.stop_gradient(design), active) @ (log_size * used)
        return coefficients, jnp.sum((design @ coefficients - log_size * used) ** 2)

    def unpack(x: Array, unit: Array) -> tuple[Array, Array]:
        above = unit * jnp.exp(x[0])
        below = jnp.maximum(lam[0] - above - onset.before, 0)
        sharp = lam[0] - above, jnp.sqrt(4 * above * below * onset.ratio + 1e-18 * unit**2)
        rounded = lam[0] - unit * (1 + x[0]), jnp.hypot(onset.widest * jnp.sin(x[1]), 1e-9 * unit)
        return jax.tree.map(lambda a, b: jnp.where(model.rounded, a, b), rounded, sharp)

    def loss(x: Array, unit: Array) -> Array:
        return jnp.log(linear(*unpack(x, unit))[1] + model.points * _EXACT**2)

    # The start: the best of many distances from the first point down to the threshold.
    units = lam[0] * jnp.geomspace(1e-8, 1, 49)
    starts = jnp.array([[0, 0.05], [0, 0.4], [-1.5, 0.4]])
    losses = jax.vmap(lambda x: jax.vmap(lambda unit: loss(x, unit))(units))(starts)
    i, j = jnp.unravel_index(jnp.nanargmin(losses), losses.shape)
    x, converged = minimize(lambda x: loss(x, units[j]), starts[i], tolerance=1e-6)

    threshold, width = unpack(x, units[j])
    coefficients, squares = linear(threshold, width)
    # The square of the width is the regular parameter.
    nonlinear = jax.jacfwd(lambda p: _design(lam, p[0], jnp.sqrt(p[1])) @ coefficients)
    columns = [
        _design(lam, threshold, width),
        nonlinear(jnp.stack([threshold, width**2])),
    ]
    free = jnp.append(active, jnp.array([True, model.rounded]))
    inverse = _pseudoinverse(jnp.hstack(columns) * used[:, None], free)
    errors = jnp.sqrt(jnp.sum(inverse**2, axis=1) * squares / (model.points - model.parameters))
    values = jnp.append(coefficients[:2], threshold)
    return _Fit(values, errors[jnp.array([0, 1, _LINEAR])], squares, converged)


def _onset(lam: Vector, size: Vector, first: float) -> _Onset:
    lam, places = np.unique(lam, return_index=True)
    i = max(int(np.searchsorted(lam, first)), 1)
    ratio = np.clip(size[places[i - 1]] / size[places[i]], 0, 0.999)
    widest = 4 * (lam[i] - lam[i - 1]) * np.sqrt(ratio) / (1 - ratio)
    return _Onset(float(widest), float(lam[i - 1]), float(ratio) if ratio < 0.05 else 0.0)


def _candidates(
    lam: Vector, log_size: Vector, counts: list[int], onset: _Onset
) -> list[tuple[_Model, _Fit]]:
    """For each range and number of corrections, a fit whose errors include the next one's shift."""
    # Few array sizes, so few compilations.
    fill = (0, 4 ** max(3, int(np.ceil(np.log2(len(lam)) / 2))) - len(lam))
    padded = np.pad(lam, fill, "edge"), np.pad(log_size, fill, "edge")

    def information(pair: tuple[_Model, _Fit]) -> float:
        model, fit = pair
        variance = fit.squares / (model.points - model.parameters) + _EXACT**2
        return (model.points - 3) * np.log(variance) + 2 * model.parameters * np.log(model.points)

    found: list[tuple[_Model, _Fit]] = []
    for count in reversed(counts):
        ladder, narrower = [], [fit for _, fit in found]
        for corrections in range(_MOST_CORRECTIONS + 1):
            models = [_Model(count, corrections, rounded) for rounded in (False, True)]
            models = [model for model in models if model.parameters < count]
            pairs = [(model, jax.device_get(_fit(*padded, onset, model))) for model in models]
            if pairs := [pair for pair in pairs if np.isfinite(pair[1].errors).all()]:
                ladder.append(min(pairs, key=information))
        best = np.inf
        for (model, fit), (_, richer) in zip(ladder, ladder[1:] or ladder, strict=False):
            # Terms that the data do not call for could stand in for the power law itself.
            if information((model, fit)) >= best:
                continue
            best = information((model, fit))
            # Two wrong models of a wide range can agree by chance, but not with a narrow one.
            gaps = [abs(other.values - fit.values) - 3 * other.errors for other in narrower]
            shift = np.max([abs(richer.values - fit.values), *gaps], axis=0)
            found.append((model, fit._replace(errors=np.hypot(fit.errors, shift))))
    return found


def critical_scaling(
    spreading: Any, final_size: Any, *, within: tuple[float, float] | None = None
) -> CriticalScaling:
    """Fits R = A (λ - λc)^β as λ falls to λc, by least squares on log R.

    It leaves out points below the threshold, allows for the rounding by a finite seed and for the
    saturation of R, and takes the range that fixes β best, or all the λ `within` a given one.
    """
    every = sorted_points(spreading, final_size)
    lam, log_size = above_threshold(*every, within, least=5)
    counts = [len(lam)]
    while within is None and counts[-1] >= 16:
        counts.append(max(12, counts[-1] // 2))
    with jax.enable_x64(True):
        candidates = _candidates(lam, log_size, counts, _onset(*every, lam[0]))
    if not candidates:
        raise ValueError("`final_size` must rise from a threshold, but no such law fits it.")
    model, fit = min(candidates, key=lambda pair: (not pair[1].converged, pair[1].errors[1]))
    amplitude = float(np.exp(fit.values[0]))
    errors = (fit.errors * [amplitude, 1, 1]).tolist()
    return CriticalScaling(
        amplitude=amplitude,
        exponent=float(fit.values[1]),
        threshold=float(fit.values[2]),
        corrections=model.corrections,
        standard_errors=dict(zip(("amplitude", "exponent", "threshold"), errors, strict=True)),
        **quality(lam[: model.points], log_size[: model.points], fit.squares, fit.converged),
    )
