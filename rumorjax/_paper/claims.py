"""Each claim of the paper, what a run found, and a verdict by a stated rule."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .. import theory
from .experiments import (
    CORRELATED_STIFLING_RATES,
    FORGETTING,
    RANDOM,
    SCALE_FREE,
    STIFLING,
    STIFLING_RATES,
    STRENGTHS,
    TAIL,
    Results,
)

HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
UNDECIDED = "undecided: no convergence"

_PUBLISHED_THRESHOLD, _PUBLISHED_SIZE = 0.12507, 10**6


class Claim(NamedTuple):
    figure: str
    statement: str
    found: str
    rule: str
    verdict: str


def _verdict(holds: Any, in_part: Any = False, *, using: Iterable[Any] = ()) -> str:
    """`using` holds the fits and searches that the verdict rests on."""
    if not all(result.converged for result in using):
        return UNDECIDED
    return HOLDS if holds else IN_PART if in_part else FAILS


def _listed(values: Iterable[Any], digits: int = 4) -> str:
    return ", ".join(f"{float(value):.{digits}g}" for value in values)


def _falls(values: Any) -> bool:
    return bool(np.all(np.diff(values) < 0))


_AT_EACH = f"at α = {_listed(STIFLING_RATES)}"


def random_threshold(results: Results) -> Claim:
    net, found = results.nets[RANDOM], results.threshold(RANDOM)
    k, second = net.degrees, float(net.moment(2))
    # The delta method for <k> / <k²>. The paper's degrees are a sample too.
    variance = net.probabilities @ (k - float(net.mean_degree) / second * k**2) ** 2
    error = math.sqrt(variance * (1 / (net.size or math.inf) + 1 / _PUBLISHED_SIZE)) / second
    return Claim(
        "1",
        f"The {RANDOM} threshold is {_PUBLISHED_THRESHOLD}.",
        f"λc = {found:.5f} by gradient; two samples of degrees differ by about {error:.1g}",
        "within four times that",
        _verdict(abs(found - _PUBLISHED_THRESHOLD) < 4 * error, using=results.searches[RANDOM][:1]),
    )


def _independence(results: Results, name: str, figure: str) -> Claim:
    found = [search.threshold for search in results.searches[name]]
    spread = np.ptp(found) / np.mean(found)
    return Claim(
        figure,
        f"The {name} threshold does not depend on α.",
        f"λc = {_listed(found, 6)} {_AT_EACH}, by gradient; relative spread {spread:.1g}",
        "spread below 1e-4",
        _verdict(spread < 1e-4, using=results.searches[name]),
    )


def random_independence(results: Results) -> Claim:
    return _independence(results, RANDOM, "1")


def exponent(results: Results) -> Claim:
    found = np.array([fit.exponent for fit in results.onset_fits])
    return Claim(
        "2",
        "R rises as A (λ - λc)^β with β = 1.",
        f"fitted β = {_listed(found)} {_AT_EACH}",
        "each within 0.05 of 1",
        _verdict(np.all(abs(found - 1) < 0.05), using=results.onset_fits),
    )


def amplitude(results: Results) -> Claim:
    found = [fit.amplitude for fit in results.onset_fits]
    exact = theory.critical_amplitude(results.nets[RANDOM], stifling=STIFLING_RATES)
    return Claim(
        "2",
        "A falls as α grows.",
        f"fitted A = {_listed(found)} {_AT_EACH}; the closed form gives {_listed(exact)}",
        "each below the one before",
        _verdict(_falls(found), using=results.onset_fits),
    )


def small_threshold(results: Results) -> Claim:
    found, other = results.threshold(SCALE_FREE), results.threshold(RANDOM)
    return Claim(
        "3",
        f"The {SCALE_FREE} threshold is far below the {RANDOM} one.",
        f"λc = {found:.5f} against {other:.5f}",
        "less than half",
        _verdict(found < other / 2, using=[each[0] for each in results.searches.values()]),
    )


def scale_free_independence(results: Results) -> Claim:
    return _independence(results, SCALE_FREE, "3")


def vanishing_threshold(results: Results) -> Claim:
    sizes, thresholds, _ = results.scaling
    line = stats.linregress(np.log(sizes), 1 / thresholds)
    return Claim(
        "3",
        f"The {SCALE_FREE} threshold vanishes as N grows.",
        f"1 / λc = {line.intercept:.2f} + ({line.slope:.2f} ± {line.stderr:.2f}) ln N, with "
        f"r² = {line.rvalue**2:.4f}: λc falls from {thresholds[0]:.4f} at N = {sizes[0]:.0e} to "
        f"{thresholds[-1]:.4f} at N = {sizes[-1]:.0e}",
        "1 / λc rises along a line in ln N, with r² above 0.95",
        _verdict(line.slope > 0 and line.rvalue**2 > 0.95),
    )


def zero_slope(results: Results) -> Claim:
    slopes = {
        name: np.asarray(theory.critical_amplitude(net, stifling=STIFLING_RATES))
        for name, net in results.nets.items()
    }
    ratio = np.max(slopes[SCALE_FREE] / slopes[RANDOM])
    line = stats.linregress(np.log(results.scaling.sizes), np.log(results.scaling.slopes))
    return Claim(
        "3",
        f"R leaves the {SCALE_FREE} threshold with zero slope.",
        f"the closed form gives slopes of {_listed(slopes[SCALE_FREE], 3)} {_AT_EACH}, at most "
        f"{ratio:.1%} of the {RANDOM} ones; at α = 0 they scale as N^{line.slope:.2f}",
        "a slope of 0; in part if it is positive, but falls as a power of N",
        _verdict(ratio == 0, line.slope + 3 * line.stderr < 0),
    )


def stretched_exponential(results: Results) -> Claim:
    least = min(fit.r_squared for fit in results.tail_fits)
    return Claim(
        "4",
        f"On the {SCALE_FREE} network, R follows B exp(-C / λ).",
        f"r² of log R is at least {least:.4f} for λ from {TAIL[0]} to {TAIL[1]}",
        "r² above 0.99",
        _verdict(least > 0.99, using=results.tail_fits),
    )


def weak_dependence(results: Results) -> Claim:
    found = [fit.scale for fit in results.tail_fits]
    return Claim(
        "4",
        "C changes little with α.",
        f"C = {_listed(found, 3)} {_AT_EACH}",
        "the greatest is below 1.5 times the least",
        _verdict(max(found) < 1.5 * min(found), using=results.tail_fits),
    )


def _times(results: Results, rates: str, fraction: float, of: Any) -> list[float]:
    courses = (results.courses[name, rates] for name in (RANDOM, SCALE_FREE))
    return [float(course.time_to(fraction, of)) for course in courses]


def time_to_half(results: Results) -> Claim:
    slow, fast = _times(results, FORGETTING, 0.5, "stiflers")
    informed = _times(results, FORGETTING, 0.5, "informed")
    return Claim(
        "5",
        f"At {FORGETTING}, reaching half the nodes takes nearly twice as long on the {RANDOM} "
        "network.",
        f"half are stiflers, as the figure shows, at t = {slow:.3f} against {fast:.3f}, a ratio of "
        f"{slow / fast:.2f}; half are informed at {informed[0]:.3f} against {informed[1]:.3f}, a "
        f"ratio of {informed[0] / informed[1]:.2f}",
        "the stiflers' ratio is from 1.5 to 2; in part if it is above 1",
        _verdict(1.5 <= slow / fast <= 2, slow > fast),
    )


def faster_start(results: Results) -> Claim:
    slow, fast = _times(results, STIFLING, 0.1, "informed")
    return Claim(
        "5, 6",
        f"At {STIFLING} too, the rumor starts faster on the {SCALE_FREE} network.",
        f"a tenth are informed at t = {fast:.3f} against {slow:.3f}",
        "earlier",
        _verdict(fast < slow),
    )


def _ends_higher(results: Results, rates: str, winner: str, loser: str) -> Claim:
    high, low = (float(results.courses[name, rates].final_size) for name in (winner, loser))
    return Claim(
        "5",
        f"At {rates}, the {winner} network ends higher.",
        f"R = {high:.4f} against {low:.4f}",
        "higher",
        _verdict(high > low),
    )


def end_with_forgetting(results: Results) -> Claim:
    return _ends_higher(results, FORGETTING, SCALE_FREE, RANDOM)


def end_with_stifling(results: Results) -> Claim:
    return _ends_higher(results, STIFLING, RANDOM, SCALE_FREE)


def _crossings(spreading: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Where `gain` changes sign, by linear interpolation."""
    i = np.flatnonzero(np.diff(gain > 0))
    return spreading[i] + np.diff(spreading)[i] * gain[i] / (gain[i] - gain[i + 1])


