"""Numbers and seeds, as they are typed."""

import csv
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .._support.errors import InputError
from .._support.limits import MOST_TIMES, Limits, check_memory
from ._attributes import where

if TYPE_CHECKING:
    from .._model.model import Model
    from .._model.start import ByState
    from ..networks import Network

SEED_FORMS = "a fraction such as 0.01, count:5, nodes:a,b, degree:40 or single"
# Four curves in float64, and the two that the solver gives for them.
_BYTES_PER_TIME_AND_CLASS = 6 * 8


def number(option: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} needs a finite number, but got {text!r}.")
    return value


def numbers(
    option: str, text: str, limits: Limits, most: float = math.inf, of: str = "values"
) -> Any:
    """One number, a list `0,0.5,1`, a range `0:1:101`, or a geometric one, `0.001:1:31:log`.

    A range has at `most` so many values, which stand for what `of` names.
    """
    import numpy as np

    if ":" not in text:
        values = [number(option, part) for part in text.split(",")]
        return values[0] if len(values) == 1 else np.array(values)
    parts = text.removesuffix(":log").split(":")
    count = number(option, parts[2]) if len(parts) == 3 else 0
    if count < 2 or count % 1:
        raise InputError(
            f"{option} takes a range as START:STOP:COUNT, with a whole COUNT of at least 2, "
            f"such as 0:1:101, but got {text!r}."
        )
    if count > most:
        raise InputError(f"{option} makes {count:,.15g} {of}, of {most:,} at most.")
    limits.check("sweep_points", count, f"the count of {option}")
    start, stop = number(option, parts[0]), number(option, parts[1])
    if text.endswith(":log"):
        if min(start, stop) <= 0:
            raise InputError(f"{option} needs ends above 0 for a log range, but got {text!r}.")
        return np.geomspace(start, stop, int(count))
    # Dividing last gives 0.07 rather than 0.07000000000000001.
    steps = np.arange(int(count))
    return (start * steps[::-1] + stop * steps) / (count - 1)


def assignments(option: str, form: str, texts: Iterable[str]) -> dict[str, str]:
    """What a repeated option says, from texts such as `name=value`."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes {form}, but got {text!r}.")
        if name in found:
            raise InputError(f"{option} gives {name!r} twice.")
        found[name] = value
    return found


def times(text: str, net: "Network", limits: Limits) -> Any:
    """`--times`, unless the curves at so many times cannot fit in the machine's memory."""
    import numpy as np

    ts = np.atleast_1d(numbers("--times", text, limits, MOST_TIMES, "times"))
    check_memory(
        _BYTES_PER_TIME_AND_CLASS * len(ts) * len(net.degrees),
        f"--times asks for {len(ts):,} times, whose curves in {len(net.degrees):,} degree classes",
        "Ask for fewer.",
    )
    return ts


def seeds(
    spreaders: str | None,
    stiflers: str | None,
    net: "Network",
    limits: Limits,
    *,
    many: bool = False,
    start: Iterable[str] = (),
    model: "Model | None" = None,
    groups: bool = False,
) -> "ByState":
    """`--seeds`, `--stiflers` and `--start`.

    With `many`, numbers may be lists or ranges. With `groups`, seeds may fall within a group.
    """
    from .._model.rumor import PAPER
    from .._model.start import choose_seeds, default_seeds

    model = model or PAPER
    given = starts(start, net, limits, many=many, groups=groups)
    for option, state, text, several in (
        ("--seeds", model.states[1], spreaders, many),
        ("--stiflers", "stifler", stiflers, False),
    ):
        if text is not None:
            if state in given:
                raise InputError(f"Give {option} or --start {state}=, not both.")
            given[state] = _seeding(option, text, net, limits, several, groups)
    return choose_seeds({model.states[1]: default_seeds(net)} | given, net, model)


def starts(
    start: Iterable[str],
    net: "Network",
    limits: Limits,
    *,
    many: bool = False,
    groups: bool = False,
) -> dict[str, Any]:
    """`--start`, by state."""
    texts = assignments("--start", "STATE=SEEDS", start)
    return {
        x: _seeding(f"--start {x}", text, net, limits, many, groups) for x, text in texts.items()
    }


def _seeding(
    option: str, text: str, net: "Network", limits: Limits, many: bool, groups: bool
) -> Any:
    from .. import seeding

    def values(part: str) -> Any:
        return numbers(option, part, limits) if many else number(option, part)

    kind, _, rest = text.partition(":")
    # A node's label may hold an @.
    if "@" in text and kind != "nodes":
        if not groups:
            raise InputError(
                f"This command cannot take seeds within a group, as in {option} {text}. solve and "
                "sweep can, with --method monte-carlo or mean-field."
            )
        return _within_a_group(option, text, net)
    if text == "single":
        return seeding.single()
    if kind == "count":
        return seeding.count(values(rest))
    if kind == "degree":
        return seeding.degree(number(option, rest))
    if kind == "nodes":
        return seeding.nodes(_labels(option, rest, net))
    if not text[:1].isdigit() and text[:1] not in (".", "-"):
        raise InputError(f"{option} takes {SEED_FORMS}, but got {text!r}.")
    fractions = values(text)
    if isinstance(fractions, float) and fractions >= 1:
        raise InputError(
            f"{option} takes a fraction below 1, but got {text}. "
            f"For a number of nodes, write {option} count:{text}."
        )
    return fractions


def _within_a_group(option: str, text: str, net: "Network") -> Any:
    from .. import seeding

    amount, _, group = text.partition("@")
    is_count = amount.startswith("count:")
    try:
        value = number(option, amount.removeprefix("count:"))
    except InputError:
        raise InputError(
            f"{option} takes one count or one fraction before the @, such as count:30@camp=left or "
            f"0.05@camp=left, but got {text!r}."
        ) from None
    if not is_count and not 0 <= value <= 1:
        raise InputError(
            f"{option} takes a fraction of the group from 0 to 1, but got {amount}. For a number "
            f"of nodes, write count:{text}."
        )
    return (seeding.count if is_count else seeding.fraction)(value, where=where(option, group, net))


def _labels(option: str, text: str, net: "Network") -> list[Any]:
    """The labels that print as typed. Double quotes protect commas, as in CSV."""
    if net.labels is None:
        raise InputError(f"{option} nodes: needs a graph, but {net.name} has only degree classes.")
    known = {str(label): label for label in net.labels}
    try:
        typed = [text] if text in known else next(csv.reader([text])) or [""]
    except csv.Error as error:
        raise InputError(f"{option} cannot be split into labels: {error}") from None
    for name in typed:
        if name not in known:
            examples = ", ".join(map(repr, list(known)[:3]))
            raise InputError(
                f"{option} names the node {name!r}, which {net.name} does not have. "
                f"Its labels are like {examples}."
            )
    return [known[name] for name in typed]
