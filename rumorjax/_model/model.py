"""A model: states, and the rules by which nodes change between them."""

import copy
import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from .._results.columns import Columns
from .._support import checks
from .._support.display import Summarized
from .._support.errors import InputError, InputTypeError
from . import rules as _rules
from .factors import SOURCE, NamedFactor, Product, named_factors
from .names import check_name, check_results_are_distinct
from .rates import AbstractRumor, DeclaredRumor, GivenRate, as_leaves
from .rules import Rule
from .table import RuleTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The mean field's code, and the time to compile it, grow with both.
MOST_STATES, MOST_RULES = 32, 128


class Model(Summarized):
    """Any rumor model, from its states and rules. Call it with its rates to get a rumor.

    `"a -> b"` fires at its rate for each node in the state a. `"a + b -> c + d"` fires at its rate,
    times the weight, along each edge from a node in a to a node in b: the first becomes c, and the
    second d. An undirected edge counts in both directions. A rule that ends in `", times 0.5"`
    fires at that multiple of its rate. A model has at most 32 states and 128 rules.

    Args:
        states: Their names. Nodes start in the first. Plain seeds go to the second, and `peak` and
            `spreaders` speak of it.
        rules: For the name of each rate, one rule or a list of them.
        informed: The states that count toward the final size. By default, all but the first.
        defaults: Values for rates that a call may leave out.
        name: What results call the model.

    Attributes:
        states: The names of the states.
        informed: The names of those that count as informed.
        rates: The names of the rates.
        name: Its name, or None.
    """

    # False for the model of `Rumor` alone, whose results keep the paper's names and symbols.
    _is_declared: ClassVar[bool] = True

    states: tuple[str, ...]
    informed: tuple[str, ...]
    rates: tuple[str, ...]
    name: str | None
    _table: RuleTable
    _defaults: Mapping[str, float]

    def __init__(
        self,
        states: Sequence[str],
        rules: Mapping[str, str | Sequence[str]],
        informed: Sequence[str] | None = None,
        *,
        defaults: Mapping[str, float] | None = None,
        name: str | None = None,
    ) -> None:
        names = _checked_states(states)
        parsed = _checked_rules(rules, names)
        check_results_are_distinct(names, tuple(rules))
        if name is not None:
            checks.instance("name", name, str, "text")
        informed = _checked_informed(informed, names)
        vars(self).update(states=names, informed=informed, rates=tuple(rules), name=name)
        table = RuleTable(parsed, self.rates, tuple(state in informed for state in names))
        vars(self).update(_table=table, _defaults=self._checked_defaults(defaults))

    def _checked_defaults(self, defaults: Any) -> dict[str, float]:
        defaults = {} if defaults is None else defaults
        checks.instance("defaults", defaults, Mapping, "a mapping from rates to numbers")
        self._check_known(defaults)
        return {
            rate: float(checks.scalar(rate, checks.non_negative(rate, value)))
            for rate, value in defaults.items()
        }

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A model cannot be changed. Make another.")

    def _content(self) -> tuple:
        defaults = tuple(map(self._defaults.get, self.rates))
        return self._is_declared, self.states, self._table, self.name, defaults

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())

    @property
    def rules(self) -> dict[str, tuple[str, ...]]:
        """The rules of each rate, as text."""
        return {
            rate: tuple(rule.text(self.states) for rule in self._table.rules if rule.rate == rate)
            for rate in self._table.rates
        }

    def __call__(self, /, *unnamed: Any, **rates: GivenRate) -> AbstractRumor:
        """A rumor: an Equinox module whose leaves are these rates, each under its name.

        Each is a number, a `Schedule`, or a function of t that JAX can trace. The first two may
        be multiplied by `by` factors.
        """
        if unnamed:
            raise InputTypeError(f"A model takes its rates by name: {', '.join(self.rates)}.")
        return DeclaredRumor(as_leaves(self._complete(rates), self._table.coefficients), self)

    def diagram(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the states, with an arrow for each change. It is `plot.diagram(model)`."""
        # The one import that points up the layers. pyproject.toml names it as an exception.
        from ..plot import diagram

        return diagram(self, ax=ax)

    def _check_known(self, rates: Iterable[str]) -> None:
        for rate in rates:
            if rate not in self.rates:
                raise InputError(
                    f"No rule of {self._title()} uses the rate {rate!r}. "
                    + _rules.suggestion(rate, self.rates, "rates")
                )

    def _complete(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        """`rates` in the model's order, with the defaults. Raises if one is unused or missing."""
        self._check_known(rates)
        given = {**self._defaults, **rates}
        if missing := [f"`{rate}`" for rate in self.rates if rate not in given]:
            kind = "rate" if len(missing) == 1 else "rates"
            raise InputError(f"A value is missing for the {kind} {', '.join(missing)}.")
        return {rate: given[rate] for rate in self.rates}

    def _with_factors_of(self, rates: Mapping[str, Any]) -> tuple["Model", dict[str, Any]]:
        """Takes each `Product` among the `rates` apart.

        The model that it gives has their factors in its table, and the names of their numbers at
        the end of its `rates`. So those numbers are swept and stored just as rates are.
        """
        factors, found = [], dict(rates)
        for rate in self._table.rates:
            if isinstance(product := rates.get(rate), Product):
                named = named_factors(rate, (factor.form for factor in product.factors))
                found[rate] = 1.0 if product.front is None else product.front
                for own, factor in zip(named, product.factors, strict=True):
                    self._check_has_neighbor(own)
                    found |= dict(zip(own.names, factor.numbers, strict=True))
                factors += named
        if not factors:
            return self, found
        table, model = dataclasses.replace(self._table, factors=tuple(factors)), copy.copy(self)
        vars(model).update(_table=table, rates=table.rates + table.numbers)
        vars(model).pop("_columns", None)
        return model, found

    def _check_has_neighbor(self, factor: NamedFactor) -> None:
        alone = [x for x in self._table.rules if x.rate == factor.rate and len(x.before) == 1]
        if alone and factor.form.of != SOURCE:
            raise InputError(
                f"`{factor.rate}` cannot have a factor of the {factor.form.of}, since its rule "
                f"{alone[0].text(self.states)!r} has no neighbor. Leave out `of`."
            )

    def _title(self) -> str:
        return "the model" if self.name is None else f"the model {self.name}"

    def _declaration(self) -> dict[str, Any]:
        """The arguments that make the same states and rules, as JSON can hold them."""
        return {"states": self.states, "informed": self.informed, "rules": self.rules}

    @functools.cached_property
    def _columns(self) -> Columns:
        """How its curves are stored and named, and whether it has a final size."""
        declared = self.states if self._is_declared else ()
        cycle = ", ".join(self.states[state] for state in self._table.closed_cycle)
        why = f"its rules form a cycle among {cycle}, and none leads out of it" if cycle else None
        return Columns(declared, why, has_each_state=self._table.roles is None)

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        rows = [("states", ", ".join(self.states)), ("informed", ", ".join(self.informed))]
        for rate, texts in self.rules.items():
            default = repr(self._defaults.get(rate)).removesuffix(".0")
            label = f"{rate} = {default}" if rate in self._defaults else rate
            rows += [("" if later else label, text) for later, text in enumerate(texts)]
        return "Model" if self.name is None else f"Model {self.name}", rows


def check_model(model: Any) -> None:
    checks.instance("model", model, Model, "a `Model`, such as those of `rumorjax.models`")


def _listed(argument: str, names: Any) -> tuple:
    if isinstance(names, str | bytes | Mapping) or not isinstance(names, Iterable):
        raise InputTypeError(checks.complaint(argument, "a list of names", names))
    return tuple(names)


def _checked_states(states: Any) -> tuple[str, ...]:
    if isinstance(states, set | frozenset):
        raise InputTypeError(checks.complaint("states", "a list, since their order counts", states))
    names = _listed("states", states)
    if not 2 <= len(names) <= MOST_STATES:
        raise InputError(f"A model has from 2 to {MOST_STATES} states, but got {len(names):,}.")
    for name in names:
        check_name("state", name)
    checks.distinct("states", names)
    return names


def _checked_informed(informed: Any, states: tuple[str, ...]) -> tuple[str, ...]:
    if informed is None:
        informed = states[1:]
    names = (informed,) if isinstance(informed, str) else _listed("informed", informed)
    places = {_rules.place_of(name, states, "`informed`") for name in names}
    if not places:
        raise InputError("`informed` must name at least one state.")
    chosen = tuple(states[place] for place in sorted(places))
    if "informed" in states and chosen != ("informed",):
        raise InputError(
            "A state can be called 'informed' only if it is the one state in `informed`, since "
            "results use that word for their sum."
        )
    return chosen


def _checked_rules(rules: Any, states: tuple[str, ...]) -> tuple[Rule, ...]:
    checks.instance("rules", rules, Mapping, "a mapping from the name of a rate to its rules")
    texts = {rate: x if isinstance(x, list | tuple) else [x] for rate, x in rules.items()}
    for rate, given in texts.items():
        check_name("rate", rate)
        if rate in states:
            raise InputError(f"{rate!r} names both a state and a rate. Rename one of them.")
        if not given:
            raise InputError(f"The rate `{rate}` is unused: it has no rule.")
    if not 1 <= (count := sum(map(len, texts.values()))) <= MOST_RULES:
        raise InputError(f"A model has from 1 to {MOST_RULES} rules, but got {count:,}.")
    parsed = tuple(_rules.parse(rate, x, states) for rate, given in texts.items() for x in given)
    checks.distinct("rules", [f"{rule.rate}: {rule.text(states)}" for rule in parsed])
    return parsed
