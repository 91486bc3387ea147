"""A model's rules and rates as compiled code reads them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from ...._model.rates import Rate
from ...._model.rules import paths
from ...._model.schedule import pieces_of
from ...._model.table import RuleTable
from .._tools.compiled import inlined

# A rule turns a node from the state `source` to `new_source`, and its out-neighbor from `target` to
# `new_target`, at `factor` times the rate with the number `rate`. If it needs no neighbor, its
# target is the number of states.
_RULE = np.dtype(
    [(name, np.int64) for name in ("rate", "source", "target", "new_source", "new_target")]
    + [("factor", np.float64)]
)


class Rules(NamedTuple):
    """A model's rules, sorted by the states that they apply to.

    Attributes:
        table: A record for each rule.
        bounds: Where the rules of each pair of states begin. `rules_for` reads it.
        informed: Whether each state counts in the final size.
        acts: Whether each state is the source of a rule.
    """

    table: Shaped[np.ndarray, " rules"]
    bounds: Int[np.ndarray, " pairs_and_1"]
    informed: Bool[np.ndarray, " states"]
    acts: Bool[np.ndarray, " states"]


def rules_of(model: RuleTable) -> Rules:
    states = model.states
    table = np.array(
        [
            (model.rates.index(rate), *(*before, states)[:2], *(*after, states)[:2], factor)
            for rate, before, after, factor in model.rules
        ],
        _RULE,
    )
    pairs = table["source"] * (states + 1) + table["target"]
    bounds = np.searchsorted(np.sort(pairs), np.arange(states * (states + 1) + 1))
    acts = np.isin(np.arange(states), table["source"])
    return Rules(table[np.argsort(pairs, kind="stable")], bounds, model.is_informed.copy(), acts)


@inlined
def no_neighbor(rules: Rules) -> int:
    """The target of the rules by which a node changes by itself."""
    return len(rules.informed)


@inlined
def rules_for(rules: Rules, source: int, target: int) -> range:
    pair = np.uint64(np.int64(source) * (len(rules.informed) + 1) + target)
    return range(rules.bounds[pair], rules.bounds[pair + np.uint64(1)])


class Program(NamedTuple):
    """Rules with their rates, which are constant within each piece of time.

    Attributes:
        rules: The rules.
        starts: When each piece starts, and when the last one ends.
        rates: The rate of each rule.
        parameter: Where that rate stands among the values of all rates, one after the other.
        alone: The total rate at which a node in each state changes by itself.
        contact: The largest total rate along one edge that leaves a node in each state.
        contacted: Whether a rule with a rate above 0 has each state as its target.
        circles: Whether, in the last piece, each rule only takes nodes round a cycle of states that
            are all informed, or all not.
        matters: For each pair of states, as in `rules_for`, whether in the last piece any other
            rule could act on them, now or after such a cycle has moved them.
        watched: A run in which only such cycles are left may end, but not before this time.
    """

    rules: Rules
    starts: Float[np.ndarray, " pieces_and_1"]
    rates: Float[np.ndarray, "pieces rules"]
    parameter: Int[np.ndarray, "pieces rules"]
    alone: Float[np.ndarray, "pieces states"]
    contact: Float[np.ndarray, "pieces states"]
    contacted: Bool[np.ndarray, "pieces states"]
    circles: Bool[np.ndarray, " rules"]
    matters: Bool[np.ndarray, "states states_and_1"]
    watched: float


def _cycles(rules: Rules, live: Bool[np.ndarray, " rules"]) -> tuple[np.ndarray, np.ndarray]:
    """`circles` and `matters`, if the `live` rules are those with a rate above 0."""
    table, states = rules.table, len(rules.informed)
    old, new = (np.stack([table[x + "source"], table[x + "target"]]) for x in ("", "new_"))
    informed = np.append(rules.informed, False)
    keeps_size = live & np.all(informed[old] == informed[new], axis=0)
    leads = paths(zip(old[:, keeps_size].flat, new[:, keeps_size].flat, strict=True), states + 1)
    together = (leads & leads.T) | np.eye(states + 1, dtype=bool)
    circles = keeps_size & together[old, new].all(axis=0)
    sources, targets = old[:, live & ~circles]
    return circles, together[:states, sources] @ together[targets]


def program_for(rules: Rules, rates: Mapping[str, Rate], watched: float, until: float) -> Program:
    """`rates` are in the model's order. Runs end at the time `until` at the latest."""
    times, values = zip(*map(pieces_of, rates.values()), strict=True)
    starts = np.unique(np.concatenate(times))
    starts = starts[starts <= until]
    offsets = np.cumsum([0, *map(len, values)])
    in_force = np.stack([np.searchsorted(own, starts, "right") - 1 for own in times], axis=1)
    parameter = np.ascontiguousarray((offsets[:-1] + in_force)[:, rules.table["rate"]])
    by_rule, states = np.concatenate(values)[parameter] * rules.table["factor"], len(rules.informed)
    by_pair = np.zeros((len(starts), states, states + 1))
    for rule, own in zip(rules.table, by_rule.T, strict=True):
        by_pair[:, rule["source"], rule["target"]] += own
    on_edges = by_pair[..., :states]
    circles, matters = _cycles(rules, by_rule[-1] > 0)
    return Program(
        rules,
        np.append(starts, until),
        by_rule,
        parameter,
        alone=by_pair[..., states].copy(),
        contact=on_edges.max(axis=2),
        contacted=on_edges.max(axis=1) > 0,
        circles=circles,
        matters=matters,
        watched=float(max(watched, starts[-1])),
    )
