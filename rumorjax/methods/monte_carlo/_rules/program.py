"""A model's rules and rates as compiled code reads them."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from ...._model.rates import Rate
from ...._model.rules import Rule, paths
from ...._model.schedule import pieces_of
from ...._model.table import SPREADER, UNAWARE, RuleTable
from .._runs.log import NONE
from .._tools.compiled import inlined

# A rule turns a node from the state `source` to `new_source`, and its out-neighbor from `target` to
# `new_target`, at `factor` times the rate with the number `rate`. If it needs no neighbor, its
# target is the number of states.
_RULE = np.dtype(
    [(name, np.int64) for name in ("rate", "source", "target", "new_source", "new_target")]
    + [("factor", np.float64)]
)
# States share buckets if no node's slot is then wider than this multiple of its own rate's bound.
_WIDEST_SHARED = 1.25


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


def from_the_rarer_end(table: RuleTable, seeded: Collection[int]) -> RuleTable:
    """The same rules for a graph whose edges all go both ways alike, with some turned around.

    There "a + b -> c + d" and "b + a -> d + c" are one rule. A loop spends its time on the nodes
    that are sources of rules, so the source should be the state that is short-lived and rare. Then
    a debunker who is far from every spreader costs nothing. `seeded` are the states with seeds.
    """

    def commonness(state: int) -> int:
        piles_up = not table.is_left[state] or (state in seeded and state != SPREADER)
        return 2 if state == UNAWARE else int(piles_up)

    def oriented(rule: Rule) -> Rule:
        if commonness(rule.before[0]) <= commonness(rule.before[-1]):
            return rule
        return rule.turned_around()

    return dataclasses.replace(table, rules=tuple(map(oriented, table.rules)))


def has_shut_cycle(table: RuleTable, rates: Mapping[str, Rate], seeded: Collection[int]) -> bool:
    """Whether in the end nodes can go in and out of the informed states, with no way out of that.

    A way is shut if its last rate is 0, or if it needs a state that no node can come to be in.
    """
    if not table.paths.diagonal().any():
        return False
    values, present = {name: pieces_of(rate)[1] for name, rate in rates.items()}, {*seeded}
    for _ in range(table.states):
        possible = [rule for rule in table.rules_among(present) if values[rule.rate].any()]
        present.update(*(rule.after for rule in possible))
    last_rules = tuple(rule for rule in possible if values[rule.rate][-1])
    leads, informed = RuleTable(last_rules, table.rates, table.informed).paths, table.is_informed
    # All the states that such a one leads to lead back to it.
    is_trapped = np.all(~leads | leads.T, axis=1)
    return bool(np.any(leads[is_trapped] & (informed[is_trapped, None] != informed)))


def rules_of(table: RuleTable) -> Rules:
    states = table.states
    records = np.array(
        [
            (table.rates.index(rate), *(*before, states)[:2], *(*after, states)[:2], factor)
            for rate, before, after, factor in table.rules
        ],
        _RULE,
    )
    pairs = records["source"] * (states + 1) + records["target"]
    bounds = np.searchsorted(np.sort(pairs), np.arange(states * (states + 1) + 1))
    acts = np.isin(np.arange(states), records["source"])
    return Rules(records[np.argsort(pairs, kind="stable")], bounds, table.is_informed.copy(), acts)


@inlined
def no_neighbor(rules: Rules) -> int:
    """The target of the rules by which a node changes by itself."""
    return len(rules.informed)


@inlined
def pair_of(rules: Rules, source: int, target: int) -> np.uint64:
    return np.uint64(np.int64(source) * (len(rules.informed) + 1) + np.int64(target))


@inlined
def rules_for(rules: Rules, source: int, target: int) -> range:
    pair = pair_of(rules, source, target)
    return range(rules.bounds[pair], rules.bounds[pair + np.uint64(1)])


class Program(NamedTuple):
    """Rules with their rates, which are constant within each piece of time.

    States whose nodes act at about the same rates form a *group*, and share their buckets. So an
    event costs the same however many stages a model has.

    Attributes:
        rules: The rules.
        starts: When each piece starts, and when the last one ends.
        rates: The rate of each rule.
        parameter: Where that rate stands among the values of all rates, one after the other.
        by_pair: The total rate of the rules for each `pair_of` states.
        contacts: Whether a rule on an edge, with a rate above 0, has each state as its source.
        contacted: Whether one has it as its target.
        group: Each state's group, or `NONE` if it is the source of no rule with a rate above 0.
        groups: How many there are.
        alone: For each group, the largest total rate at which a node changes by itself.
        contact: Likewise, the largest total rate along one edge that leaves a node.
        is_cyclic: Whether, in the last piece, each rule only moves nodes around a cycle of states
            that are all informed, or all not. Such a rule cannot change the final size.
        matters: For each pair of states, whether in the last piece any other rule could act on
            them, now or after such a cycle has moved them.
        watched: A run in which only cyclic rules can still fire may end, but not before this time.
    """

    rules: Rules
    starts: Float[np.ndarray, " pieces_and_1"]
    rates: Float[np.ndarray, "pieces rules"]
    parameter: Int[np.ndarray, "pieces rules"]
    by_pair: Float[np.ndarray, "pieces pairs"]
    contacts: Bool[np.ndarray, "pieces states"]
    contacted: Bool[np.ndarray, "pieces states"]
    group: Int[np.ndarray, "pieces states"]
    groups: Int[np.ndarray, " pieces"]
    alone: Float[np.ndarray, "pieces groups"]
    contact: Float[np.ndarray, "pieces groups"]
    is_cyclic: Bool[np.ndarray, " rules"]
    matters: Bool[np.ndarray, "states states_and_1"]
    watched: float

    def most_early_events(self, strength: float) -> float:
        """A bound on the mean number that a node of this `strength` has before the last piece."""
        fastest = (self.alone + self.contact * strength).max(axis=1, initial=0)
        return float(fastest[:-1] @ np.diff(self.starts[:-1]))

    def passive_states(self) -> Bool[np.ndarray, " states"]:
        """The states whose seeds need not be placed until a run meets them.

        Their nodes never act, and only the rules of other nodes can change them.
        """
        logs_everyone = self.rules.acts[UNAWARE] or self.rules.informed[UNAWARE]
        return np.all(self.group == NONE, axis=0) & (not (logs_everyone or self.is_cyclic.any()))


def _cycles(rules: Rules, live: Bool[np.ndarray, " rules"]) -> tuple[np.ndarray, np.ndarray]:
    """`is_cyclic` and `matters`, if the `live` rules are those with a rate above 0."""
    table, states = rules.table, len(rules.informed)
    old, new = (np.stack([table[x + "source"], table[x + "target"]]) for x in ("", "new_"))
    informed = np.append(rules.informed, False)
    keeps_size = live & np.all(informed[old] == informed[new], axis=0)
    leads = paths(zip(old[:, keeps_size].flat, new[:, keeps_size].flat, strict=True), states + 1)
    together = (leads & leads.T) | np.eye(states + 1, dtype=bool)
    is_cyclic = keeps_size & together[old, new].all(axis=0)
    sources, targets = old[:, live & ~is_cyclic]
    return is_cyclic, together[:states, sources] @ together[targets]


def _groups(
    alone: Float[np.ndarray, " states"],
    contact: Float[np.ndarray, " states"],
    strengths: Float[np.ndarray, " buckets"],
) -> Int[np.ndarray, " states"]:
    """Each state joins the first group that it fits, for nodes of all these `strengths`."""
    # A ratio of two widths is monotonic in the strength, so the two extremes decide.
    extremes = strengths[[0, -1]]
    widths, group = alone[:, None] + contact[:, None] * extremes, np.full(len(alone), NONE)
    for state in np.flatnonzero(alone + contact):
        for number in range(group.max() + 2):
            members = np.append(np.flatnonzero(group == number), state)
            shared = alone[members].max() + contact[members].max() * extremes
            if np.all(shared <= _WIDEST_SHARED * widths[members]):
                group[state] = number
                break
    return group


def grouped(
    alone: Float[np.ndarray, "pieces states"],
    contact: Float[np.ndarray, "pieces states"],
    strengths: Float[np.ndarray, " buckets"],
) -> dict[str, Any]:
    """The fields of a `Program` from `group` to `contact`, for states with these largest rates."""
    group = np.array([_groups(*piece, strengths) for piece in zip(alone, contact, strict=True)])
    is_member = group[:, None, :] == np.arange(group.max() + 1)[:, None]
    return {
        "group": group,
        "groups": group.max(axis=1) + 1,
        "alone": np.where(is_member, alone[:, None, :], 0).max(axis=2),
        "contact": np.where(is_member, contact[:, None, :], 0).max(axis=2),
    }


def program_for(
    rules: Rules,
    rates: Mapping[str, Rate],
    strengths: Float[np.ndarray, " buckets"],
    *,
    watched: float,
    until: float,
) -> Program:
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
    alone, contact = by_pair[..., states], by_pair[..., :states].max(axis=2)
    is_cyclic, matters = _cycles(rules, by_rule[-1] > 0)
    return Program(
        rules,
        np.append(starts, until),
        by_rule,
        parameter,
        by_pair=by_pair.reshape(len(starts), -1),
        contacts=contact > 0,
        contacted=by_pair[..., :states].max(axis=1) > 0,
        **grouped(alone, contact, strengths),
        is_cyclic=is_cyclic,
        matters=matters,
        watched=float(max(watched, starts[-1])),
    )
