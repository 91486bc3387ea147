"""Fewer classes under the assortative ansatz: a Gauss rule on each octave of degrees.

Under the ansatz a class partly tells itself, and takes off on its own where b λ k passes δ. So the
solution has a rounded kink in k, which moves with λ, and no single rule over all degrees can follow
it. Here each octave of degrees is a *panel* with a rule of its own, and the panel with the largest
error gets one more node until the whole is good enough. The largest hubs end up as they are.
If that takes most of the classes, they are all kept.

The error is measured on the model itself. Without stifling, the informed in the end solve

    v_k = 1 - (1 - s0) exp(-x k ((1 - b) Θ + b v_k)),   Θ = Σ q(k) v_k,   x = λ / δ,

which is cheap to solve on all classes at hundreds of values of x. A vanishing seed makes the kink
sharpest.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..._support.host_roots import find_root
from ..._support.precision import unshared
from .._degree_classes.problem import Problem
from .._degree_classes.reduction import Rule, gauss_nodes

_Vector = Float[np.ndarray, " classes"]
_ByClass = Float[np.ndarray, "rates classes"]

# A panel starts with the first number of nodes, and is halved when it would pass the second.
_FEWEST_NODES, _MOST_NODES = 2, 8
# The check's error is held to the solve's tolerance over this. With stifling, the error has been
# seen to be four times that of the check. test_reductions.py holds the margin.
_MARGIN = 10
# A rule is filled up to a multiple of this many nodes, so that networks share compiled code.
_SIZE_STEP = 4
# A rule must have at most this share of the classes to be worth using.
_LARGEST_SHARE = 0.6
# Fewer classes are quick as they are, and for more the check itself would take seconds.
_FEWEST_CLASSES, _MOST_CLASSES = 32, 20_000
# The check's seed, and how many values of x it takes for each factor of 2.
_SEED, _RATES_PER_OCTAVE = 1e-12, 16
# From above, Newton's method halves the distance to a double root until it is near √seed.
_NEWTON_STEPS = 32


class _Ends(NamedTuple):
    """The final state at each x, and the share of an error in Θ that the rumor feeds back."""

    x: Float[np.ndarray, "rates 1"]
    theta: Float[np.ndarray, "rates 1"]
    informed: _ByClass
    feedback: Float[np.ndarray, "rates 1"]


def _newton_step(
    v: _ByClass, exposure: _ByClass, theta: np.ndarray, strength: float
) -> tuple[_ByClass, _ByClass]:
    """The correction of each class at a fixed Θ, and the class's derivative in Θ."""
    hazard = exposure * ((1 - strength) * theta + strength * v)
    ignorants = (1 - _SEED) * np.exp(-hazard)
    slope = 1 - strength * exposure * ignorants
    residual = _SEED - (1 - _SEED) * np.expm1(-hazard) - v
    return residual / slope, (1 - strength) * exposure * ignorants / slope


def _solve(k: _Vector, p: _Vector, strength: float, x: np.ndarray) -> _Ends:
    q, v = k * p / (k @ p), np.ones((len(x), len(k)))
    for _ in range(_NEWTON_STEPS):
        correction, response = _newton_step(v, x * k, (v @ q)[:, None], strength)
        feedback = (response @ q)[:, None]
        v = v + correction + response * (correction @ q)[:, None] / (1 - feedback)
    return _Ends(x, (v @ q)[:, None], v, feedback)


def _at_degrees(k: _Vector, ends: _Ends, strength: float) -> _ByClass:
    """The informed of these degrees, if Θ is that of the `ends`."""
    v = np.ones((len(ends.x), len(k)))
    for _ in range(_NEWTON_STEPS):
        v = v + _newton_step(v, ends.x * k, ends.theta, strength)[0]
    return v


def _largest_eigenvalue(k: _Vector, p: _Vector, strength: float) -> float:
    """Λ of k P(k'|k), from its secular equation. The unknown is log(Λ / (b k_max) - 1)."""
    q, pole = k * p / (k @ p), strength * k.max()

    def excess(y: float) -> float:
        return 1 - (1 - strength) * np.sum(q * k / (pole * np.exp(y) + (pole - strength * k)))

    return pole * (
        1 + np.exp(find_root(excess, 0.0, step=4.0, tolerance=1e-14, bounds=(-700, 700)))
    )


