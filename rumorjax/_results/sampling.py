"""Estimates from the single runs of a stochastic method."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float, Int

from .columns import Columns

# Those of `estimate`. test_gradient.py counts how often the errors that pass hold the truth.
_COCHRAN, _FEWEST_CARRYING, _WIDENING = 25, 6, 2


class Takeoff(NamedTuple):
    """The chance to take off, and the final size of the runs that do: NaN if none did."""

    probability: float
    probability_error: float
    size: float
    size_error: float


def standard_error(values: Float[np.ndarray, "runs *rest"]) -> Float[np.ndarray, "*rest"]:
    """Of the mean over the runs. Fewer than two say nothing about it."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


class Estimate(NamedTuple):
    """A mean over runs, its standard error, and whether that error can be relied on."""

    value: Any
    error: Any
    reliable: Any


def estimate(values: Float[np.ndarray, " runs"]) -> Estimate:
    """A standard error holds only if the mean is about normal, and not if a few runs carry it.

    Cochran's rule asks for more runs than a multiple of their squared skewness. Outliers on both
    sides cancel in that, so the variance must also come from enough runs by Kish's effective count.
    An error from few is itself uncertain, so it is widened, as Student's t widens an interval.
    """
    deviations = values - values.mean()
    if not (largest := np.abs(deviations).max()) > 0:
        return Estimate(values.mean(), standard_error(values), False)
    squares, cubes, fourths = (np.sum((deviations / largest) ** power) for power in (2, 3, 4))
    carrying = squares**2 / fourths
    reliable = _COCHRAN * cubes**2 < squares**3 and carrying >= _FEWEST_CARRYING
    error = standard_error(values) * (1 + _WIDENING / carrying)
    return Estimate(values.mean(), error, bool(reliable))


class Sampling(eqx.Module):
    """Numbers of nodes in each run: informed at the start and in the end, and in time."""

    size: int = eqx.field(static=True)
    initial: Int[np.ndarray, " runs"]
    reached: Int[np.ndarray, " runs"]
    curves: Int[np.ndarray, "runs times columns"] | None = None
    columns: Columns = eqx.field(static=True, default=Columns())

    def fractions(self, of: str) -> Float[np.ndarray, "runs *times"]:
        if of == "final_size":
            return np.asarray(self.reached) / self.size
        return self.columns.pick(of, np.asarray(self.curves), whole=self.size) / self.size

    def error(self, of: str) -> Float[np.ndarray, "*times"]:
        return standard_error(self.fractions(of))

    def error_of_share(self, share: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """The standard error of the share of the runs in which something happened."""
        return np.sqrt(share * (1 - share) / (len(self.reached) - 1 or np.nan))

    def band(self, of: str, level: float) -> Float[np.ndarray, "2 times"]:
        return np.quantile(self.fractions(of), [(1 - level) / 2, (1 + level) / 2], axis=0)

    def took_off(self) -> Bool[np.ndarray, " runs"]:
        # The largest outbreaks at the threshold have about N^(2/3) nodes: those that die early
        # stay below that, and those that reach a share of the network lie above.
        return np.asarray(self.reached - self.initial) > self.size ** (2 / 3)

    def takeoff(self) -> Takeoff:
        took_off = self.took_off()
        sizes = self.fractions("final_size")[took_off]
        size = sizes.mean() if len(sizes) else np.nan
        values = took_off.mean(), standard_error(took_off), size, standard_error(sizes)
        return Takeoff(*map(float, values))

    def summary(self) -> dict[str, Any]:
        """The estimates under the names that they have in datasets."""
        return {
            "final_size": float(np.mean(np.asarray(self.reached)) / self.size),
            "final_size_error": float(self.error("final_size")),
            **{f"takeoff_{name}": value for name, value in self.takeoff()._asdict().items()},
        }

    def rows(self) -> list[tuple[str, Any]]:
        takeoff = self.takeoff()
        size = f"{takeoff.size:.4g} ± {takeoff.size_error:.2g}" if takeoff.probability else None
        return [
            ("standard error", self.error("final_size")),
            ("runs", len(self.reached)),
            ("chance to take off", f"{takeoff.probability:.4g} ± {takeoff.probability_error:.2g}"),
            ("size if it does", size),
        ]
