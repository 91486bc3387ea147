"""Which columns of a series hold its times and its counts, or whether each row is one share."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ..._support.errors import InputError
from ..bytes.text import shown
from ..tables import names
from ..tables.dates import is_date
from ..tables.layout import Names, is_number
from ..tables.numeric import plain_numbers
from ..tables.rows import has_blanks
from ..tables.table import Table, is_blank
from ..tables.times import read_times, spread_time, unit_of, unix_tick

KINDS = {
    "informed": {"cumulative", "cumul", "cum", "cumsum", "informed", "reached", "kumuliert"},
    "new": {"new", "incidence", "daily", "hourly", "weekly", "neu"},
    "spreaders": {"spreaders", "active", "prevalence", "infectious"},
}
_TIME = names.TIME | {"datum", "zeit", "tag", "fecha", "jour", "month", "step", "weeks", "years"}
COUNT = names.word_set("count counts n total shares retweets tweets posts users cases views")
# A name that ends in one of these says who shared, or what. Others tell something of that person.
_IDENTITY = names.word_set(
    "user author account sharer retweeter node tweet retweet post status uid mid"
)
_DETAIL = names.word_set("id ids index row follower followers friends parent depth generation")
CASCADE = re.compile(r"(cascade|story|rumou?r|thread|claim|conversation|root)(tweet)?(id)?")
# No series counts this many people, so such numbers are ids.
LEAST_ID = 1e10


def recognize(cells: Sequence[str]) -> Names:
    """How much a row looks like the header of a series."""
    is_wordy = not any(map(is_number, cells))
    if not names.matching(cells, _TIME):
        is_likely = any(map(kind_of, cells)) or (is_wordy and any(map(names.is_time, cells)))
        return Names.LIKELY if is_likely else Names.UNKNOWN
    return Names.SURE if is_wordy and sum(map(bool, cells)) > 1 else Names.LIKELY


def kind_of(name: str) -> str | None:
    """The kind of count that a column's name states."""
    words = set(names.words_of(name))
    return next((kind for kind, known in KINDS.items() if known & words), None)


def is_trend(table: Table, at: int) -> bool:
    """Google Trends heads a column with the term and the region, as "moon hoax: (Worldwide)"."""
    return re.fullmatch(r".+: \(.+\)", table.name(at)) is not None


def time_columns(table: Table, asked: int | None, taken: list[int], style: str | None) -> list[int]:
    """Of the columns that are named or written as times, the first that tells all rows apart."""
    free = [at for at in table.filled_columns() if at not in taken]
    spread = spread_time(table, free) or _date_and_bare_hour(table, free)
    if asked is not None:
        return spread if asked in spread[1:] else [asked]
    dated = [at for at in free if is_date(table.columns[at][0].as_py())]
    if spread and set(dated) <= set(spread):
        return spread
    named = names.matching(table.header, _TIME)
    likely = [at for at in free if at in named or at in dated]
    # Beside created_at, the nested field user.created_at tells of something other than the row.
    titles = {table.name(at) for at in likely}
    likely = [at for at in likely if not any(table.name(at).endswith(f".{t}") for t in titles)]
    likely = likely or [at for at in free if is_named_time(table.name(at))]
    likely = likely or [at for at in free if _holds_unix_times(table, at)]
    if style is not None:
        likely.sort(key=lambda at: at not in dated)
    if len(likely) > 1:
        for at in [at for at in likely if not has_blanks(table.columns[at])]:
            steps = np.diff(read_times(table, [at], style).values)
            if (steps > 0).all() or (steps < 0).all():
                return [at]
        listed = " or ".join(shown(table.name(at)) for at in likely)
        raise InputError(
            f"the times could be in {listed}: choose a column with --time; {table.describe()}"
        )
    if likely:
        return likely
    numeric = [at for at in free if _may_count(table, at)]
    # The one column of numbers among others, such as the weights of edges, need not hold times.
    is_lone = table.has_names() and len(numeric) == 1 < len(free) and not taken
    free = numeric or free
    if (
        is_lone
        or not free
        or (free[1:] and len(free) + len(taken) > 2)
        or kind_of(table.name(free[0]))
    ):
        raise InputError(f"choose the column of times with --time; {table.describe()}")
    return free[:1]


