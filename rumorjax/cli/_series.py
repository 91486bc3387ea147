"""The SERIES argument and its options, and times as a user types and reads them."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .._support.errors import InputError
from .._support.limits import Limits
from ._output import protect
from ._streams import note

if TYPE_CHECKING:
    from .._io.series.read import Series

KINDS = ("informed", "new", "spreaders")
# Each is a keyword of `read_series`.
_READING = {
    "time": ("COLUMN", "The column of numbers or dates."),
    "informed": ("COLUMN", "The column of cumulative counts."),
    "new": ("COLUMN", "The column of counts per interval."),
    "spreaders": ("COLUMN", "The column of active spreaders."),
    "events": ("COLUMN", "The column of times, if each row is one share."),
    "dates": ("ORDER", "day-first, month-first, year-week or year-month, if dates are ambiguous."),
    "unit": ("NAME", "The unit of time, from second to week."),
    "origin": ("TIME", "When the rumor began, if before the first row."),
    "gaps": ("KIND", "Rows left out of --new: unobserved, zero, included."),
}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_SHORT_UNITS = {"s": "second", "min": "minute", "h": "hour", "d": "day", "w": "week"}
_SPELLINGS = (
    _SHORT_UNITS
    | {"sec": "second", "m": "minute", "hr": "hour"}
    | {unit + plural: unit for unit in _SECONDS for plural in ("", "s")}
)
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) *([a-z]+)")
# A time is shown in the longest unit of which it holds this many: 90min, but 24h and 96h.
_FEWEST_OF_UNIT = {"day": 5, "hour": 2, "minute": 2}


@dataclasses.dataclass(frozen=True)
class SeriesSource:
    """A series as it was asked for."""

    text: str
    reading: dict[str, Any]

    def read(self, limits: Limits) -> "Series":
        from .._io.series.read import read_series

        protect(self.text)
        series = read_series(self.text, **self.reading, limits=limits)
        for text in series.notes:
            note(text)
        return series


def series_options(command: Callable) -> Callable:
    """Adds SERIES and its options to a command, which gets them as one `series`."""

    @functools.wraps(command)
    def collect(series: str, series_encoding: str | None, **rest: Any) -> Any:
        reading = {name: rest.pop(name) for name in _READING} | {"encoding": series_encoding}
        return command(series=SeriesSource(series, reading), **rest)

    options = [
        click.argument("series"),
        *(click.option(f"--{name}", metavar=m, help=text) for name, (m, text) in _READING.items()),
        click.option(
            "--series-encoding", metavar="NAME", help="The encoding of SERIES, if ambiguous."
        ),
    ]
    for option in reversed(options):
        collect = option(collect)
    return collect


def duration(option: str, text: str, series: "Series") -> float | None:
    """Text such as 24h or 90min in the series' unit, or None if it has another form."""
    found = _DURATION.fullmatch(text.strip().lower())
    if found is None or found[2] not in _SPELLINGS:
        return None
    if (seconds := series._clock.seconds_per_unit()) is None:
        remedy = "--unit, such as --unit minute" if series._is_events else "the column's name"
        raise InputError(
            f"{option} {text} has a unit, but the file's times have none. Give a plain number, "
            f"or name the file's unit with {remedy}."
        )
    return float(found[1]) * _SECONDS[_SPELLINGS[found[2]]] / seconds


def time_of(option: str, text: str, series: "Series") -> float:
    """The model's time, from a duration since the start or a time as the file writes it."""
    if (since_start := duration(option, text, series)) is not None:
        return since_start
    return float(series._clock.to_model(series._clock.parse(option, text)))


def natural_unit(time: float, series: "Series") -> tuple[str, float] | None:
    """The unit in which `time` reads best, and its length in the series' unit, if that is known."""
    if (seconds := series._clock.seconds_per_unit()) is None:
        return None
    fitting = (u for u, least in _FEWEST_OF_UNIT.items() if time * seconds >= least * _SECONDS[u])
    unit = next(fitting, "second")
    return unit, _SECONDS[unit] / seconds


def written(time: float, series: "Series") -> str:
    """The model's time, as `time_of` reads it."""
    if (natural := natural_unit(time, series)) is None:
        return f"{series._clock.origin + time:.10g}"
    unit, length = natural
    if unit == "day" and not math.isclose(time / length, round(time / length)):
        unit, length = "hour", length / 24
    short = next(short for short, name in _SHORT_UNITS.items() if name == unit)
    return f"{float(f'{time / length:.4g}'):g}{short}"
