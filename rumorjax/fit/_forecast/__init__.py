"""The later size of a real cascade, from its early counts."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import networks
from ..._io.series.read import Series
from ..._io.tables.times import UNITS
from ..._io.write import FORMAT_VERSION
from ..._questions.solve import checked_times
from ..._support import checks
from ..._support.errors import InputError
from ..._support.version import __version__
from ...networks._network import Network, check_network
from .._cascade._counts import Vector
from ._checks import doubts, fastest_pace, latest_burst
from ._futures import simulate
from ._posterior import posterior
from ._prior import LONGEST_FORECAST, Rumors, prior_rumors
from ._window import Window, window_of

if TYPE_CHECKING:
    import xarray

# Without a network all are alike. The prior is on λ times the degree, so any degree will do.
_DEGREE = 10
# The draws are the same in every call, and so is the forecast of the same counts.
_RANDOM_SEED = 0
# A result keeps at most this many of the observed totals, for its plot.
_MOST_TOTALS_KEPT = 500
_NOT_CALIBRATED = (
    "The range given is rough, and has no stated coverage: it runs from the count so far to at "
    "least what the fastest pace seen would reach."
)


def forecast(
    events: Any,
    *,
    until: float | None = None,
    ts: Any,
    since: float | None = None,
    exceeding: Any = None,
    level: float = 0.95,
    net: Network | None = None,
) -> "xarray.Dataset":
    """How many people a cascade will have reached, with a band for what will be observed.

    The model is that of `cascade` with a lognormal delay, under weak priors, and with a drift in
    the future pace. All times are in any one unit.

    A RuntimeWarning tells of too few events, of counts that the model cannot explain, and of a
    sample that has collapsed. The attribute `reliable` is then 0, `chance` is NaN, and the band
    runs from the count so far to at least what the fastest pace seen would reach.

    Args:
        events: The time of each share, with the source at 0, or a `Series` of counts. Coarse
            times, such as whole days or hours, are taken as the counts for each of them.
        until: The end of the observation; by default the last event. Later ones are left out.
        ts: Rising times, counted from the source. Up to `until` the result is what was seen.
        since: The start of a later burst, to model that alone. Earlier shares stay in the count.
        exceeding: One or more counts, for the `chance` that `informed` is above each.
        level: The coverage of the band.
        net: The pattern of contacts; homogeneous by default. Its size plays no part.

    Returns:
        `informed`, the median of the cumulative count, with `informed_low` and `informed_high`.
    """
    window = window_of(events, since, until)
    times = np.asarray(checked_times(ts), float)
    if window.scaled(times[-1]) > LONGEST_FORECAST:
        raise InputError(
            f"`ts` can reach {LONGEST_FORECAST:,} times as far as the counts, which end at "
            f"{window.end:g}, but got {times[-1]:g}. Are both in the same unit?"
        )
    checks.require("level", level, "between 0 and 1, such as 0.95", lambda x: (x > 0) & (x < 1))
    level = checks.positive("level", level)
    if exceeding is not None:
        exceeding = np.asarray(checks.non_negative("exceeding", exceeding))
        checks.vector("exceeding", np.atleast_1d(exceeding))
    net = networks.homogeneous(_DEGREE) if net is None else net
    check_network(net)

    result = predict(window, prior_rumors(net), times, level, exceeding)
    if message := result.attrs["warning"]:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    seconds = events._clock.seconds_per_unit() if isinstance(events, Series) else None
    if unit := next((unit for unit, length in UNITS.items() if length == seconds), None):
        result.attrs["time_axis"] = f"{unit}s since the start"
    return result.assign_attrs(network=net.name, correlations=net._describe_wiring())


def predict(
    window: Window, rumors: Rumors, ts: Vector, level: float, exceeding: np.ndarray | None = None
) -> "xarray.Dataset":
    import xarray

    counts, scaled = window.counts, window.scaled(ts)
    counted = float(window.totals[-1]) if len(window.totals) else None
    generator = np.random.default_rng(_RANDOM_SEED)
    draws = posterior(counts, rumors, generator)
    # The futures have their own stream, which the number of rounds of draws cannot shift.
    futures = simulate(draws, counts, rumors, counted, scaled[-1], generator.spawn(1)[0])

    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    thresholds = np.zeros(0) if exceeding is None else np.atleast_1d(exceeding)
    middle, low, high = band = np.empty((3, len(ts)))
    chance = np.empty((len(ts), len(thresholds)))
    for row, t in enumerate(scaled):
        totals = futures.at(t)
        band[:, row] = np.quantile(totals, quantiles)
        chance[row] = np.mean(totals > thresholds[:, None], axis=1)

    if reasons := list(doubts(window, draws)):
        low[:] = np.minimum(low, counts.people if counted is None else counted)
        high[:] = np.maximum(high, low + fastest_pace(counts) * np.maximum(scaled - 1, 0))
        chance[:] = np.nan
    if counted is not None:
        past = window.is_past(ts)
        band[:, past] = window.seen(ts[past])
        chance[past] = middle[past, None] > thresholds

    variables = {"informed": middle, "informed_low": low, "informed_high": high}
    result = xarray.Dataset({name: ("time", x) for name, x in variables.items()}, {"time": ts})
    if exceeding is not None:
        chances = xarray.DataArray(chance, {"time": ts, "exceeding": thresholds})
        result["chance"] = chances if exceeding.ndim else chances.isel(exceeding=0)
    if reasons and (burst := latest_burst(window)) is not None:
        result.attrs["burst_start"] = burst
    return result.assign_attrs(
        format_version=FORMAT_VERSION,
        rumorjax_version=__version__,
        since=window.start,
        until=window.end,
        level=level,
        reliable=int(not reasons),
        warning=" ".join([*reasons, _NOT_CALIBRATED]) if reasons else "",
        notes=" ".join(counts.notes),
        effective_draws=draws.effective_size,
        **_observed(window),
    )


def _observed(window: Window) -> dict[str, Vector]:
    if not (rows := len(window.times)):
        return {}
    kept = np.linspace(rows - 1, 0, min(rows, _MOST_TOTALS_KEPT)).round().astype(int)[::-1]
    return {"observed_times": window.times[kept], "observed_informed": window.totals[kept]}
