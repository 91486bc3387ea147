"""Networks whose edges come and go: lists of timed contacts."""

import dataclasses
from typing import Any

import numpy as np

from .._io.records import TIMES_UNUSED
from .._support import checks
from .._support.errors import InputError
from ._contacts import TimedContacts
from ._network import Network, check_network, graph_of

# A rumor may begin before the first contact, but not by more than both of these.
_LONGEST_WAIT_IN_SPANS, _LONGEST_WAIT_IN_UNITS = 10, 1000


def temporal(net: Network, *, duration: float, start: Any = None, unit: float = 1) -> Network:
    """`net` with its edges present only at the times that its file gives, for `MonteCarlo`.

    Args:
        net: A network read from records with a time column. With `directed=True`, only the first
            node of a record contacts the second.
        duration: How long each record's contact lasts, in the file's units. While it does, the
            rates apply as on any edge. With 0, a record is an instant message, and `spreading`
            and `stifling` are the chances that one takes effect.
        start: The time in the file at which the rumor begins; by default, the first contact.
            Dates count as seconds since 1970. A start far outside the contacts is refused.
        unit: How many of the file's units make one unit of the rates and of all results: 3600
            gives hours for a file in seconds.
    """
    check_network(net, timed=True)
    graph = graph_of(net, "`temporal`")
    if (records := graph.contacts) is None:
        causes = [note for note in net.notes if note.startswith(TIMES_UNUSED)]
        advice = " ".join(causes) or "If a column holds times, pass --columns SOURCE,TARGET,TIME."
        raise InputError(
            f"A temporal network needs records with a time column, but {net.name} has none. "
            + advice
        )
    if net._is_weighted():
        options = "`weight` or `layer`" if graph.ties and graph.ties.layer else "`weight`"
        raise InputError(f"Timed contacts take no weights: read {net.name} without {options}.")
    if net._contacts is not None or not net._is_wired_as_its_graph():
        raise InputError(
            "`temporal` needs the network as it was read, but its correlations have been set to "
            f"{net._describe_wiring()}."
        )
    duration = float(checks.scalar("duration", checks.non_negative("duration", duration)))
    unit = checks.positive("unit", unit)
    a, b = records.sources, records.targets
    times = checks.require("times", records.times, "finite", np.isfinite)
    start = times.min() if start is None else start
    start = float(checks.scalar("start", checks.require("start", start, "finite", np.isfinite)))
    _check_start(start, np.asarray(times), duration, unit)
    if not graph.directed:
        a, b, times = np.append(a, b), np.append(b, a), np.tile(times, 2)

    order = np.lexsort((times, b, a))
    a, b, starts = a[order], b[order], np.asarray(times)[order] - start
    ends = starts + duration
    # Records of one pair that overlap are one contact, not two.
    again = np.flatnonzero((a[1:] == a[:-1]) & (b[1:] == b[:-1]))
    ends[again] = np.minimum(ends[again], starts[again + 1])
    kept = np.flatnonzero(ends > np.maximum(starts, 0) if duration else starts >= 0)
    if not len(kept):
        expected = f"before the last contact ends, at {times.max() + duration:.15g}"
        raise InputError(checks.complaint("start", expected, start))
    kept = kept[np.argsort(starts[kept], kind="stable")]
    contacts = TimedContacts(
        sources=a[kept].astype(np.int32),
        targets=b[kept].astype(np.int32),
        starts=np.maximum(starts[kept], 0) / unit,
        ends=ends[kept] / unit,
        instant=duration == 0,
        settings=f"duration={duration:.15g},start={start:.15g},unit={unit:.15g}",
    )
    return dataclasses.replace(net, _contacts=contacts)


def _check_start(start: float, times: np.ndarray, duration: float, unit: float) -> None:
    """Raises for a start so early that it was meant to count from the first contact."""
    from .._io.tables.times import unix_tick

    first, last = float(times.min()), float(times.max())
    wait, span = first - start, last - first + duration
    misses_the_era = unix_tick(times) is not None and start < first / 10
    if misses_the_era or wait > max(_LONGEST_WAIT_IN_SPANS * span, _LONGEST_WAIT_IN_UNITS * unit):
        raise InputError(
            f"`start` is a time as the file writes it, but {start:.15g} is long before the "
            f"contacts, which run from {first:.15g} to {last:.15g}. To begin {start:.15g} units "
            f"after the first contact, pass {first + start * unit:.15g}."
        )