def crossover(results: Results) -> Claim:
    # At λ = 0 the sizes are equal, and the sign of their difference is rounding.
    size = results.correlated["final_size"].where(results.correlated["spreading"] > 0, drop=True)
    gains = size.sel(strength=list(STRENGTHS[1:])) - size.sel(strength=0, drop=True)
    rows = gains.transpose("strength", "stifling", "spreading").values.reshape(
        -1, size.spreading.size
    )
    crossings = [_crossings(size["spreading"].values, row) for row in rows]
    reverses = all(len(each) and row[-1] > 0 for each, row in zip(crossings, rows, strict=True))
    last = [each[-1] if len(each) else math.nan for each in crossings]
    earlier = [each[-2] for each in crossings if len(each) > 1]
    per_strength = zip(STRENGTHS[1:], np.reshape(last, (-1, size.stifling.size)), strict=True)
    found = " and ".join(f"{_listed(row, 2)} for b = {b:g}" for b, row in per_strength)
    found = f"the curves cross at λ = {found}, at α = {_listed(CORRELATED_STIFLING_RATES)}"
    if earlier:
        found += f"; {len(earlier)} of them cross again, at λ up to {max(earlier):.2g}"
    return Claim(
        "7",
        "Assortative correlations lower R below λ ≈ 0.5, and raise it above.",
        found,
        "each pair crosses once, between 0.4 and 0.6; in part if each reverses that way somewhere",
        _verdict(reverses and not earlier and all(0.4 <= x <= 0.6 for x in last), reverses),
    )


def correlated_start(results: Results) -> Claim:
    times = [float(course.time_to(0.01)) for course in results.correlated_courses]
    return Claim(
        "7",
        "Assortative correlations speed up the start slightly.",
        f"at λ = α = δ = 1, a hundredth are informed at t = {_listed(times, 3)} for "
        f"b = {_listed(STRENGTHS)}",
        "earlier for each greater b, by under a quarter in all; in part if by more",
        _verdict(_falls(times) and times[-1] > 0.75 * times[0], _falls(times)),
    )


CLAIMS = (
    random_threshold,
    random_independence,
    exponent,
    amplitude,
    small_threshold,
    scale_free_independence,
    vanishing_threshold,
    zero_slope,
    stretched_exponential,
    weak_dependence,
    time_to_half,
    faster_start,
    end_with_forgetting,
    end_with_stifling,
    crossover,
    correlated_start,
)
