"""The paper's experiments in the process itself, by the cavity theory.

That theory is exact on a large tree-like network. Every rumor here starts from an even share of
seeds, so it is one that takes off.
"""

import itertools
from typing import ClassVar

import numpy as np
import xarray
from jaxtyping import Float

from .. import fit
from .._model.rumor import Rumor
from .._questions.threshold import threshold
from ..methods.cavity import Cavity
from ..networks import Network
from .effective import effective
from .findings import (
    CORRELATED_RUMOR,
    CORRELATED_STIFLING_RATES,
    ONSET,
    RANDOM,
    RUMORS,
    SCALE_FREE,
    SCALING_STIFLING_RATES,
    STIFLING_RATES,
    STRENGTHS,
    TAIL,
    Course,
    Findings,
    Samples,
    fit_each,
)

# Times between which a race is interpolated, and one by which every rumor is over.
_TIMES = np.append(np.geomspace(0.02, 20, 47), 1e12)
# Next to a threshold, even a tiny seed rounds the corner of R.
_VANISHING_SEEDS = 1e-16
# The slope of R is taken up to this λ / λc. Hubs bend R very soon.
_JUST_ABOVE = 1.001
_TAIL_RATES = np.linspace(*TAIL, 8)
_CORRELATED_RATES = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1])


class _CavityOnEffectiveDegrees(Cavity):
    _on_effective_degrees: ClassVar[bool] = True


def _thresholds(net: Network, stifling: tuple[float, ...]) -> Float[np.ndarray, " stifling"]:
    return np.array(
        [threshold(net, stifling=alpha, method=_CavityOnEffectiveDegrees()) for alpha in stifling]
    )


def _course(rumor: Rumor, net: Network, seeds: float) -> Course:
    return Course.of(_CavityOnEffectiveDegrees(), rumor, net, seeds, _TIMES)


def _sizes(net: Network, spreading: np.ndarray, stifling: tuple, seeds: float) -> np.ndarray:
    """R for each α, at the same values of λ or at a row of them for each."""
    rates, alphas = np.broadcast_arrays(spreading, np.array(stifling)[:, None])
    sizes = np.vectorize(
        lambda *given: _course(Rumor(*given), net, seeds).final_size, otypes=[float]
    )
    return sizes(rates, alphas)


def run(samples: Samples) -> Findings:
    """Needs float64."""
    nets = {name: effective(net) for name, net in samples.nets.items()}
    thresholds = {name: _thresholds(net, STIFLING_RATES) for name, net in nets.items()}
    scaling = [_thresholds(effective(net), SCALING_STIFLING_RATES) for net in samples.typical]

    def slopes(name: str) -> Float[np.ndarray, " stifling"]:
        above = thresholds[name][:, None] * _JUST_ABOVE
        sizes = _sizes(nets[name], above, STIFLING_RATES, _VANISHING_SEEDS)
        return (sizes / (above - thresholds[name][:, None]))[:, 0]

    above, seeds = np.outer(thresholds[RANDOM], ONSET), 1 / samples.size
    onset = _sizes(nets[RANDOM], above, STIFLING_RATES, _VANISHING_SEEDS)
    tail = _sizes(nets[SCALE_FREE], _TAIL_RATES, STIFLING_RATES, seeds)
    pairs = itertools.product(nets, RUMORS)
    races = {
        (name, rates): _course(RUMORS[rates], nets[name], seeds).race() for name, rates in pairs
    }

    variants, seeds = [effective(samples.smaller, b) for b in STRENGTHS], 1 / (samples.size // 10)
    axes = {"strength": STRENGTHS, "stifling": CORRELATED_STIFLING_RATES}
    correlated = xarray.DataArray(
        [_sizes(net, _CORRELATED_RATES, CORRELATED_STIFLING_RATES, seeds) for net in variants],
        [
            *((name, list(values)) for name, values in axes.items()),
            ("spreading", _CORRELATED_RATES),
        ],
    )
    return Findings(
        samples=samples,
        thresholds=thresholds,
        converged=True,
        slopes={name: slopes(name) for name in nets},
        onset_fits=fit_each(fit.critical_scaling, above, onset),
        tail_fits=fit_each(fit.stretched_exponential, _TAIL_RATES, tail),
        scaling=np.transpose(scaling),
        races=races,
        correlated=correlated,
        correlated_races=[_course(CORRELATED_RUMOR, net, seeds).race() for net in variants],
    )
