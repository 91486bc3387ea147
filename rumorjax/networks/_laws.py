"""Networks given by their degrees alone."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError
from .._support.keys import seed_of
from .._support.limits import Limits, as_limits
from ._network import UNNAMED, Network, Origin
from ._operators import (
    NOTABLE_IMBALANCE,
    ROW_SUM_TOLERANCE,
    AbstractCorrelations,
    Matrix,
    Uncorrelated,
)

# A Poisson law is cut where its probabilities no longer change a float64 sum.
_NEGLIGIBLE = 1e-18
# Beyond this many degrees, a power law's sum is its integral to ten digits.
_HEAD = 100_000
# Beyond this, a float64 cannot tell one whole number from the next.
_LARGEST_COUNT = 2**53


def from_distribution(
    degrees: Any, probabilities: Any, correlations: Any = None, size: Any = None
) -> Network:
    """A network with any P(k), and any P(k'|k).

    Args:
        degrees: Distinct degrees. The classes keep this order.
        probabilities: Their probabilities or counts, which are normalized. They may be traced.
        correlations: P(k'|k) with k along the rows, each summing to 1. Uncorrelated if None.
        size: The number of nodes, which seeds given as a count need.
    """
    k = checks.vector("degrees", checks.non_negative("degrees", degrees))
    p = checks.non_negative("probabilities", probabilities)
    if p.shape != k.shape:
        raise InputError(
            f"`probabilities` must have one entry for each of the {len(k)} degrees, "
            f"but got shape {p.shape}."
        )
    if isinstance(k, np.ndarray):
        distinct, counts = np.unique(k, return_counts=True)
        if counts.max() > 1:
            raise InputError(
                f"`degrees` must be distinct, but {distinct[counts.argmax()]:g} is repeated. "
                "For the degrees of single nodes, use `from_degrees`."
            )
    if isinstance(p, np.ndarray) and not 0 < p.sum() < math.inf:
        raise InputError(checks.complaint("probabilities", "of positive, finite sum", p.sum()))
    if not checks.is_traced(k, p) and not np.any((k > 0) & (p > 0)):
        raise InputError("`degrees` must include one above 0, but this network has no edges.")
    # The absolute value keeps traced negative weights negative, for the solve to report.
    p = p / abs(p.sum())
    operator: AbstractCorrelations = Uncorrelated()
    if correlations is not None:
        operator = _checked_matrix(k, p, correlations)
    size = None if size is None else _count("size", size)
    return Network(k, p, operator, size, UNNAMED)


def _checked_matrix(k: Numbers, p: Numbers, given: Any) -> Matrix:
    matrix = checks.non_negative("correlations", given)
    if matrix.shape != (len(k), len(k)):
        raise InputError(
            f"`correlations` must have shape {(len(k), len(k))}, a row and a column for each "
            f"degree, but got shape {matrix.shape}."
        )
    if checks.is_traced(k, p, matrix):
        return Matrix(matrix)
    sums = matrix.sum(axis=1)
    wrong = np.flatnonzero((abs(sums - 1) > ROW_SUM_TOLERANCE) & ((k * p > 0) | (sums > 0)))
    if wrong.size:
        raise InputError(
            "Each row of `correlations` must sum to 1, but the row of degree "
            f"{k[wrong[0]]:g} sums to {sums[wrong[0]]:.9g}."
        )
    if (imbalance := Matrix(matrix).imbalance(k, p)) > NOTABLE_IMBALANCE:
        warnings.warn(
            "No undirected graph has these `correlations`: k P(k) P(k'|k) is not symmetric, "
            f"and {imbalance:.1%} of the edge ends have no partner. They are used as given.",
            stacklevel=3,
        )
    return Matrix(matrix, balanced=bool(imbalance < 1e-9))


def from_degrees(sequence: Any) -> Network:
    """An uncorrelated network whose nodes have the degrees in `sequence`."""
    if checks.is_traced(sequence):
        raise InputTypeError(
            "`sequence` decides which degrees there are, so it cannot be traced. "
            "`from_distribution` takes traced degrees and probabilities."
        )
    degrees = checks.require(
        "sequence", sequence, "whole numbers from 0 up", lambda k: (k >= 0) & (k == np.round(k))
    )
    distinct, counts = np.unique(checks.vector("sequence", degrees), return_counts=True)
    return _named("degree sequence", distinct, counts, len(degrees))


def homogeneous(degree: Any, size: Any = None) -> Network:
    """A network in which every node has the same degree, which may be traced."""
    degree = _parameter("degree", degree)
    size = None if size is None else _count("size", size)
    return _named(_law("homogeneous", degree=degree, size=size), degree[None], [1], size)


def poisson(
    mean: Any,
    size: Any = None,
    key: Any = None,
    *,
    k_max: Any = None,
    limits: Limits | None = None,
) -> Network:
    """An Erdős-Rényi network: the Poisson law itself, or with a `key`, `size` degrees from it.

    With `k_max`, the classes are the degrees from 0 to it, whatever the `mean`, which may then be
    traced. Otherwise the law is cut on both sides, where it is negligible.
    """
    mean = _parameter("mean", mean)
    k_max = None if k_max is None else _count("k_max", k_max)
    size, seed = _size_and_seed(size, key)
    _check_traceable("mean", mean, k_max, seed)
    if size is not None:
        checks.require("mean", mean, f"below `size` - 1 = {size - 1}", lambda x: x < size - 1)
        if k_max is not None and k_max >= size:
            raise InputError(checks.complaint("k_max", f"below `size` = {size}", k_max))
    reach = 0.0 if k_max else 10 * math.sqrt(mean) + 20
    classes = k_max + 1 if k_max else int(2 * reach)
    as_limits(limits).check("degree_classes", classes, "the number of degree classes")
    if k_max is None:
        k = np.arange(max(0, math.floor(mean - reach)), math.ceil(mean + reach))
    else:
        k = np.arange(k_max + 1)
    xp = checks.namespace(mean)
    log_p = xp.concatenate([np.zeros(1), xp.cumsum(xp.log(mean / k[1:]))])
    p = xp.exp(log_p - log_p.max())
    if k_max is None:
        keep = (p > _NEGLIGIBLE) | (k == 1)
        keep &= k < size if size and seed is not None else True
        k, p = k[keep], p[keep]
    p = p / p.sum()
    if seed is not None:
        assert size is not None
        counts = np.random.default_rng(seed).multinomial(size, p)
        k, p = k[counts > 0], counts[counts > 0]
    return _named(_law("poisson", mean=mean, size=size, key=seed, k_max=k_max), k, p, size)


def power_law(
    gamma: Any,
    k_min: int,
    k_max: Any = None,
    size: Any = None,
    key: Any = None,
    *,
    limits: Limits | None = None,
) -> Network:
    """A scale-free network, P(k) ~ k^-gamma from `k_min` on.

    With a `key`, `size` degrees are drawn as in the paper, up to `size - 1` or `k_max`. Without
    one the law itself is used, up to `k_max` or else the natural cut-off k_min size^(1/(gamma-1)).
    With `k_max` and no `key`, `gamma` may be traced.
    """
    gamma, k_min = _parameter("gamma", gamma), _count("k_min", k_min)
    k_max = None if k_max is None else _count("k_max", k_max, least=k_min)
    size, seed = _size_and_seed(size, key)
    _check_traceable("gamma", gamma, k_max, seed)
    name = _law("power-law", gamma=gamma, k_min=k_min, k_max=k_max, size=size, key=seed)
    if size is not None and max(k_min, k_max or 0) >= size:
        argument, value = ("k_min", k_min) if k_max is None else ("k_max", k_max)
        raise InputError(checks.complaint(argument, f"below `size` = {size}", value))
    if seed is not None:
        assert size is not None
        largest = k_max or size - 1
        histogram = _draw_power_law(float(gamma), k_min, largest, size, seed, as_limits(limits))
        return _named(name, *histogram, size)
    if k_max is None:
        if size is None or gamma <= 1:
            raise InputError(
                "A power law needs a largest degree: give `k_max`, or, if `gamma` is above 1, "
                "`size` for the natural cut-off."
            )
        growth = size ** min(1 / (float(gamma) - 1), 1)
        k_max = min(size - 1, math.floor(k_min * growth * (1 + 1e-12)))
    as_limits(limits).check("degree_classes", k_max - k_min + 1, "the number of degree classes")
    k = np.arange(k_min, k_max + 1)
    # The factor keeps the NaN of a bad traced `gamma` from vanishing in 1 ** NaN.
    return _named(name, k, (k / k_min) ** -gamma * (1 + 0 * gamma), size)


def _parameter(name: str, value: Any) -> Numbers:
    """One number above 0. A traced one that is not becomes NaN, which a solve reports."""
    number = checks.scalar(name, checks.require(name, value, "finite and above 0", lambda x: x > 0))
    return checks.namespace(number).where(number > 0, number, np.nan)


def _count(name: str, value: Any, least: int = 1) -> int:
    if checks.is_traced(value):
        raise InputTypeError(
            f"`{name}` fixes the network's shape, so it cannot be traced. Pass it as a Python "
            "number, and loop over its values."
        )
    count = checks.whole(name, value, least)
    if name != "size" and count > _LARGEST_COUNT:
        raise InputError(checks.complaint(name, f"at most {_LARGEST_COUNT:.0e}", value))
    return count


def _check_traceable(name: str, parameter: Numbers, k_max: int | None, seed: int | None) -> None:
    if checks.is_traced(parameter) and (k_max is None or seed is not None):
        raise InputTypeError(
            f"`{name}` can be traced, as under `grad`, `vmap` or `jit`, only if it does not decide "
            "which degrees there are. Give `k_max`, and no `key`."
        )


def _draw_power_law(
    gamma: float, k_min: int, k_max: int, size: int, seed: int, limits: Limits
) -> tuple[np.ndarray, np.ndarray]:
    """The histogram of `size` draws. Only the rare draws in the far tail are made one by one."""
    generator = np.random.default_rng(seed)
    head = np.arange(k_min, min(k_max, k_min + _HEAD) + 1)
    start, power = head[-1] + 0.5, (1 - gamma) or 1e-12
    span = math.expm1(power * math.log((k_max + 0.5) / start))
    weights = np.append((head / k_min) ** -gamma, k_min * (start / k_min) ** power * span / power)
    counts = generator.multinomial(size, weights / weights.sum())
    limits.check("degree_classes", int(counts[-1]), "the number of hubs in the far tail")
    tail = start * np.exp(np.log1p(generator.random(counts[-1]) * span) / power)
    hubs, hub_counts = np.unique(np.clip(np.round(tail), head[-1] + 1, k_max), return_counts=True)
    degrees, counts = np.append(head, hubs), np.append(counts[:-1], hub_counts)
    return degrees[counts > 0], counts[counts > 0]


def _size_and_seed(size: Any, key: Any) -> tuple[int | None, int | None]:
    size = None if size is None else _count("size", size)
    if key is None:
        return size, None
    if size is None:
        raise InputError("`key` draws `size` degrees, so it needs `size` too.")
    if checks.is_traced(key):
        raise InputTypeError(
            "`key` decides which degrees there are, so it cannot be traced. Draw the network "
            "outside `jit` and `vmap`, or leave `key` out for the law itself."
        )
    if size > _LARGEST_COUNT:
        raise InputError(
            f"`size` must be at most {_LARGEST_COUNT:.0e} for `key` to draw that many degrees, but "
            f"got {size:.3g}. Leave `key` out for the law itself."
        )
    return size, seed_of(key)


def _law(family: str, **parameters: Any) -> str:
    if checks.is_traced(parameters):
        return UNNAMED.name
    given = {name: value for name, value in parameters.items() if value is not None}
    return f"{family}:" + ",".join(f"{n}={str(v).removesuffix('.0')}" for n, v in given.items())


def _named(name: str, degrees: Any, weights: Any, size: int | None) -> Network:
    net = from_distribution(degrees, weights, size=None if size is None else float(size))
    return dataclasses.replace(net, _origin=Origin(name))
