"""Rate equations from rules: each change of state is a flow, whose rate may hold a mean field."""

import functools
import itertools
import operator as operators
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...._model.model import Model
from ...._model.rates import HasRates
from ...._model.table import UNAWARE, RuleTable
from ....networks._operators import AbstractCorrelations, Densities, weighted_sum
from .._equations import AbstractEquations, Outbreak
from .factors import Scaled

# The density of each state in each class, less the `resting` ones.
States = tuple[Densities, ...]


class Field(NamedTuple):
    """A mean field: the neighbors along a class's in-edges or out-edges, weighted by state.

    A rate with factors has fields of its `own`, since it weighs the edges in its own way.
    """

    incoming: bool
    weights: tuple[float, ...]
    own: str | None


class Flow(NamedTuple):
    """Nodes go from `old` to `new` at `factor` times the `rate`, times a `field` if it has one."""

    old: int
    new: int
    rate: str
    factor: float
    field: int | None


@functools.lru_cache(maxsize=64)
def derive(table: RuleTable, *, symmetric: bool) -> tuple[tuple[Flow, ...], tuple[Field, ...]]:
    """The flows of a model, and its fields. Rules that differ only in their partner share both.

    If the operator is `symmetric`, in-edges and out-edges are the same.
    """
    flows, partners = [], defaultdict[tuple, np.ndarray](lambda: np.zeros(table.states))
    for rule in table.rules:
        for end, old, new in rule.changes():
            if len(rule.before) == 1:
                flows.append(Flow(old, new, rule.rate, rule.factor, None))
            else:
                incoming = symmetric or end == 1
                partners[old, new, rule.rate, incoming][rule.before[1 - end]] += rule.factor
    fields: dict[Field, int] = {}
    for (old, new, rate, incoming), weights in partners.items():
        own = rate if table.has_factors(rate) else None
        field = Field(incoming, tuple((weights / weights.max()).tolist()), own)
        place = fields.setdefault(field, len(fields))
        flows.append(Flow(old, new, rate, float(weights.max()), place))
    return tuple(flows), tuple(fields)


def add_up(terms: Iterable[Any]) -> Any:
    """The sum of the terms that are not None, or None. So zeros of the rules cost nothing."""
    present = [term for term in terms if term is not None]
    return functools.reduce(operators.add, present) if present else None


def weighted(weights: Iterable[float], x: Iterable[Any]) -> Any:
    pairs = zip(weights, x, strict=True)
    return add_up(row if w == 1 else w * row for w, row in pairs if w and row is not None)


def filled(rows: Iterable[Densities | None], like: Densities) -> States:
    return tuple(jnp.zeros_like(like) if row is None else row for row in rows)


