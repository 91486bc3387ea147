"""A model's rules as every method reads them: states by number, and what follows from the rules."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from .factors import NamedFactor
from .rules import Rule, paths

# Every node starts in a model's first state, and plain seeds go to its second.
UNAWARE, SPREADER = 0, 1
# The third state of the paper's model.
STIFLER = 2


class Roles(NamedTuple):
    """The names of the rates that act as the paper's λ, α and δ. A model may lack the last two."""

    spreading: str
    stifling: str | None
    forgetting: str | None


# The states before and after each of the paper's rules, in the order of `Roles`.
_PAPERS_RULES = (
    {((SPREADER, UNAWARE), (SPREADER, SPREADER))},
    {((SPREADER, known), (STIFLER, known)) for known in (SPREADER, STIFLER)},
    {((SPREADER,), (STIFLER,))},
)


@dataclasses.dataclass(frozen=True)
class RuleTable:
    """The rules of a model, without the names of its states.

    Attributes:
        rules: The rules, in the order of their declaration.
        rates: The names of the rates.
        informed: Whether each state counts in the final size.
        factors: Those that a question has found in its rates.
    """

    rules: tuple[Rule, ...]
    rates: tuple[str, ...]
    informed: tuple[bool, ...]
    factors: tuple[NamedFactor, ...] = ()

    @functools.cached_property
    def numbers(self) -> tuple[str, ...]:
        """The names of the factors' numbers."""
        return tuple(name for factor in self.factors for name in factor.names)

    @functools.cached_property
    def coefficients(self) -> frozenset[str]:
        """Those among them that may be negative."""
        return frozenset(x.names[0] for x in self.factors if x.form.values is None)

    def has_factors(self, rate: str) -> bool:
        return any(factor.rate == rate for factor in self.factors)

    @functools.cached_property
    def without_factors(self) -> "RuleTable":
        return dataclasses.replace(self, factors=())

    @functools.cached_property
    def scales_edges(self) -> bool:
        """Whether a rule on an edge has factors."""
        return any(len(rule.before) == 2 and self.has_factors(rule.rate) for rule in self.rules)

    @property
    def states(self) -> int:
        return len(self.informed)

    @functools.cached_property
    def is_informed(self) -> Bool[np.ndarray, " states"]:
        return np.array(self.informed)

    @functools.cached_property
    def paths(self) -> Bool[np.ndarray, "states states"]:
        """Whether a node can come from the row's state to the column's."""
        steps = ((old, new) for rule in self.rules for _, old, new in rule.changes())
        return paths(steps, self.states)

    @functools.cached_property
    def is_left(self) -> Bool[np.ndarray, " states"]:
        """Whether any rule takes a node out of each state."""
        return np.asarray(self.paths.any(axis=1))

    @functools.cached_property
    def closed_cycle(self) -> tuple[int, ...]:
        """The states of a cycle that no rule leads out of, as in SIS. Empty if there is none."""
        # A state lies on such a cycle if all the states that it leads to lead back to it.
        trapped = self.paths.diagonal() & np.all(~self.paths | self.paths.T, axis=1)
        return tuple(np.flatnonzero(self.paths[trapped.argmax()]).tolist()) if trapped.any() else ()

    def rules_among(self, states: Iterable[int]) -> list[Rule]:
        """The rules that can fire while every node is in the first state or one of these."""
        present = {UNAWARE, *states}
        return [rule for rule in self.rules if set(rule.before) <= present]

    @functools.cached_property
    def against_the_edges(self) -> tuple[Rule, ...]:
        """The rules by which an edge's source hears something from its target."""

        def hears(old: int, new: int) -> bool:
            return old != new and (old == UNAWARE or self.informed[new] > self.informed[old])

        contacts = (rule for rule in self.rules if len(rule.before) == 2)
        return tuple(rule for rule in contacts if hears(rule.before[0], rule.after[0]))

    @functools.cached_property
    def roles(self) -> Roles | None:
        """Which rate is which, if these are the paper's rules under any names, or some of them.

        So it is for SIR, which lacks stifling. The methods have tuned kernels for such a table.
        """
        is_scaled = self.factors or any(rule.factor != 1 for rule in self.rules)
        if is_scaled or self.informed != (False, True, True):
            return None
        names: list[str | None] = [None] * len(_PAPERS_RULES)
        for rate in self.rates:
            own = {(rule.before, rule.after) for rule in self.rules if rule.rate == rate}
            if own not in _PAPERS_RULES or names[role := _PAPERS_RULES.index(own)] is not None:
                return None
            names[role] = rate
        spreading, stifling, forgetting = names
        return None if spreading is None else Roles(spreading, stifling, forgetting)
