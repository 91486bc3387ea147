"""The paper's networks and rates, and the numbers on which its claims are judged."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray
from jaxtyping import Float
from scipy.interpolate import PchipInterpolator

from .. import fit, networks
from .._model.rumor import Rumor
from .._model.start import choose_seeds
from .._results.status import SolveError
from ..methods._base import AbstractTracedMethod
from ..networks import Network

RANDOM, SCALE_FREE = "Erdős-Rényi", "scale-free"
FORGETTING, STIFLING = "α = 0, δ = 1", "α = 1, δ = 0"
RUMORS = {FORGETTING: Rumor(1, 0, 1), STIFLING: Rumor(1, 1, 0)}
STIFLING_RATES = (0.0, 0.25, 0.5, 0.75, 1.0)
SCALING_STIFLING_RATES = (0.0, 1.0)
CORRELATED_STIFLING_RATES = (0.5, 0.75, 1.0)
CORRELATED_RUMOR = Rumor(1, 1, 1)
STRENGTHS = (0.0, 0.2, 0.4)
# The range of λ that figure 4 fits, and the λ / λc of figure 2.
TAIL = (0.06, 0.2)
ONSET = 1 + np.arange(1, 17) / 200
SIZES = 10 ** np.arange(3, 10)

_SAMPLES_PER_SIZE = 31


@dataclasses.dataclass(frozen=True)
class Samples:
    """The degrees that `key` draws: on `size` nodes, and on a tenth of them for figure 7."""

    size: int
    key: int

    @functools.cached_property
    def nets(self) -> dict[str, Network]:
        random = networks.poisson(7, self.size, self.key)
        return {RANDOM: random, SCALE_FREE: _scale_free(self.size, self.key)}

    @functools.cached_property
    def smaller(self) -> Network:
        return _scale_free(self.size // 10, self.key)

    @functools.cached_property
    def typical(self) -> list[Network]:
        """For each of `SIZES`, the scale-free sample of median <k²> / <k>.

        The median, because one giant hub would carry a mean.
        """
        keys = range(self.key, self.key + _SAMPLES_PER_SIZE)
        return [
            sorted((_scale_free(size, key) for key in keys), key=moment_ratio)[len(keys) // 2]
            for size in SIZES.tolist()
        ]


def _scale_free(size: int, key: int) -> Network:
    # A least degree of 4 gives the paper's mean degree of 7.
    return networks.power_law(gamma=3, k_min=4, size=size, key=key)


def moment_ratio(net: Network) -> float:
    """<k> / <k²>, the mean field's threshold at δ = 1."""
    return float(net.mean_degree / net.moment(2))


class Race(NamedTuple):
    """One rumor's final size, and when it reaches these shares of the nodes."""

    final_size: float
    hundredth_informed: float
    tenth_informed: float
    half_informed: float
    half_stiflers: float


class Course(NamedTuple):
    """One rumor in time. By the last of `ts` it is over."""

    ts: Float[np.ndarray, " times"]
    informed: Float[np.ndarray, " times"]
    spreaders: Float[np.ndarray, " times"]

    @classmethod
    def of(
        cls, method: AbstractTracedMethod, rumor: Rumor, net: Network, seeds: Any, ts: np.ndarray
    ) -> "Course":
        """The curves alone, which compile in half the time of a whole `solve`."""
        curves = np.array(method._curves(rumor, net, choose_seeds(seeds, net), ts))
        if not np.isfinite(curves).all():
            raise SolveError(f"No report: the {method._title()} did not finish {rumor}.")
        return cls(ts, *curves)

    @property
    def stiflers(self) -> Float[np.ndarray, " times"]:
        return self.informed - self.spreaders

    @property
    def final_size(self) -> float:
        return float(self.informed[-1])

    def race(self) -> Race:
        return Race(
            final_size=self.final_size,
            hundredth_informed=self._time_to(0.01, self.informed),
            tenth_informed=self._time_to(0.1, self.informed),
            half_informed=self._time_to(0.5, self.informed),
            half_stiflers=self._time_to(0.5, self.stiflers),
        )

    def _time_to(self, share: float, curve: np.ndarray) -> float:
        if curve[0] > share:
            return 0.0
        logs = np.log(np.maximum(curve[:-1], np.finfo(float).tiny))
        times = PchipInterpolator(self.ts[:-1], logs).solve(math.log(share), extrapolate=False)
        return float(min(times, default=math.inf))


@dataclasses.dataclass(frozen=True)
class Findings:
    """What one method found. Lists and arrays go by `STIFLING_RATES`, unless they say otherwise.

    Attributes:
        samples: The networks.
        thresholds: λc, by network.
        converged: Whether every search for those did.
        slopes: The slope of R just above λc, by network.
        onset_fits: Of R just above the random network's λc.
        tail_fits: Of R on the scale-free network, within `TAIL`.
        scaling: λc of the `typical` samples, at `SCALING_STIFLING_RATES`.
        races: By network and by the name of a rumor.
        correlated: R along `strength`, `stifling` and `spreading`.
        correlated_races: Of `CORRELATED_RUMOR`, by `STRENGTHS`.
    """

    samples: Samples
    thresholds: dict[str, Float[np.ndarray, " stifling"]]
    converged: bool
    slopes: dict[str, Float[np.ndarray, " stifling"]]
    onset_fits: list[fit.CriticalScaling]
    tail_fits: list[fit.StretchedExponential]
    scaling: Float[np.ndarray, "stifling sizes"]
    races: dict[tuple[str, str], Race]
    correlated: xarray.DataArray
    correlated_races: list[Race]


def fit_each(law: Callable, spreading: np.ndarray, sizes: Iterable[np.ndarray]) -> list:
    """`law` over the whole of each curve of `sizes`. They share `spreading`, or each has a row."""
    sizes = np.array(list(sizes))
    curves = zip(np.broadcast_to(spreading, sizes.shape), sizes, strict=True)
    return [law(rates, curve, within=rates[[0, -1]]) for rates, curve in curves]
