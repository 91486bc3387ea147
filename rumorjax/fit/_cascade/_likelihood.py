"""The negative binomial, with variance μ + φ μ² for a mean μ and a dispersion φ."""

import numpy as np
from jaxtyping import Float
from scipy import special

Means = Float[np.ndarray, "... counts"]
# From Poisson, for all purposes, to a scatter far above the mean.
DISPERSIONS = np.geomspace(1e-8, 1e2, 101)
# Added to each mean, so that a count where the model has none is unlikely but not impossible.
FLOOR = 1e-6


def variance(mean: Means, dispersion: Means) -> Means:
    return mean + dispersion * mean**2


def misfit(counts: Means, mean: Means, dispersion: Means) -> Means:
    """Half the deviance of each count: its negative log-likelihood, less that at mean = count."""
    size = 1 / dispersion
    return special.xlogy(counts, counts / mean) - (counts + size) * np.log1p(
        (counts - mean) / (mean + size)
    )


def least_loss(counts: Means, dispersion: Means) -> np.ndarray:
    """The negative log-likelihood of all counts, were each its own mean."""
    size, some = 1 / dispersion, np.where(counts > 0, counts, 1)
    each = special.betaln(some, size) + np.log(some)
    each += some * np.log1p(size / some) + size * np.log1p(some / size)
    return np.sum(each * (counts > 0), axis=-1)


def residuals(counts: Means, mean: Means, dispersion: Means) -> Means:
    """Deviance residuals, which are close to standard normal if the model holds."""
    return np.sign(counts - mean) * np.sqrt(2 * np.maximum(misfit(counts, mean, dispersion), 0))


def estimate_dispersion(
    counts: Means, scatter: Means, mean: Means, slopes: Float[np.ndarray, "counts parameters"]
) -> float:
    """By Cox and Reid's adjusted likelihood, which allows for the scatter that the fit absorbs."""
    usual = np.geomspace(DISPERSIONS[0], DISPERSIONS[-1], 461)
    grid = usual[:, None] * scatter
    information = np.einsum("np,gn,nq->gpq", slopes, 1 / variance(mean, grid), slopes)
    # The identity keeps directions that the counts do not fix out of the adjustment.
    volume = np.linalg.slogdet(information + np.eye(slopes.shape[1]))[1]
    loss = misfit(counts, mean, grid).sum(axis=1) + least_loss(counts, grid) + volume / 2
    return float(usual[np.argmin(loss)])
