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

from .._support.batching import padded
from .._support.errors import InputError
from ._curve import CurveFit, Vector, above_threshold, goodness_of_fit, sorted_points
from ._minimize import minimize

_MOST_CORRECTIONS = 4
# The parameters in which log R is linear: log A, β and the c_j.
_LINEAR_TERMS = 2 + _MOST_CORRECTIONS
# Residuals of log R below this are rounding error, and say nothing for a richer model.
_ROUNDING_ERROR = 1e-9
# The width w stays above this share of the search's length scale, so that log x is finite.
_LEAST_WIDTH = 1e-9
# The length scales tried for the distance from the first point down to λc, as shares of its λ.
_LENGTH_SCALES = (1e-8, 1, 49)
# Starts of the search in its two coordinates: nearly sharp, rounded, and λc above the first point.
_STARTS = ((0, 0.05), (0, 0.4), (-1.5, 0.4))
# R jumps at the onset if the point before it has less than this share of its R.
_JUMP_RATIO = 0.05
# The range is halved while it has this many points, but is left with no fewer than the second.
_FEWEST_TO_HALVE, _FEWEST_AFTER_HALVING = 16, 12
# A fit to a wide range contradicts one to a narrow range beyond this many standard errors.
_AGREEMENT_SIGMAS = 3


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CriticalScaling(CurveFit):
    """R = `amplitude` (λ - `threshold`)^`exponent` as λ falls to the threshold.

    Call it with λ for the fitted curve, which includes the rounding and the saturation, and
    describes the data within `range`. `asymptote` gives the power law alone. The standard errors
    include the change that one more correction would make.

    Attributes:
        corrections: How many terms for the saturation were fitted besides.
    """

    amplitude: float
    threshold: float
    exponent: float
    corrections: int
    _width: float = 0.0
    _coefficients: tuple[float, ...] = (0.0,) * _MOST_CORRECTIONS

    def __call__(self, spreading: Any) -> Float[np.ndarray, "..."]:
        lam = np.asarray(spreading, float)
        first, last = self.range
        # Past the range the corrections would run wild, so they keep their last value.
        with jax.enable_x64(True):
            free, held = (
                np.asarray(_design_matrix(jnp.ravel(at), self.threshold, self._width))
                for at in (lam, np.minimum(lam, last))
            )
        log_size = self.exponent * free[:, 1] + held[:, 2:] @ self._coefficients
        size = self.amplitude * np.exp(log_size).reshape(lam.shape)
        return np.where((lam <= self.threshold) & (lam < first), 0, size)[()]

    def asymptote(self, spreading: Any) -> Float[np.ndarray, "..."]:
        """A (λ - λc)^β, which the fitted curve approaches near the threshold."""
        distance = np.maximum(np.asarray(spreading, float) - self.threshold, 0)
        return self.amplitude * distance**self.exponent

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        rows = [*self._rows(), ("terms for saturation", self.corrections)]
        return "Fit of R = A (λ - λc)^β as λ falls to λc", rows


class _Form(NamedTuple):
    """One form of the law: how many of the first points it takes, and which terms it has."""

    points: int
    corrections: int
    rounded: bool

    @property
    def parameters(self) -> int:
        return 3 + self.corrections + self.rounded


class _Rise(NamedTuple):
    """What the rise of R at the fit's first point says about the width w of the rounding.

    Attributes:
        width_bound: Twice the most that w can be. Without a bound, w would bend the whole curve.
        lam_before: The λ before the first point.
        jump_ratio: If R jumps, R at `lam_before` over R at the first point. Otherwise 0.
    """

    width_bound: float
    lam_before: float
    jump_ratio: float


class _Fit(NamedTuple):
    """`estimates` and `errors` are those of log A, β and λc. `coefficients` are the c_j."""

    estimates: Any
    errors: Any
    width: Any
    coefficients: Any
    sum_of_squares: Any
    converged: Any


class _Candidate(NamedTuple):
    model: _Form
    fit: _Fit

    @property
    def criterion(self) -> float:
        """Lower is better: like the Bayesian information criterion, with twice its penalty."""
        points, parameters = self.model.points, self.model.parameters
        variance = self.fit.sum_of_squares / (points - parameters) + _ROUNDING_ERROR**2
        return (points - 3) * np.log(variance) + 2 * parameters * np.log(points)

    @property
    def exponent_error(self) -> float:
        _, error, _ = self.fit.errors
        return error