def is_evident_time(table: Table, times: list[int]) -> bool:
    """Whether each of these columns, and no other, is named or written as a time."""
    timelike = [
        at
        for at in table.filled_columns()
        if is_named_time(table.name(at)) or is_date(table.columns[at][0].as_py())
    ]
    return {*timelike, *names.matching(table.header, _TIME)} == set(times)


def count_columns(table: Table, times: list[int]) -> list[int]:
    """The columns beside the `times` that may hold counts. With none, each row is one share."""
    others = [at for at in table.filled_columns() if at not in times]
    timelike = names.matching(table.header, _TIME)
    found = [at for at in others if at not in timelike and _may_count(table, at)]
    # Beside the id of a post, a number such as retweet_count is about that one post.
    is_about_posts = any(_identifies_rows(table, at) for at in others)
    return [at for at in found if kind_of(table.name(at))] if is_about_posts else found


def _date_and_bare_hour(table: Table, free: list[int]) -> list[int]:
    """Without a header, hours show by following dates that recur, and putting the rows in order."""
    for date, hour in pairwise(free if not table.has_names() and len(table.columns) > 2 else []):
        hours, days = plain_numbers(table.columns[hour]), table.columns[date]
        if hours is not None and np.isin(hours, range(24)).all() and is_date(days[0].as_py()):
            is_same_day = pc.equal(days[1:], days[:-1]).to_numpy()
            steps = np.diff(hours)[is_same_day]
            if len(steps) and ((steps > 0).all() or (steps < 0).all()):
                return [date, hour]
    return []


def is_named_time(name: str) -> bool:
    is_timely = names.is_time(name) or unit_of(name) is not None or names.plain(name) == "delay"
    return is_timely and not kind_of(name) and not COUNT & set(names.words_of(name)[:1])


def _holds_unix_times(table: Table, at: int) -> bool:
    values = plain_numbers(table.columns[at])
    return values is not None and unix_tick(values) is not None and not _is_named_id(table, at)


def _is_named_id(table: Table, at: int) -> bool:
    words = names.words_of(table.name(at))
    is_id = re.fullmatch(r"(\w*(user|tweet|post|status)id|id)(str)?", "".join(words))
    return bool(is_id or _DETAIL & set(words) or _IDENTITY & set(words[-1:]))


def _identifies_rows(table: Table, at: int) -> bool:
    words = {word.removesuffix("id") for word in names.words_of(table.name(at))}
    is_long = len(table.columns[at][0].as_py()) > np.log10(LEAST_ID)
    is_named = _is_named_id(table, at) and (is_long or bool(_IDENTITY & words))
    return is_named and 2 * len(pc.unique(table.columns[at])) > len(table)


def _may_count(table: Table, at: int) -> bool:
    name, cells = table.name(at), table.columns[at]
    if table.header and not table.header[at]:
        return False  # it numbers the rows
    if kind_of(name) or names.plain(name) in COUNT or is_trend(table, at):
        return True
    if _is_named_id(table, at) or CASCADE.fullmatch(names.plain(name)):
        return False
    if (values := plain_numbers(cells)) is not None:
        return bool(not values.min() > LEAST_ID)
    # Loosely, so that a column with gaps or "1.2k" is refused by its cell, and not passed over.
    is_numeric = pc.match_substring_regex(cells, r"(?i)^([<>~]? ?-?[\d.,' ]*\d ?[a-z%]*|n/?a|-)$")
    filled = pc.sum(pc.not_equal(cells, "")).as_py()
    is_lone_blank = is_blank(cells) and len(table.filled_columns()) == 2
    return is_lone_blank or 2 * pc.sum(is_numeric).as_py() > filled
