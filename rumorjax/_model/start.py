"""The seeds of a model's states, from the user's `seeds` argument."""

import itertools
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError
from ..networks._network import Network
from .model import Model
from .rules import place_of
from .rumor import PAPER
from .seeds import DEFAULT_FRACTION, SLACK, Count, Seeds, as_seeds
from .table import SPREADER, STIFLER, UNAWARE


class ByState(Seeds):
    """The seeds of some states of a model, on disjoint nodes. Every method takes its seeds so.

    There is always a part for the model's second state. The first part is the `lead`: `_share` is
    its share, which a sweep may vary. It is that of the second state, unless the seeds of another
    are the sweep's axis.
    """

    _parts: tuple[Seeds, ...]
    _states: tuple[int, ...] = eqx.field(static=True)
    model: Model = eqx.field(static=True)

    def __init__(self, parts: Mapping[int, Seeds], model: Model) -> None:
        self._parts, self._states, self.model = tuple(parts.values()), tuple(parts), model

    @property
    def parts(self) -> dict[int, Seeds]:
        """The seeds of each state that has any, by the state's number, with the `lead` first."""
        return dict(zip(self._states, self._parts, strict=True))

    @property
    def lead(self) -> Seeds:
        return self._parts[0]

    @property
    def lead_state(self) -> int:
        return self._states[0]

    @property
    def spreaders(self) -> Seeds:
        return self.parts[SPREADER]

    @property
    def stiflers(self) -> Seeds | None:
        """In the paper's model, the initial stiflers if there are any."""
        return self.parts.get(STIFLER)

    @property
    def background(self) -> dict[int, Seeds]:
        """The `parts` without the spreaders: what is there before the rumor comes."""
        return {state: part for state, part in self.parts.items() if state != SPREADER}

    def with_spreaders(self, spreaders: Seeds) -> "ByState":
        return ByState(self.parts | {SPREADER: spreaders}, self.model)

    def _check(self, net: Network) -> None:
        for part in self._parts:
            part._check(net)
        self._share(net)

    def _share(self, net: Network) -> Float[Numbers, ""]:
        shares = [part._share(net) for part in self._parts]
        if len(shares) > 1:
            self._check_disjoint(net)
            expected = "shares of the states that add up to at most 1"
            checks.require("seeds", sum(shares), expected, lambda x: x <= 1 + SLACK)
        return shares[0]

    def _check_disjoint(self, net: Network) -> None:
        named = {
            self.model.states[state]: np.asarray(part._named(net))
            for state, part in self.parts.items()
            if part._names_nodes and not checks.is_traced(part)
        }
        for (one, ours), (other, theirs) in itertools.combinations(named.items(), 2):
            if (shared := np.intersect1d(ours, theirs)).size:
                raise InputError(
                    f"`seeds` must not overlap, but names {(net.labels or [])[shared[0]]!r} as "
                    f"both {one} and {other}."
                )

    def _describe(self) -> str:
        return self._joined({state: part._describe() for state, part in sorted(self.parts.items())})

    def _in_print(self) -> str:
        return self._joined({state: part._in_print() for state, part in sorted(self.parts.items())})

    def _joined(self, words: Mapping[int, str]) -> str:
        if not self.model._is_declared:
            return "; stiflers ".join(words.values())
        return "; ".join(f"{self.model.states[state]}={text}" for state, text in words.items())


def choose_seeds(seeds: Any, net: Network, model: Model = PAPER) -> ByState:
    """The user's `seeds` argument as seeds of `model`, with the default for None."""
    if seeds is None:
        seeds = default_seeds(net)
    if isinstance(seeds, ByState):
        if seeds.model == model:
            return seeds
        others = {seeds.model.states[state]: part for state, part in seeds.background.items()}
        seeds = {model.states[SPREADER]: seeds.spreaders} | others
    if not isinstance(seeds, Mapping):
        return ByState({SPREADER: as_seeds(seeds)}, model)
    given = dict(_checked_part(state, part, model) for state, part in seeds.items())
    return ByState(dict(sorted(({SPREADER: as_seeds(0.0)} | given).items())), model)


def default_seeds(net: Network) -> Seeds:
    return as_seeds(DEFAULT_FRACTION) if net.size is None else Count(np.asarray(1.0))


def beside_one_seed(seeds: Any, net: Network, model: Model) -> ByState:
    """The `seeds` argument of a question that places the first spreader itself."""
    seeds = {} if seeds is None else seeds
    if not isinstance(seeds, Mapping) or model.states[SPREADER] in seeds:
        raise InputError(
            f"`seeds` (--start) must map states other than {model.states[SPREADER]!r} to their "
            f"nodes, as in {{{model.states[-1]!r}: 0.05}}: this question places the rumor's own "
            "seed itself."
        )
    chosen = choose_seeds(seeds, net, model)
    chosen._check(net)
    return chosen


def _checked_part(state: Any, given: Any, model: Model) -> tuple[int, Seeds]:
    place = place_of(state, model.states, "`seeds`")
    if place == UNAWARE:
        raise InputError(f"`seeds` cannot name {state!r}: all other nodes start in that state.")
    part = as_seeds(given, argument := f"seeds[{state!r}]")
    if isinstance(part, ByState):
        raise InputTypeError(checks.complaint(argument, "the seeds of one state", part))
    if place != SPREADER and part._falls_anywhere and not part._is_even:
        # Only the spreaders' single seed is averaged over its places.
        part = Count(np.asarray(1.0))
    return place, part