def _design_matrix(lam: Array, threshold: Any, width: Any) -> Float[Array, "points linear"]:
    """The columns 1, log x and f_j."""
    distance = lam - threshold
    root = jnp.sqrt(distance**2 + width**2)
    # Below the threshold, the second form of x avoids cancellation.
    x = jnp.where(distance > 0, root + distance, width**2 / (root + jnp.abs(distance))) / 2
    relative = jnp.minimum(x / lam, 1 - 1e-12)
    corrections = [jnp.log1p(-relative), x, relative, x**2]
    return jnp.stack([jnp.ones_like(x), jnp.log(x), *corrections], axis=1)


def _pseudoinverse(matrix: Array, active: Array) -> Array:
    """Of the `active` columns. The others get rows of their own, and so coefficients of 0."""
    scale = jnp.where(active, jnp.sqrt(jnp.sum(matrix**2, axis=0)) + 1e-300, 1)
    q, r = jnp.linalg.qr(jnp.vstack([matrix * active / scale, jnp.diag(1.0 - active)]))
    return jax.scipy.linalg.solve_triangular(r, q[: len(matrix)].T) / scale[:, None]


@jax.jit
def _fit(lam: Array, log_size: Array, onset: _Rise, model: _Form) -> _Fit:
    """By variable projection: optax moves λc and w, and linear least squares gives the rest."""
    used = jnp.arange(len(lam)) < model.points
    active = jnp.arange(_LINEAR_TERMS) < 2 + model.corrections

    def project(threshold: Array, width: Array) -> tuple[Array, Array]:
        """The best linear coefficients, and the sum of the squared residuals."""
        design = _design_matrix(lam, threshold, width) * used[:, None]
        # At their optimum the loss does not depend on the coefficients, to first order.
        coefficients = _pseudoinverse(jax.lax.stop_gradient(design), active) @ (log_size * used)
        return coefficients, jnp.sum((design @ coefficients - log_size * used) ** 2)

    def threshold_and_width(point: Array, scale: Array) -> tuple[Array, Array]:
        """At a point of the search, which measures distances in λ by `scale`."""
        position, angle = point
        # Without a fitted rounding, λc stays below the first point, and the jump of R fixes w.
        above = scale * jnp.exp(position)
        below = jnp.maximum(lam[0] - above - onset.lam_before, 0)
        jump_width = jnp.sqrt(4 * above * below * onset.jump_ratio + (_LEAST_WIDTH * scale) ** 2)
        sharp = lam[0] - above, jump_width
        # With one, λc may pass the first point, and the sine keeps w within its bound.
        fitted_width = jnp.hypot(onset.width_bound * jnp.sin(angle), _LEAST_WIDTH * scale)
        rounded = lam[0] - scale * (1 + position), fitted_width
        return jax.tree.map(lambda a, b: jnp.where(model.rounded, a, b), rounded, sharp)

    def loss(point: Array, scale: Array) -> Array:
        _, sum_of_squares = project(*threshold_and_width(point, scale))
        return jnp.log(sum_of_squares + model.points * _ROUNDING_ERROR**2)

    scales, starts = lam[0] * jnp.geomspace(*_LENGTH_SCALES), jnp.array(_STARTS)
    losses = jax.vmap(lambda start: jax.vmap(lambda scale: loss(start, scale))(scales))(starts)
    best_start, best_scale = jnp.unravel_index(jnp.nanargmin(losses), losses.shape)
    scale = scales[best_scale]
    point, converged = minimize(lambda p: loss(p, scale), starts[best_start], tolerance=1e-6)
    threshold, width = threshold_and_width(point, scale)
    coefficients, sum_of_squares = project(threshold, width)

    # Standard errors from the Jacobian in all parameters. The law is smooth in w² at 0, not in w.
    def prediction(nonlinear: Float[Array, "2"]) -> Array:
        threshold, squared_width = nonlinear
        return _design_matrix(lam, threshold, jnp.sqrt(squared_width)) @ coefficients

    by_nonlinear = jax.jacfwd(prediction)(jnp.stack([threshold, width**2]))
    jacobian = jnp.hstack([_design_matrix(lam, threshold, width), by_nonlinear])
    free = jnp.append(active, jnp.array([True, model.rounded]))
    inverse = _pseudoinverse(jacobian * used[:, None], free)
    degrees_of_freedom = model.points - model.parameters
    errors = jnp.sqrt(jnp.sum(inverse**2, axis=1) * sum_of_squares / degrees_of_freedom)
    reported = jnp.array([0, 1, _LINEAR_TERMS])
    estimates = jnp.append(coefficients, threshold)[reported]
    return _Fit(estimates, errors[reported], width, coefficients[2:], sum_of_squares, converged)


