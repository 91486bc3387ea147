"""rumorjax forecast"""

import math
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._support.errors import InputError
from ..._support.limits import as_limits
from .. import _output as output
from .. import _values as values
from .._network import Source
from .._options import json_option
from .._runtime import start_jax
from .._series import SeriesSource, duration, natural_unit, series_options, time_of, written
from .._streams import note, print_later

if TYPE_CHECKING:
    import xarray

    from ..._io.series.read import Series
    from ...fit._forecast._window import Window

_BAND = ("informed", "informed_low", "informed_high")
# As from 2 hours to 24, which is what the band was calibrated on.
_USUAL_HORIZON = 12
# The rows of --out and the points of --plot after the last observation, and the most before it.
_ROWS = 100
# The far tails of the band are not calibrated, so no chance is printed as less than this.
_LEAST_CHANCE = 0.01


@click.command()
@series_options
@click.option(
    "--horizon",
    metavar="TIME",
    help="The time to forecast: 24h counts from the first share, +24h from the last observation."
    f"  [default: {_USUAL_HORIZON} times the span observed]",
)
@click.option("--until", metavar="TIME", help="The end of the observation.  [default: last row]")
@click.option("--since", metavar="TIME", help="Model only the burst that begins at TIME.")
@click.option("--exceeding", metavar="COUNTS", help="Give the chance of passing each: 500,1000.")
@click.option("--level", default=0.95, show_default=True, help="The coverage of the band.")
@click.option("--network", help="A network, as for other commands.  [default: homogeneous]")
@click.option("--limit", metavar="NAME=N", multiple=True, help="Change a limit on input.")
@json_option
@output.file_option("--out", (".csv", ".nc"), "The forecast in time: .csv or .nc (NetCDF).")
@output.plot_option
def forecast(
    series: SeriesSource,
    horizon: str | None,
    until: str | None,
    since: str | None,
    exceeding: str | None,
    level: float,
    network: str | None,
    limit: tuple[str, ...],
    as_json: bool,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Forecast how many people a cascade will reach, with a band.

    SERIES has one timestamp for each share, or counts in time. A TIME is a span since the first
    share, such as 90min, 24h or 3d, or a time as the file writes it. If the file goes on after
    --until, the command also says how near the forecast came.

    \b
    Examples:
      rumorjax forecast shares.csv --horizon 24h --plot forecast.png
      rumorjax forecast shares.csv --until 2h --horizon 24h --exceeding 1000 --json
      rumorjax forecast hourly.csv --since 76h --horizon +3d --out forecast.csv
    """
    import numpy as np

    if series.text == network == "-":
        raise InputError("--network and SERIES cannot both come from standard input.")
    pairs = (text.partition("=") for text in limit)
    limits = as_limits({name: values.number(f"--limit {name}", n) for name, _, n in pairs})  # type: ignore[misc]
    data = series.read(limits)
    counts = (
        None if exceeding is None else np.unique(values.numbers("--exceeding", exceeding, limits))
    )
    start = 0.0 if since is None else time_of("--since", since, data)
    last = _end_of_observation(until, data)

    start_jax()
    import rumorjax as rj

    from ...fit._forecast._window import window_of

    # Counts, and shares with coarse times, say nothing of the time after their last row.
    seen = window_of(data, start, last).end
    end = _horizon(horizon, start, seen, data)
    net = None if network is None else Source(network, limits=limits).load()
    # What the file holds up to the horizon, against which to check the forecast.
    truth = window_of(data, start, max(min(end, data.ts[-1]), seen))
    earlier = data.ts[data.ts < seen]
    earlier = earlier[:: math.ceil(len(earlier) / _ROWS) or 1]
    ts = np.append(earlier, np.linspace(seen, end, _ROWS + 1))
    with warnings.catch_warnings():
        # It is printed below, as a part of the result.
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=__name__)
        result = rj.fit.forecast(
            data,
            since=start,
            until=last,
            ts=np.union1d(ts, truth.end),
            exceeding=counts,
            level=level,
            net=net,
        )
    outcome = _outcome(result, truth)
    result = result.sel(time=ts).assign_attrs(time_axis=data._clock.describe())
    if result.attrs["notes"]:
        note(result.attrs["notes"])
    if not result.attrs["reliable"]:
        note(_warning(result, data))
    if as_json:
        output.print_facts("", _facts(result) | {"outcome": outcome}, as_json=True)
    else:
        _print(result, outcome, Path(series.text).name, data)
    if out is not None:
        _write(result, out)
    if plot is not None:
        _draw(result, truth, Path(series.text).name, data, plot)


def _write(result: "xarray.Dataset", path: Path) -> None:
    """In CSV each time is one row, which also says what is needed to read its band."""
    if path.suffix.lower() != ".csv":
        output.write_result(result, [], path)
        return
    columns = {name: result.attrs[name] for name in ("until", "level", "reliable")}
    for count in result["exceeding"].values if "chance" in result else ():
        columns[f"chance_over_{count:.15g}"] = result["chance"].sel(exceeding=count, drop=True)
    output.write_result(result.assign(columns), ["time", *_BAND, *columns], path)


def _end_of_observation(until: str | None, data: "Series") -> float:
    if until is None:
        return float(data.ts[-1])
    if (time := time_of("--until", until, data)) <= data.ts[0]:
        raise InputError(f"--until must be after the first row, but got {until}.")
    return time


def _horizon(text: str | None, start: float, seen: float, data: "Series") -> float:
    if text is None:
        return start + _USUAL_HORIZON * (seen - start)
    if text.startswith("+"):
        ahead = duration("--horizon", text[1:], data)
        end = seen + (values.number("--horizon", text) if ahead is None else ahead)
    else:
        end = time_of("--horizon", text, data)
    if end <= seen:
        raise InputError(
            f"--horizon {text} is not after the last observation, at {written(seen, data)}. Write "
            "+24h for a time after that, or use only the earlier rows with --until."
        )
    return end


def _warning(result: "xarray.Dataset", data: "Series") -> str:
    """In the command's words."""
    warning = re.sub("`(since|until)`", r"--\1", result.attrs["warning"])
    if (burst := result.attrs.get("burst_start")) is not None:
        start = written(burst, data)
        warning = re.sub(r"near time \S+\.(?= )", f"near {start}.", warning)
        warning = re.sub("`since=[^`]*`", f"--since {start}", warning)
    return warning


def _facts(result: "xarray.Dataset") -> dict[str, Any]:
    last, described = result.isel(time=-1), result.attrs
    facts: dict[str, Any] = {name: float(described[name]) for name in ("since", "until", "level")}
    so_far = result["informed"].sel(time=facts["until"], method="nearest")
    facts |= {"horizon": last["time"].item(), "informed_so_far": so_far.item()}
    facts |= {name: last[name].item() for name in _BAND}
    if "chance" in last:
        facts["chances"] = [
            {"exceeding": count, "chance": None if math.isnan(chance) else chance}
            for count, chance in last["chance"].to_series().items()
        ]
    return facts | {
        "reliable": bool(described["reliable"]),
        "warning": described["warning"] or None,
        "time": described["time_axis"],
        "format_version": described["format_version"],
    }


def _outcome(result: "xarray.Dataset", truth: "Window") -> dict[str, Any] | None:
    """The forecast beside the last count of the `truth`, if that came after the observation."""
    if truth.end <= result.attrs["until"] or not len(truth.totals) or not truth.totals[-1]:
        return None
    if truth.counts.notes and not result.attrs["notes"]:
        note(" ".join(truth.counts.notes))
    then, observed = result.sel(time=truth.end), float(truth.totals[-1])
    middle, low, high = band = [then[name].item() for name in _BAND]
    return {
        "time": truth.end,
        "observed": observed,
        **dict(zip(_BAND, band, strict=True)),
        "relative_error": middle / observed - 1,
        "is_inside": low <= observed <= high,
    }


def _outcome_rows(
    outcome: dict[str, Any], horizon: float, band: str, data: "Series"
) -> list[tuple[str, Any]]:
    when, rows = written(outcome["time"], data), []
    if when != written(horizon, data):
        middle, low, high = (f"{outcome[name]:,.0f}" for name in _BAND)
        rows.append((f"forecast for {when}", f"{middle} ({low} to {high})"))
    side = "above" if outcome["observed"] > outcome["informed_high"] else "below"
    where = "inside" if outcome["is_inside"] else side
    rows.append((f"observed by {when}", f"{outcome['observed']:,.0f}, {where} the {band}"))
    return [*rows, ("error of the forecast", f"{outcome['relative_error']:+.1%}")]


def _print(
    result: "xarray.Dataset", outcome: dict[str, Any] | None, name: str, data: "Series"
) -> None:
    from ..._support.display import table

    facts = _facts(result)
    band = f"{100 * facts['level']:g}% band" if facts["reliable"] else "rough range"
    rows = [
        (f"informed by {written(facts['until'], data)}", round(facts["informed_so_far"])),
        (f"forecast for {written(facts['horizon'], data)}", round(facts["informed"])),
        (band, f"{facts['informed_low']:,.0f} to {facts['informed_high']:,.0f}"),
    ]
    for each in facts.get("chances", []):
        is_certain = each["exceeding"] < facts["informed_so_far"] and each["chance"] == 1
        chance = "already passed" if is_certain else _percent(each["chance"])
        rows.append((f"chance of over {each['exceeding']:,.0f}", chance))
    if outcome is not None:
        rows += _outcome_rows(outcome, facts["horizon"], band, data)
    if not facts["reliable"]:
        rows.append(("reliable", "no: see the note"))
    print_later(table(f"Forecast of {name}", rows))


def _percent(chance: float | None) -> str:
    if chance is None:
        return "unknown"
    if chance < _LEAST_CHANCE:
        return f"under {_LEAST_CHANCE:.0%}"
    return f"over {1 - _LEAST_CHANCE:.0%}" if chance > 1 - _LEAST_CHANCE else f"{chance:.0%}"


def _draw(
    result: "xarray.Dataset", truth: "Window", title: str, data: "Series", path: Path
) -> None:
    from ...plot._forecast import forecast as draw
    from ...plot._style import GUIDE

    figure, ax = output.new_figure(title)
    seen, end = result.attrs["until"], result["time"].values[-1]
    unit, length = natural_unit(end, data) or (None, 1.0)
    if unit is not None:
        times = {"since", "until", "observed_times"} & result.attrs.keys()
        result = result.assign_coords(time=result["time"] / length).assign_attrs(
            {name: result.attrs[name] / length for name in times},
            time_axis=f"{unit}s since the start",
        )
    if (later := truth.times > seen).any():
        points = truth.times[later] / length, truth.totals[later]
        ax.plot(*points, ":", color=GUIDE, label="observed later, not used", zorder=3)
    draw(result, ax=ax)
    output.write_figure(figure, path)