def reduced(problem: Problem, rtol: float) -> Problem:
    """The same problem on a rule that passes the check, if it is assortative and there is one."""
    operator = problem.operator
    strength = None if operator.is_one_contact else operator.ansatz_strength()
    if not strength or not problem.has_plain_seeds:
        return problem
    k, p = (np.asarray(x, np.float64) for x in (problem.degrees, problem.weights))
    rule = _rule(k.tobytes(), p.tobytes(), float(strength), rtol / _MARGIN)
    if rule is None:
        return problem
    degrees, weights = unshared(rule)
    return dataclasses.replace(problem, degrees=degrees, weights=weights, reduced=True)


@functools.lru_cache(maxsize=16)
def _rule(
    degree_bytes: bytes, probability_bytes: bytes, strength: float, tolerance: float
) -> Rule | None:
    """Degrees and weights that keep R within `tolerance` at every x of the check."""
    degrees, probabilities = np.frombuffer(degree_bytes), np.frombuffer(probability_bytes)
    (linked,) = np.nonzero(degrees * probabilities > 0)
    linked = linked[np.argsort(degrees[linked])]
    k, p, isolated = degrees[linked], probabilities[linked], probabilities[degrees == 0].sum()
    most = _LARGEST_SHARE * len(degrees)
    if not _FEWEST_CLASSES <= len(k) <= _MOST_CLASSES:
        return None

    # From below the threshold to where the least degree is nearly all told.
    largest = _largest_eigenvalue(k, p, strength)
    octaves = np.log2(10 * largest / k[0])
    near = [0.5, 0.9, *(1 + np.geomspace(1e-3, 0.3, _RATES_PER_OCTAVE))]
    above = 2 ** np.arange(0.25, octaves, 1 / _RATES_PER_OCTAVE)
    ends = _solve(k, p, strength, np.append(near, above)[:, None] / largest)
    sizes = ends.informed @ p

    @functools.cache
    def panel(
        start: int, stop: int, count: int
    ) -> tuple[_Vector, _Vector, Float[np.ndarray, " rates"]]:
        """Its nodes and weights, and the relative error in R that they cause, to first order."""
        own_k, own_p, informed = k[start:stop], p[start:stop], ends.informed[:, start:stop]
        if stop - start <= count:
            return own_k, own_p, np.zeros(len(sizes))
        nodes, weights = gauss_nodes(own_k, own_p / own_p.sum(), count)
        weights, at_nodes = weights * own_p.sum(), _at_degrees(nodes, ends, strength)
        in_theta = (at_nodes @ (nodes * weights) - informed @ (own_k * own_p)) / (k @ p)
        through_theta = in_theta / (ends.theta * (1 - ends.feedback))[:, 0]
        return nodes, weights, through_theta + (at_nodes @ weights - informed @ own_p) / sizes

    octave = np.floor(np.log2(k[-1] / k))
    cuts = np.flatnonzero(np.diff(octave, prepend=np.inf, append=-1)).tolist()
    counts = [_FEWEST_NODES] * (len(cuts) - 1)
    while True:
        nodes, weights, errors = zip(*map(panel, cuts[:-1], cuts[1:], counts), strict=True)
        rule_k, rule_p = np.concatenate(nodes), np.concatenate(weights)
        if len(rule_k) > most or not np.isfinite(errors).all():
            return None
        if np.abs(errors).sum(axis=0).max() <= tolerance:
            # Next to the threshold R magnifies an error in Λ by 1 / √seed, so make Λ exact.
            rule_k *= largest / _largest_eigenvalue(rule_k, rule_p, strength)
            # The errors of the panels are estimates. A solve on the rule itself decides.
            found = _solve(rule_k, rule_p, strength, ends.x).informed @ rule_p
            if abs(found / sizes - 1).max() <= tolerance:
                break
        worst = int(np.argmax([abs(error).max() for error in errors]))
        counts[worst] += 1
        if counts[worst] > _MOST_NODES:
            cuts.insert(worst + 1, (cuts[worst] + cuts[worst + 1]) // 2)
            counts[worst : worst + 1] = [_MOST_NODES // 2] * 2

    if isolated:
        rule_k, rule_p = np.append(0, rule_k), np.append(isolated, rule_p)
    # The filling is the last class, split into equal parts.
    parts = np.append(np.ones(len(rule_k) - 1, int), 1 + -len(rule_k) % _SIZE_STEP)
    return np.repeat(rule_k, parts), np.repeat(rule_p / parts, parts)