def _onset(lam: Vector, size: Vector, first: float) -> _Rise:
    """From all points of the sweep, and the `first` λ of the fit."""
    lam, places = np.unique(lam, return_index=True)
    i = max(int(np.searchsorted(lam, first)), 1)
    ratio = np.clip(size[places[i - 1]] / size[places[i]], 0, 0.999)
    width_bound = 4 * (lam[i] - lam[i - 1]) * np.sqrt(ratio) / (1 - ratio)
    jump_ratio = float(ratio) if ratio < _JUMP_RATIO else 0.0
    return _Rise(float(width_bound), float(lam[i - 1]), jump_ratio)


def _nested_fits(lam: Vector, log_size: Vector, points: int, onset: _Rise) -> list[_Candidate]:
    """For ever more corrections, the better of the sharp and the rounded fit to the `points`."""
    nested = []
    for corrections in range(_MOST_CORRECTIONS + 1):
        models = [_Form(points, corrections, rounded) for rounded in (False, True)]
        fitted = [
            _Candidate(model, jax.device_get(_fit(lam, log_size, onset, model)))
            for model in models
            if model.parameters < points
        ]
        if valid := [candidate for candidate in fitted if np.isfinite(candidate.fit.errors).all()]:
            nested.append(min(valid, key=lambda candidate: candidate.criterion))
    return nested


def _candidates(
    lam: Vector, log_size: Vector, range_sizes: list[int], onset: _Rise
) -> list[_Candidate]:
    """Fits to each range, with errors that include an estimate of their bias."""
    # Arrays are padded to a power of 4, from 64 on, so that few sizes are compiled.
    lam, log_size = padded((lam, log_size), 4 ** max(3, int(np.ceil(np.log2(len(lam)) / 2))))

    candidates: list[_Candidate] = []
    for points in sorted(range_sizes):
        narrower = [candidate.fit for candidate in candidates]
        nested = _nested_fits(lam, log_size, points, onset)
        best_criterion = np.inf
        for candidate, richer in zip(nested, nested[1:] or nested, strict=False):
            # Terms that the data do not call for could stand in for the power law itself.
            if candidate.criterion >= best_criterion:
                continue
            best_criterion, fit = candidate.criterion, candidate.fit
            # Two wrong models of a wide range can agree by chance, but not with a narrow one.
            disagreements = [
                abs(other.estimates - fit.estimates) - _AGREEMENT_SIGMAS * other.errors
                for other in narrower
            ]
            bias = np.max([abs(richer.fit.estimates - fit.estimates), *disagreements], axis=0)
            widened = fit._replace(errors=np.hypot(fit.errors, bias))
            candidates.append(_Candidate(candidate.model, widened))
    return candidates


def critical_scaling(
    spreading: Any, final_size: Any, *, within: tuple[float, float] | None = None
) -> CriticalScaling:
    """Fits R = A (λ - λc)^β as λ falls to λc, by least squares on log R.

    It leaves out points below the threshold, allows for the rounding by a finite seed and for the
    saturation of R, and takes the range that fixes β best, or all the λ `within` a given one.
    """
    all_points = sorted_points(spreading, final_size)
    lam, log_size = above_threshold(*all_points, within, least=5)
    range_sizes = [len(lam)]
    while within is None and range_sizes[-1] >= _FEWEST_TO_HALVE:
        range_sizes.append(max(_FEWEST_AFTER_HALVING, range_sizes[-1] // 2))
    with jax.enable_x64(True):
        candidates = _candidates(lam, log_size, range_sizes, _onset(*all_points, lam[0]))
    if not candidates:
        raise InputError("`final_size` must rise from a threshold, but no such law fits it.")
    model, fit = min(candidates, key=lambda each: (not each.fit.converged, each.exponent_error))
    log_amplitude, exponent, threshold = fit.estimates.tolist()
    amplitude = float(np.exp(log_amplitude))
    errors = (fit.errors * [amplitude, 1, 1]).tolist()
    used = slice(model.points)
    return CriticalScaling(
        amplitude=amplitude,
        exponent=exponent,
        threshold=threshold,
        corrections=model.corrections,
        _width=float(fit.width),
        _coefficients=tuple(fit.coefficients.tolist()),
        standard_errors=dict(zip(("amplitude", "exponent", "threshold"), errors, strict=True)),
        **goodness_of_fit(lam[used], log_size[used], fit.sum_of_squares, fit.converged),
    )
