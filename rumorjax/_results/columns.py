"""How curves are stored, whatever the states of their model."""

import dataclasses
from typing import Any

from .._support import checks
from .._support.errors import InputError, UnsupportedError

INFORMED, SPREADERS = 0, 1
_PAPERS_STATES = ("ignorant", "spreader", "stifler")
_PAPERS_CURVES = ("ignorants", "spreaders", "stiflers")


@dataclasses.dataclass(frozen=True)
class Columns:
    """What the columns of an array of curves hold.

    The first is the informed, and the second the spreaders, who are a model's second state. Under
    the paper's rules the three states follow from those two. Other rules add a column for each.

    Attributes:
        declared: The names of the states, unless they are those of `Rumor`.
        endless: Why the model has no final size, if it has none.
        has_each_state: Whether there is a column for each state.
    """

    declared: tuple[str, ...] = ()
    endless: str | None = None
    has_each_state: bool = False

    def __len__(self) -> int:
        return 2 + self.has_each_state * len(self.states)

    @property
    def states(self) -> tuple[str, ...]:
        return self.declared or _PAPERS_STATES

    @property
    def names(self) -> tuple[str, ...]:
        """The curves of a dataset: one for each state, and the informed."""
        return tuple(dict.fromkeys((*(self.declared or _PAPERS_CURVES), "informed")))

    def pick(self, name: str, values: Any, *, axis: int = -1, whole: Any = 1) -> Any:
        """The curve of a state or of the "informed". All states add up to `whole`."""

        def column(which: int) -> Any:
            return values[(..., which, *[slice(None)] * (-1 - axis))]

        if name == "informed":
            return column(INFORMED)
        state = self.place(name)
        if self.has_each_state:
            return column(2 + state)
        if state == 1:
            return column(SPREADERS)
        return whole - column(INFORMED) if state == 0 else column(INFORMED) - column(SPREADERS)

    def place(self, name: str, argument: str = "state") -> int:
        """Where a state stands in `states`. The paper's plurals serve other models too."""
        like = {"ignorants": self.states[0], "spreaders": self.states[1], "stiflers": "stifler"}
        for state in (name, like.get(name) if isinstance(name, str) else None):
            if state in self.states:
                return self.states.index(state)
        raise InputError(checks.complaint(argument, f"one of {', '.join(self.names)}", name))

    def check(self, argument: str, name: str) -> None:
        if name != "informed":
            self.place(name, argument)

    def check_ends(self) -> None:
        if self.endless is not None:
            raise UnsupportedError(
                f"This model has no final size, since it may never end: {self.endless}. "
                "`solve` gives its curves at any times."
            )
