"""What the explorer offers, and one choice among it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from .. import networks
from .._model.model import Model
from .._questions.advice import ENOUGH_SEEDS
from .._questions.threshold import threshold
from ..methods._base import AbstractMethod
from ..methods._placement import count_of
from ..methods.cavity import Cavity
from ..methods.mean_field import MeanField
from ..methods.monte_carlo import MonteCarlo
from ..networks import Network
from ..plot._categories import is_measurement
from ..plot._group_lines import MOST_GROUPS
from ._source import network_source

# A law is simulated on a graph of at most this many nodes, so that a slider stays quick.
_SIMULATED_NODES = 20_000
# The runs at one point visit at most about this many nodes. From few seeds a run either dies at
# once or takes off, and it takes more runs to learn the chance of each.
_VISITS, _VISITS_FROM_FEW_SEEDS = 1_000_000, 4_000_000
# A run of a model that never ends comes back to each node about this often.
_RETURNS = 20
_FEWEST_RUNS, _MOST_RUNS = 4, 1_000
METHODS: dict[str, type[AbstractMethod]] = {
    method._name: method for method in (MeanField, Cavity, MonteCarlo)
}


@dataclasses.dataclass(frozen=True, eq=False)
class Choice:
    """A network on offer. `source` is the code for it, and `strength` where its slider starts.

    The `source` of the user's network was found by trial, and so may lack its attributes.
    """

    title: str
    source: str
    build: Callable[[], Network]
    strength: float = 0.0
    is_the_users: bool = False
    _sources: dict[str, str] = dataclasses.field(default_factory=dict)

    def source_with(self, attribute: str | None) -> str:
        """The code for the network with this attribute of its nodes."""
        if attribute is None or not self.is_the_users:
            return self.source
        if attribute not in self._sources:
            self._sources[attribute] = network_source(self.net, attribute)
        return self._sources[attribute]

    @functools.cached_property
    def per_node(self) -> Network:
        return networks.per_node(self.net)

    @functools.cached_property
    def groupings(self) -> list[str]:
        """The attributes that all nodes have, and that divide them into a few groups."""
        graph = self.net._origin.graph
        if graph is None or graph.node_attributes is None or not self.net._is_wired_as_its_graph():
            return []
        most = min(MOST_GROUPS, len(graph.labels) - 1)
        return [
            str(name)
            for name, column in graph.node_attributes.items()
            if column.notna().all() and 1 < column.nunique() <= most and not is_measurement(column)
        ]

    @functools.cached_property
    def net(self) -> Network:
        return self.build()

    @functools.cached_property
    def greatest_spreading(self) -> float:
        """The paper's 1, or more where light edges put the threshold near or beyond it."""
        with jax.enable_x64(True):
            critical = float(threshold(self.net, method=MeanField()))
        return float(max(1, math.ceil(2 * critical))) if math.isfinite(critical) else 1.0

    @property
    def simulated_size(self) -> int:
        size = self.net.size or _SIMULATED_NODES
        return size if self.net._origin.graph is not None else min(size, _SIMULATED_NODES)


def _karate() -> Network:
    import networkx

    return networks.from_graph(networkx.karate_club_graph())


def choices(given: Network | None) -> list[Choice]:
    offered = [
        Choice(
            "Erdős-Rényi, N = 10⁶",
            "rj.networks.poisson(mean=7, size=10**6, key=0)",
            lambda: networks.poisson(mean=7, size=10**6, key=0),
        ),
        Choice(
            "Scale-free, N = 10⁶",
            "rj.networks.power_law(gamma=3, k_min=4, size=10**6, key=0)",
            lambda: networks.power_law(gamma=3, k_min=4, size=10**6, key=0),
        ),
        Choice(
            "Zachary's karate club",
            "rj.networks.from_graph(networkx.karate_club_graph())",
            _karate,
        ),
    ]
    if given is None:
        return offered
    net, strength = given, 0.0
    if (own_strength := given.correlations.ansatz_strength()) is not None and own_strength > 0:
        net, strength = networks.uncorrelated(given), float(own_strength)
    title, source = f"Yours: {given.name}", network_source(net)
    return [Choice(title, source, lambda: net, strength, is_the_users=True), *offered]


