"""The question of a threshold: one rate varies, and a vanishing seed meets a network at rest.

While the rumor is rare, its carriers meet only the states that were there before it, the
*background*. They then multiply as in a branching process, which `Branching` describes.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError, UnsupportedError
from ..networks._network import Network
from .factors import Product
from .model import Model, check_model
from .rates import AbstractRumor, Constant, Rate, checked_number, given_rates
from .rules import Rule, paths
from .rumor import PAPER, Rates, by_role
from .seeds import Seeds
from .start import ByState, beside_one_seed

# The search for a threshold spans this factor to each side of the fixed rates.
SPAN = 1e12
# A carrier that never stops has infinitely many offspring. With the fixed rates near 1, these stand
# in for its rate of stopping and for its offspring: beyond the `SPAN`, and safe in float32.
_NEVER, _ENDLESS = 1e-18, 1e18


@dataclasses.dataclass(frozen=True)
class Onset:
    """A threshold in the rate `varied`, at these `fixed` rates.

    The `seeds` hold the background, and no node in the model's second state. `numbers` are those
    of the rates' factors.
    """

    model: Model
    varied: str
    fixed: Mapping[str, Constant]
    seeds: ByState
    numbers: Mapping[str, Constant] = dataclasses.field(default_factory=dict)

    @property
    def background(self) -> dict[int, Seeds]:
        return self.seeds.background

    @property
    def is_the_papers(self) -> bool:
        """Whether it is the paper's λc among ignorants, for which each theory has a formula."""
        roles = self.model._table.roles
        return roles is not None and self.varied == roles.spreading and not self.background

    @property
    def papers_rates(self) -> Rates:
        """If it `is_the_papers`: the fixed α and δ, with 0 for λ."""
        return by_role(self.model._table, {**self.fixed, self.varied: 0.0})

    @property
    def live_rules(self) -> list[Rule]:
        return _live_rules(self.model, self.fixed)

    def at(self, value: Constant) -> AbstractRumor:
        return self.model(**self.fixed, **self.numbers, **{self.varied: value})

    def is_per_edge(self, rate: str) -> bool:
        return any(len(rule.before) == 2 for rule in self.model._table.rules if rule.rate == rate)

    def favors_the_rumor(self) -> bool:
        """Whether the rumor takes off above the threshold, as for λ, and not below it, as for δ."""
        branching = Branching(self)
        if any(step.rule.rate == self.varied for step in branching.births):
            return True
        shares, one = dict.fromkeys((0, *self.background), 1.0), np.ones(1)
        fixed = {name: float(rate > 0) for name, rate in self.fixed.items()}
        few, many = (
            branching.offspring(fixed | {self.varied: rate}, shares, one, one).sum()
            for rate in (0.5, 2.0)
        )
        return bool(many > few * (1 + 1e-9))


def _live_rules(model: Model, rates: Mapping[str, Rate]) -> list[Rule]:
    """Those whose rate is not known to be 0."""
    known = {name: x for name, x in rates.items() if not (callable(x) or checks.is_traced(x))}
    return [rule for rule in model._table.rules if known.get(rule.rate) != 0]


def restless_rules(
    model: Model, rates: Mapping[str, Rate], background: Iterable[int]
) -> list[Rule]:
    """Those that fire without any rumor, among the ignorants and the states of the `background`."""
    possible = model._table.rules_among(background)
    return [rule for rule in _live_rules(model, rates) if rule in possible]


def checked_onset(
    net: Network, model: Any, vary: Any, seeds: Any, rates: Mapping[str, Any]
) -> Onset:
    """From the arguments of `threshold` and `locate_threshold`."""
    if model is not None:
        check_model(model)
    given = given_rates(rates)
    if model is None and (unknown := sorted(given.keys() - PAPER.rates)):
        raise InputTypeError(f"There is no argument {unknown[0]!r}. Other rates need a `model`.")
    model = model or PAPER
    model._check_known(given)
    varied = _choose_rate(model, vary, given)
    model, given = model._with_factors_of(given)
    fixed, table = model._complete({**given, varied: None}), model._table
    del fixed[varied]
    for name, rate in fixed.items():
        if callable(rate):
            raise UnsupportedError(
                f"`{name}` changes in time, but a threshold needs constant rates. Give a number."
            )
        fixed[name] = checks.scalar(name, checked_number(name, rate, table.coefficients))
    numbers = {name: fixed.pop(name) for name in table.numbers}
    onset = Onset(model, varied, fixed, beside_one_seed(seeds, net, model), numbers)
    if restless := restless_rules(model, fixed, onset.background):
        rule = restless[0]
        raise UnsupportedError(
            "A threshold needs a network that is at rest without the rumor, but the rule "
            f"{rule.text(model.states)!r} of `{rule.rate}` fires from the start. Fix that "
            "rate at 0, or look at the final size with `sweep`."
        )
    return onset


