"""Dates as people write them, to seconds since 1970. Every reader of dates comes here."""

import datetime
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float

from ..._support.errors import InputError
from ..bytes.text import shown

ORDERS = ("day-first", "month-first")
# Hours ahead of UTC. Letters that name several zones, such as IST, are left out. CST is China's
# too, and is taken for America's only where no zone east of it stands beside it.
_ZONE_HOURS = {
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "BRST": -2, "UTC": 0, "GMT": 0, "BST": 1},
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "WAT": 1},
    **{"SAST": 2, "EAT": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_ZONE_LETTERS = r"(?:[A-Z]{1,3}T|UTC|MSK)"
# Letters after a time of day, with any offset that follows them, as in GMT+2.
_LETTERED_ZONE = re.compile(
    rf"(?P<clock>\d:\d\d(?:\.\d+)?(?: ?[AaPp]\.?[Mm]\.?)?) ?(?P<zone>{_ZONE_LETTERS})\b"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?(?: \([A-Za-z ]+\))?"
)
_ZONE = rf"(?: ?(?:Z|{_ZONE_LETTERS}|utc))?(?: ?[+-]\d\d?(?::?\d\d)?)?"
TIME_OF_DAY = rf"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?{_ZONE}"
_CLOCK = r"(?P<clock>(?:,?\s+|T)\d\d?:\d\d.*|T\d+Z?)?"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d|$)")
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d)\.?{_CLOCK}")
_COMPACT = re.compile(rf"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d){_CLOCK}")
# With an hour, as Wikipedia's page views and GDELT have it, or from a column of floats.
_DIGITS = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([01]\d|2[0-3])([0-5]\d)?([0-5]\d)?)?(?:\.0)?"
)
_MONTH_ONLY = re.compile(r"(\d{4})[-/Mm](0[1-9]|1[0-2])")
WEEK = re.compile(r"(\d{4})[- ]?[Ww](\d\d?)(?:-?([1-7]))?")
# Google Trends has named a week by its first and last days.
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) - \d{4}-\d\d-\d\d")
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
_DATE_WORD = rf"({_MONTH}|{_WEEKDAY}|st|nd|rd|th|of|at|[ap]\.?m|z|utc|(?-i:{_ZONE_LETTERS}))"
# A year is required, since a missing one would be taken from the calendar on the wall.
_WORDED = re.compile(
    rf"(?i)(?=.*\b{_MONTH}\b)(?=.*(\b\d{{4}}\b|^\d\d?[- /]{_MONTH}[- /]\d\d\b))"
    rf"(?>([\W\d]|{_DATE_WORD}(?![a-z]))*)"
)
_HAS_ZONE = re.compile(r"(?i):\d\d(\.\d+)?( ?[ap]\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)\b")
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_ONLY_A_DATE = re.compile(
    rf"(?i:({_WEEKDAY},? )?"
    rf"(\d+[-/.]\d\d?[-/.]\d+|{_DAY} {_MONTH},? \d{{4}}"
    rf"|{_MONTH}\.? {_DAY},?( {TIME_OF_DAY})? \d{{4}}))(,? (at )?{TIME_OF_DAY})?"
)

Place = Callable[[int], str]
Seconds = Float[np.ndarray, " rows"]


def is_date(cell: str) -> bool:
    forms = (_YEAR_FIRST, _YEAR_LAST, _COMPACT, _DIGITS, _MONTH_ONLY, WEEK, _RANGE, _WORDED)
    # JavaScript ends a date with the name of its zone in brackets.
    cell = cell.partition(" (")[0] if "GMT" in cell else cell
    return len(cell) < 100 and any(form.fullmatch(cell) for form in forms)


def are_dates(cells: pa.ChunkedArray) -> bool:
    """By most of the first rows, so that a bad one is reported as a bad date."""
    first = cells[:100].to_pylist()
    return 2 * sum(map(is_date, first)) > len(first)


def is_only_a_date(line: str) -> bool:
    """Whether the spaces and commas of a line all lie within one date, and separate nothing."""
    return _ONLY_A_DATE.fullmatch(line.strip()) is not None


def seconds(
    cells: pa.ChunkedArray, order: str | None, place: Place, option: str = "--dates"
) -> tuple[Seconds, str | None]:
    """The times, in UTC unless they name a zone, and the order of day and month if they need one.

    `option` is the one through which the user gives that order.
    """
    if _ISO.match(cells[0].as_py()):
        for zone in (None, "UTC"):
            try:
                stamps = pc.cast(cells, pa.timestamp("ns", zone))
            except pa.ArrowInvalid:
                continue
            return np.asarray(pc.cast(stamps, pa.int64()).to_numpy() / 1e9), None
    # Other spellings are read one by one, so each is read only once.
    distinct = pc.unique(cells)
    codes = pc.index_in(cells, distinct).to_numpy()
    times, order = _spelled(
        distinct.to_pylist(), order, lambda code: place(int(np.argmax(codes == code))), option
    )
    return times[codes], order


