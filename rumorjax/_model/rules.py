"""Rules, read from their text, and the paths between states that they open."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from .._support import checks
from .._support.errors import InputError, InputTypeError

_FORMS = '"a -> b" or "a + b -> c + d", which ", times 0.5" may follow'
# Four states with the longest names, and a factor, take under 300 characters.
_LONGEST_RULE = 1_000
_FACTOR = re.compile(r"\s*times\s+([0-9.eE+-]+)\s*")


class Rule(NamedTuple):
    """One node changes by itself, or an edge a -> b changes one end or both.

    Attributes:
        rate: The name of its rate.
        before: The state of the node, or those of a and b, by their places in the model.
        after: What each becomes.
        factor: It fires at this multiple of its rate.
    """

    rate: str
    before: tuple[int, ...]
    after: tuple[int, ...]
    factor: float = 1.0

    def changes(self) -> list[tuple[int, int, int]]:
        """For each end that changes: which it is, its state before and its state after."""
        ends = enumerate(zip(self.before, self.after, strict=True))
        return [(end, old, new) for end, (old, new) in ends if old != new]

    def turned_around(self) -> "Rule":
        """The same change along an edge that points the other way."""
        return self._replace(before=self.before[::-1], after=self.after[::-1])

    def text(self, states: Sequence[str]) -> str:
        sides = (" + ".join(states[state] for state in side) for side in (self.before, self.after))
        return " -> ".join(sides) + ("" if self.factor == 1 else f", times {self.factor!r}")


def suggestion(word: object, known: Sequence[str], plural: str) -> str:
    """A sentence that leads from a mistaken `word` to the `known` ones."""
    close = difflib.get_close_matches(word, known, n=1) if isinstance(word, str) else []
    return f"Did you mean {close[0]!r}?" if close else f"The {plural} are {', '.join(known)}."


def place_of(state: object, states: Sequence[str], who: str) -> int:
    """The place of `state`. `who` begins the error's sentence."""
    if state not in states:
        raise InputError(
            f"{who} names the state {state!r}, which the model does not have. "
            + suggestion(state, states, "states")
        )
    return states.index(state)


def parse(rate: str, text: object, states: Sequence[str]) -> Rule:
    """The text is only split at its signs, and its words looked up among the `states`."""
    if not isinstance(text, str):
        raise InputTypeError(checks.complaint(f"rules[{rate!r}]", f"text, as {_FORMS}", text))
    if (length := len(" ".join(text.split()))) > _LONGEST_RULE:
        raise InputError(
            f"A rule has at most {_LONGEST_RULE:,} characters, but one of `{rate}` has {length:,}."
        )
    who = f"The rule {text!r} of `{rate}`"
    change, comma, multiple = text.replace("→", "->").partition(",")
    sides = [[word.strip() for word in side.split("+")] for side in change.split("->")]
    if [len(side) for side in sides] not in ([1, 1], [2, 2]) or not all(map(all, sides)):
        raise InputError(f"{who} must have the form {_FORMS}.")
    factor = _factor(multiple, who) if comma else 1.0
    before, after = (tuple(place_of(word, states, who) for word in side) for side in sides)
    if before == after:
        raise InputError(f"{who} changes nothing.")
    return Rule(rate, before, after, factor)


def _factor(text: str, who: str) -> float:
    found = _FACTOR.fullmatch(text)
    try:
        factor = float(found[1]) if found else math.nan
    except ValueError:
        factor = math.nan
    if not 0 < factor < math.inf:
        raise InputError(f'{who} may have only a number above 0 after its comma, as "times 0.5".')
    return factor


def paths(steps: Iterable[tuple[int, int]], states: int) -> Bool[np.ndarray, "states states"]:
    """Whether one or more of the `steps` lead from the row's state to the column's."""
    leads = np.zeros((states, states), bool)
    for old, new in steps:
        leads[old, new] = True
    for through in range(states):
        leads |= leads[:, [through]] & leads[through]
    return leads