def _choose_rate(model: Model, vary: Any, given: Mapping[str, Any]) -> str:
    """A rate with factors may be the one, whose threshold is then that of the number in front."""
    products = [name for name, rate in given.items() if isinstance(rate, Product)]
    if vary is None:
        left_out = [name for name in model.rates if name not in {**model._defaults, **given}]
        left_out = left_out or products
        if len(left_out) != 1 and "spreading" not in left_out:
            raise InputError(
                "Name the rate whose threshold you want with `vary` (--vary), and give the others. "
                f"The rates of {model._title()} are {', '.join(model.rates)}."
            )
        return "spreading" if "spreading" in left_out else left_out[0]
    checks.instance("vary", vary, str, "the name of a rate")
    model._check_known([vary])
    if vary in given and vary not in products:
        raise InputError(f"`{vary}` is the rate that varies, so give it no value.")
    return vary


class Strengths(NamedTuple):
    """What multiplies a rate at each unit: along its edges out, along those in, and by itself."""

    outgoing: Float[Numbers, " units"] | int
    incoming: Float[Numbers, " units"] | int
    alone: Float[Numbers, " units"] | int


class Step(NamedTuple):
    """One way in which a rule acts on a rare state while all else is background.

    Attributes:
        rule: The rule.
        carrier: The rare state.
        result: What that node becomes, or in a birth what its partner becomes.
        partner: The partner's state, if the rule has one.
        end: Whether the carrier is the edge's source (0) or its target (1).
    """

    rule: Rule
    carrier: int
    result: int
    partner: int | None
    end: int


@dataclasses.dataclass(init=False, unsafe_hash=True)
class Branching:
    """The rules, linearized about the background.

    Attributes:
        carriers: The states that the seed leads to, and that lead on to more informed nodes.
        moves: The steps in which a carrier itself changes.
        births: Those in which it makes a carrier of a neighbor.
    """

    carriers: tuple[int, ...]
    moves: tuple[Step, ...]
    births: tuple[Step, ...]

    def __init__(self, onset: Onset) -> None:
        background, states = {0, *onset.background}, len(onset.model.states)
        moves: list[Step] = []
        births: list[Step] = []
        for rule in onset.live_rules:
            rare = [end for end, state in enumerate(rule.before) if state not in background]
            if len(rare) != 1:
                continue
            (end,) = rare
            partner = rule.before[1 - end] if len(rule.before) == 2 else None
            for changed, _, new in rule.changes():
                step = Step(rule, rule.before[end], new, partner, end)
                (moves if changed == end else births).append(step)

        def leads(steps: list[Step]) -> Bool[np.ndarray, "states states"]:
            pairs = [(step.carrier, step.result) for step in steps if step.result not in background]
            return paths(pairs, states) | np.eye(states, dtype=bool)

        anyhow = leads(moves + births)
        counts = anyhow[1] & (anyhow @ onset.model._table.is_informed)
        births = [step for step in births if counts[step.carrier] and counts[step.result]]
        is_carrier = anyhow[1] & leads(moves)[:, [step.carrier for step in births]].any(axis=1)
        self.carriers = tuple(np.flatnonzero(is_carrier).tolist())
        self.moves = tuple(step for step in moves if is_carrier[step.carrier])
        self.births = tuple(step for step in births if is_carrier[step.result])

    def offspring(
        self,
        rates: Mapping[str, Constant],
        shares: Mapping[int, Constant],
        out_degree: Float[Numbers, " units"],
        in_degree: Float[Numbers, " units"],
        own: Mapping[str, "Strengths"] | None = None,
    ) -> Float[Numbers, "units carriers carriers"]:
        """How many of the column's state a new carrier of the row's makes along one edge, in all.

        This is the next-generation matrix V⁻¹F. `shares` are those of the background's states,
        and a rate with factors has strengths of its `own`.
        V is solved by the elimination of Grassmann, Taksar and Heyman, which never subtracts, and
        so stays accurate for rates that are many decades apart.
        """
        xp, count = checks.namespace(rates, shares, out_degree), len(self.carriers)
        place = {state: i for i, state in enumerate(self.carriers)}
        # A row holds the rates of moving to each carrier, of stopping, and of giving birth to each.
        stop = count
        table = [[0.0 * out_degree] * (2 * count + 1) for _ in range(count)]
        for steps, first in ((self.moves, 0), (self.births, stop + 1)):
            for step in steps:
                rate = rates[step.rule.rate] * step.rule.factor
                strengths = (own or {}).get(step.rule.rate, Strengths(out_degree, in_degree, 1))
                if step.partner is None:
                    rate = rate * strengths.alone
                else:
                    rate = rate * shares[step.partner] * (strengths[step.end] if first == 0 else 1)
                row, column = table[place[step.carrier]], first + place.get(step.result, stop)
                row[column] = row[column] + rate
        if not count:
            return xp.zeros((len(out_degree), 0, 0))
        rows = [xp.stack(row, axis=1) for row in table]
        for i in range(count):
            leaving = xp.maximum(rows[i][:, i + 1 : stop + 1].sum(axis=1, keepdims=True), _NEVER)
            own = xp.minimum(rows[i] / leaving, _ENDLESS)
            rows = [own if j == i else row + row[:, i, None] * own for j, row in enumerate(rows)]
        return xp.minimum(xp.stack(rows, axis=1)[..., stop + 1 :], _ENDLESS)