class RuleEquations(AbstractEquations[HasRates, States]):
    """dx/dt for each state and class: the flows that enter the state, less those that leave it.

    Attributes:
        resting: For each state that no one leaves, its seeds if it has any. They are kept out of
            y, where a tiny rumor would vanish beside them.
        scaled: What the factors of the rates make of the network.
        seeded: The share of all nodes that y has outside the first state at the start.
        extinction_level: A falling density below this share of those, or of all who have left the
            first state if they are more, is taken to be gone for good.
    """

    resting: tuple[Densities | None, ...]
    scaled: Scaled
    seeded: Float[Array, ""]
    extinction_level: float = eqx.field(static=True)

    @property
    def model(self) -> Model:
        return self.rumor.model

    @property
    def table(self) -> RuleTable:
        return self.model._table

    @property
    def flows(self) -> tuple[Flow, ...]:
        return derive(self.table, symmetric=self.operator.is_symmetric())[0]

    @property
    def fields(self) -> tuple[Field, ...]:
        return derive(self.table, symmetric=self.operator.is_symmetric())[1]

    def densities(self, y: States) -> list[Densities]:
        return [add_up(parts) for parts in zip(y, self.resting, strict=True)]

    def partners(self, y: States) -> list[Densities]:
        """For each field, the density that it sums over the neighbors."""
        x = self.densities(y)
        return [weighted(field.weights, x) for field in self.fields]

    def contacts(self, y: States) -> tuple[Densities, ...]:
        partners = self.partners(y)
        found: dict[int | None, Densities] = {}
        for own in dict.fromkeys(field.own for field in self.fields):
            operator = self.operator if own is None else self.scaled.operators[own]
            places = [place for place, field in enumerate(self.fields) if field.own == own]
            found |= self._sums(operator, places, partners)
        return tuple(found[place] for place in range(len(self.fields)))

    def _sums(
        self, operator: AbstractCorrelations, places: list[int], partners: list[Densities]
    ) -> dict[int | None, Densities]:
        """The fields at these `places`, which share one `operator`."""
        # The operator takes one sum along in-edges and one along out-edges at a time.
        if operator.is_symmetric():
            heard, met = places[::2], places[1::2]
        else:
            heard = [place for place in places if self.fields[place].incoming]
            met = [place for place in places if place not in heard]
        found: dict[int | None, Densities] = {}
        for pair in itertools.zip_longest(heard, met):
            first, second = (partners[place or 0] for place in pair)
            found |= dict(zip(pair, operator.contacts(first, second, self.classes), strict=True))
        return found

    def is_birth(self, flow: Flow) -> bool:
        """Whether it turns other nodes into the partners that cause it, at once or later."""
        if flow.field is None:
            return False
        weights = np.array(self.fields[flow.field].weights)
        later = weights[self.table.paths[flow.new]].max(initial=weights[flow.new])
        return bool(later > 0 and weights[flow.old] == 0)

    def rate(self, flow: Flow) -> Float[Array, "*classes"]:
        """A flow with a field has its factors in that, and one without has them here."""
        rate = getattr(self.rumor, flow.rate)
        if flow.field is None and flow.rate in self.scaled.on_nodes:
            rate = rate * self.scaled.on_nodes[flow.rate]
        return rate if flow.factor == 1 else flow.factor * rate

    def hazard(self, flow: Flow, contacts: Sequence[Densities]) -> Array:
        """The rate at which one node in the old state takes this flow."""
        return self.rate(flow) * (1 if flow.field is None else contacts[flow.field])

    def fluxes(self, y: States, contacts: Sequence[Densities]) -> dict[Flow, Densities]:
        x = self.densities(y)
        return {flow: self.hazard(flow, contacts) * x[flow.old] for flow in self.flows}

    def balance(self, fluxes: dict[Flow, Densities]) -> list[Densities | None]:
        """For each state, what enters less what leaves."""
        return [
            add_up(
                flux if flow.new == state else -flux
                for flow, flux in fluxes.items()
                if state in (flow.old, flow.new)
            )
            for state in range(self.table.states)
        ]

    def rates_of_change(self, y: States, /, *contacts: Densities, **named: Any) -> States:
        return filled(self.balance(self.fluxes(y, contacts)), y[0])

    def reached(self, y: States) -> Densities:
        """The informed, without those who rest: the scale of the final size."""
        return jnp.abs(weighted(self.table.informed, y))

    def least(self, y: States) -> Float[Array, ""]:
        """The density below which a state is extinct."""
        changed = weighted_sum(jnp.abs(self.classes.p), add_up(map(jnp.abs, y[1:])))
        level = self.extinction_level * jnp.maximum(changed, self.seeded)
        return level + jnp.finfo(changed.dtype).tiny

    def outbreaks(self, y: States) -> list[Outbreak]:
        """One for each field that gives birth. It has reached the nodes in any later state."""
        table, found = self.table, []
        for place in sorted(
            {x.field for x in self.flows if x.field is not None and self.is_birth(x)}
        ):
            carries = np.array(self.fields[place].weights) > 0
            later = carries | table.paths[carries].any(axis=0)
            if table.is_informed[carries].all():
                # Others, such as debunkers, may fill the later states with nodes of their own.
                later &= table.is_informed
            if not carries[UNAWARE]:
                found.append(Outbreak(*(weighted(x[1:], y[1:]) for x in (carries, later))))
        return found

    def fastest_rates(self) -> Densities:
        return add_up(self.rate(flow) * self._degrees(flow) for flow in self.flows)

    def _degrees(self, flow: Flow) -> Densities:
        """The flow's field if all neighbors were partners."""
        if flow.field is None:
            return jnp.ones_like(self.classes.k)
        incoming, _, own = self.fields[flow.field]
        return self.classes.k if own is None else self.scaled.degrees[own][0 if incoming else 1]