def outside_states(model: Model) -> list[str]:
    """The states that some rule needs, but that never arise from spreaders alone.

    They take part only if they have seeds of their own, as debunkers do.
    """
    present = {0, 1}
    for _ in model.states:
        for rule in model._table.rules:
            if present.issuperset(rule.before):
                present.update(rule.after)
    needed = {state for rule in model._table.rules for state in rule.before}
    return [model.states[state] for state in sorted(needed - present)]


class Settings(NamedTuple):
    """The value of each control.

    Attributes:
        rates: In the model's order. R is drawn against the first.
        greatest: Where the slider of the first rate ends, and so does its axis.
        shares: The initial share of the spreaders, and of each of the `outside_states`.
        strength: 0 keeps the network's own correlations.
        method: One of `METHODS`.
        simulate: Whether simulated points lie over the curve.
        by: The attribute whose groups are asked for.
    """

    model: Model
    rates: tuple[float, ...]
    greatest: float
    shares: tuple[float, ...]
    network: Choice
    strength: float
    method: str
    simulate: bool
    by: str | None = None

    @property
    def grouped_by(self) -> str | None:
        """`by`, if the method and the wiring tell single nodes apart."""
        return None if self.strength or self.method == Cavity._name else self.by

    @property
    def is_node_by_node(self) -> bool:
        """Groups take the mean field of single nodes, and so then do all numbers beside them."""
        return self.grouped_by is not None and not self.is_exact

    @property
    def net(self) -> Network:
        if self.is_node_by_node:
            return self.network.per_node
        net = self.network.net
        return networks.assortative(net, self.strength) if self.strength else net

    @property
    def axis(self) -> str:
        return self.model.rates[0]

    @property
    def other_rates(self) -> dict[str, float]:
        return dict(zip(self.model.rates[1:], self.rates[1:], strict=True))

    @property
    def seeds(self) -> Any:
        if len(self.shares) == 1:
            return self.shares[0]
        states = [self.model.states[1], *outside_states(self.model)]
        return dict(zip(states, self.shares, strict=True))

    @property
    def is_exact(self) -> bool:
        """Whether the method is the exact process."""
        return not METHODS[self.method]._is_deterministic

    @property
    def simulates(self) -> bool:
        return self.simulate or self.is_exact

    @property
    def has_final_size(self) -> bool:
        return not self.model._columns.endless

    @property
    def seed_count(self) -> int:
        """The first spreaders of a simulated run."""
        return int(count_of(np.asarray(self.shares[0]), self.network.simulated_size))

    @property
    def has_few_seeds(self) -> bool:
        return self.seed_count < ENOUGH_SEEDS

    @property
    def visits(self) -> int:
        """The work that the runs at one point may take, in nodes that the rumor reaches."""
        visits = _VISITS_FROM_FEW_SEEDS if self.has_few_seeds else _VISITS
        return visits if self.has_final_size else visits // _RETURNS

    @property
    def runs(self) -> int:
        """At each simulated point: as many as could each reach all nodes."""
        return min(max(self.visits // self.network.simulated_size, _FEWEST_RUNS), _MOST_RUNS)

    @property
    def peak_shown(self) -> tuple[str, int]:
        """What the peak of the spreaders is called, and its digits. Runs peak at unlike times."""
        return ("peak of the mean spreaders", 2) if self.is_exact else ("most spreaders at once", 3)

    def without_axis(self) -> "Settings":
        """The same for every value of the first rate, as a key for what that cannot change."""
        return self._replace(rates=(0.0, *self.rates[1:]), simulate=False)