def epidemic_weeks(cells: pa.ChunkedArray) -> Seconds | None:
    """The times of weeks such as 2014-W53, if they fit the calendar of epidemiologists better than
    ISO's. Its weeks start on Sundays, so other years have 53 of them."""
    distinct = pc.unique(cells)
    found = [WEEK.fullmatch(cell) for cell in distinct.to_pylist()]
    if not all(found):
        return None
    years, weeks = np.array([(int(match[1]), int(match[2])) for match in found if match]).T

    day = np.timedelta64(1, "D")

    def starts(first_day: str) -> np.ndarray | None:
        """In both calendars, week 1 holds the 4th of January."""
        fourths = (np.stack([years, years + 1]) - 1970).astype("M8[Y]").astype("M8[D]") + 3 * day
        first, following = np.busday_offset(fourths, 0, roll="backward", weekmask=first_day)
        days = first + 7 * (weeks - 1) * day
        return days.astype(np.int64) if (days < following).all() else None

    iso, epidemic = starts("Mon"), starts("Sun")
    if epidemic is None:
        return None
    if iso is not None and np.sum(np.diff(np.sort(epidemic)) > 7) >= np.sum(
        np.diff(np.sort(iso)) > 7
    ):
        return None
    return np.asarray(86400.0 * epidemic[pc.index_in(cells, distinct).to_numpy()])


def depends_on_order(cells: Sequence[str]) -> bool:
    return any(_YEAR_LAST.fullmatch(cell) for cell in cells)


def written(time: float) -> str:
    return str(np.datetime64(round(time), "s")).replace("T", " ").removesuffix(" 00:00:00")


def _with_offsets(cells: Sequence[str], place: Place) -> list[str]:
    """Writes zones in letters as offsets. An unknown zone is dropped if it is the only one, since
    it then shifts all times alike."""
    found = [_LETTERED_ZONE.search(cell) for cell in cells]
    zones = {match["zone"] for match in found if match and not match["sign"]}
    is_american = all(_ZONE_HOURS.get(zone, 0) < 0 for zone in zones)
    known = {zone for zone in zones if zone in _ZONE_HOURS and (zone != "CST" or is_american)}
    texts = list(cells)
    for row, match in enumerate(found):
        if match is None:
            continue
        if match["sign"]:
            offset = f"{match['sign']}{int(match['hours']):02}{match['minutes'] or '00'}"
        elif match["zone"] in known:
            hours = _ZONE_HOURS[match["zone"]]
            offset = f"{int(hours):+03}{round(60 * (hours % 1)):02}"
        elif len(zones) == 1 and all(found):
            offset = ""
        else:
            raise InputError(
                f"{place(row)} has {shown(cells[row])}, whose zone is unknown or could be one of "
                "several: write it as an offset, such as +05:30"
            )
        rest = cells[row][match.end() :]
        texts[row] = f"{cells[row][: match.end('clock')]} {offset}".rstrip() + rest
    return texts


def _spelled(
    cells: Sequence[str], order: str | None, place: Place, option: str
) -> tuple[Seconds, str | None]:
    texts = _with_offsets(cells, place)
    zoned = [bool(_HAS_ZONE.search(text)) for text in texts]
    if len(set(zoned)) > 1:
        row = zoned.index(not zoned[0])
        raise InputError(
            f"{place(row)} has {shown(cells[row])}, but the first time is {shown(cells[0])}: "
            "give a time zone on all of them or on none"
        )
    orders: Sequence[str | None] = [order] if order in ORDERS else ORDERS
    readings = {o: _read(texts, o) for o in (orders if depends_on_order(texts) else [None])}
    best = min(readings, key=lambda o: np.isnan(readings[o]).sum())
    if np.isnan(times := readings[best]).any():
        row = int(np.argmax(np.isnan(times)))
        raise InputError(
            f"{place(row)} has {shown(cells[row])}, which is not a date"
            + (f" with the {best.replace('-', ' ')}, as the others are" if best else "")
            + ": write it like 2024-01-31 or 2024-01-31 12:00"
        )
    for other in readings.values():
        if not np.isnan(other).any() and (other != times).any():
            row = int(np.argmax(other != times))
            raise InputError(
                f"the dates could be day-first or month-first, as {shown(cells[row])} on "
                f"{place(row)}: say which with {option} day-first or {option} month-first"
            )
    return times, best


def _read(cells: Sequence[str], order: str | None) -> Seconds:
    """NaN where a cell is no date."""
    import pandas as pd

    texts = pd.Series([_year_first(cell, order) for cell in cells], dtype=object)
    with warnings.catch_warnings():
        # pandas warns of what it cannot read, which the caller reports.
        warnings.simplefilter("ignore")
        stamps = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    # Newer releases of pandas accept years that their nanoseconds cannot hold, such as 200.
    stamps = stamps.where(stamps.dt.year.between(1678, 2261))
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), float)


def _year_first(cell: str, order: str | None) -> str | None:
    if match := WEEK.fullmatch(cell):
        try:
            return str(datetime.date.fromisocalendar(*(int(part or 1) for part in match.groups())))
        except ValueError:
            return None
    if match := _MONTH_ONLY.fullmatch(cell):
        return f"{match[1]}-{match[2]}-01"
    if match := _DIGITS.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}".format(*match.groups("00"))
    if match := _RANGE.fullmatch(cell):
        cell = match[1]
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[2]) if order == "day-first" else (match[2], match[1])
        year = int(match[3])
        # The century of two digits, as POSIX has it.
        year += 0 if len(match[3]) == 4 else 1900 if year >= 69 else 2000
    elif match := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        year, month, day = int(match[1]), match[2], match[3]
    else:
        return cell if is_date(cell) else None
    # pandas would swap a month past 12 with the day.
    clock = (match["clock"] or "").lstrip(",")
    return f"{year}-{int(month):02}-{int(day):02}{clock}" if int(month) <= 12 else None
