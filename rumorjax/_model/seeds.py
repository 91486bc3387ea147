"""Who knows the rumor at the start: what the user asked for, checked against a network."""

import abc
import reprlib
from collections.abc import Hashable
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError, UnsupportedError
from ..networks._attributes import Where, in_words, members
from ..networks._network import Network, degree_classes, graph_of

DEFAULT_FRACTION = 1e-6
# Sums of densities may pass 1 by rounding, also in float32.
SLACK = 1e-6


class Seeds(eqx.Module):
    """An initial condition, as built by the functions of `rumorjax.seeding`."""

    # Even seeds are a share that is the same in every class, and which a sweep may vary.
    _is_even: ClassVar[bool] = False
    # Whether a run may draw them from all nodes alike: even seeds, and the single seed.
    _falls_anywhere: ClassVar[bool] = False
    # Whether they are a number of nodes in each of some classes, drawn within the class.
    _is_tied_to_classes: ClassVar[bool] = False
    # Whether they are particular nodes, which leave no choice of where they fall.
    _names_nodes: ClassVar[bool] = False
    # Whether they are a number of nodes that is drawn among their `_members`.
    _is_within_a_group: ClassVar[bool] = False

    @abc.abstractmethod
    def _share(self, net: Network) -> Float[Numbers, ""]:
        """The fraction of all nodes. Raises if the seeds do not fit `net`."""

    def _densities(self, net: Network) -> Float[Numbers, "*units"]:
        """The density in each class, or each node under the per-node operator; a scalar if even."""
        return self._share(net)

    def _named(self, net: Network) -> Int[np.ndarray, " named"] | None:
        """The places among the graph's nodes, if these seeds name nodes."""
        return None

    def _members(self, net: Network) -> Bool[np.ndarray, " nodes"] | None:
        """The nodes among which they fall, if that is a group."""
        return None

    def _count(self) -> Float[Numbers, ""] | None:
        """The number of even seeds, if they were given as a number of nodes."""
        return None

    def _units_of_one_node(self, net: Network) -> Int[Numbers, "*places"] | None:
        """If the seed is one node of a unit, that unit; or a vector of those that it may lie in."""
        return None

    def _has_density_per_node(self, net: Network) -> bool:
        return False

    def _check(self, net: Network) -> None:
        """Raises unless this is one initial condition, not a batch of them, and it fits `net`."""
        self._share(net)

    @abc.abstractmethod
    def _describe(self) -> str:
        """A few words, as `--seeds` takes them."""

    def _in_print(self) -> str:
        """The same, but never alike for seeds that differ, such as the nodes 1 and "1"."""
        return self._describe()

    def __repr__(self) -> str:
        return f"Seeds({self._in_print()})"


def size_of(net: Network, purpose: str) -> int:
    if net.size is None:
        raise InputError(
            f"{purpose} needs the number of nodes, but {net.name} has none. "
            "Give the network a `size`, or give `seeds` as a fraction."
        )
    return net.size


def _listed(values: Numbers) -> str:
    if checks.is_traced(values):
        return "traced"
    return ",".join(str(value).removesuffix(".0") for value in np.ravel(values).tolist())


class _Even(Seeds):
    _is_even: ClassVar[bool] = True
    _falls_anywhere: ClassVar[bool] = True

    def _check(self, net: Network) -> None:
        checks.scalar("seeds", self._share(net))


class Fraction(_Even):
    value: Float[Numbers, ""]

    def _share(self, net: Network) -> Float[Numbers, ""]:
        # A traced 1 or more is as wrong as a concrete one, and NaN carries that to the status.
        return checks.namespace(self).where(self.value < 1, self.value, np.nan)

    def _describe(self) -> str:
        return _listed(self.value)


class Count(_Even):
    number: Float[Numbers, ""]

    def _count(self) -> Float[Numbers, ""]:
        return self.number

    def _share(self, net: Network) -> Float[Numbers, ""]:
        size = size_of(net, "`seeding.count`")
        expected = f"a count of at most the network's {size} nodes"
        return checks.require("seeds", self.number, expected, lambda n: n <= size) / size

    def _describe(self) -> str:
        return f"count:{_listed(self.number)}"


class WithinGroup(Seeds):
    """A count of the nodes `where` attributes have some values, or a fraction of those nodes."""

    amount: Float[Numbers, ""]
    is_count: bool = eqx.field(static=True)
    where: Where = eqx.field(static=True)

    _is_within_a_group: ClassVar[bool] = True

    def _members(self, net: Network) -> Bool[np.ndarray, " nodes"]:
        return members(net, self.where)

    def _share(self, net: Network) -> Float[Numbers, ""]:
        group = int(self._members(net).sum())
        number = self.amount if self.is_count else self.amount * group
        expected = f"a count of at most the {group} nodes with {in_words(self.where)}"
        checks.require("seeds", number, expected, lambda n: n <= group)
        share = number / size_of(net, "`where`")
        # A traced number that is too large is as wrong, and NaN carries that to the status.
        return checks.namespace(number).where(number <= group, share, np.nan)

    def _densities(self, net: Network) -> Float[Numbers, " nodes"]:
        if not net.correlations.is_per_node:
            raise UnsupportedError(
                "Degree classes cannot hold seeds within a group. Use `networks.per_node(net)` "
                "(--correlations per-node), or `MonteCarlo()` (--method monte-carlo)."
            )
        chosen = self._members(net)
        return self._share(net) * chosen / chosen.mean()

    def _describe(self) -> str:
        return f"{'count:' * self.is_count}{_listed(self.amount)}@{in_words(self.where)}"


class Nodes(Seeds):
    labels: tuple[Hashable, ...] = eqx.field(static=True)

    _names_nodes: ClassVar[bool] = True

    def _named(self, net: Network) -> Int[np.ndarray, " named"]:
        known = graph_of(net, "`seeding.nodes`").labels.tolist()
        wanted = set(self.labels)
        places = {label: place for place, label in enumerate(known) if label in wanted}
        for label in self.labels:
            if label not in places:
                twin = next((other for other in known if str(other) == str(label)), None)
                hint = f"The labels are like {reprlib.repr(known[:3])}."
                if twin is not None:
                    hint = f"Did you mean the {type(twin).__name__} {twin!r}?"
                raise InputError(
                    f"`seeds` must name nodes of {net.name}, but it has no node "
                    f"{label!r} ({type(label).__name__}). {hint}"
                )
        return np.array([places[label] for label in self.labels], dtype=np.int64)

    def _share(self, net: Network) -> Float[Numbers, ""]:
        return np.asarray(len(self._named(net)) / size_of(net, "`seeding.nodes`"))

    def _densities(self, net: Network) -> Float[Numbers, " units"]:
        graph = graph_of(net, "`seeding.nodes`")
        chosen = np.zeros(len(graph.labels))
        chosen[self._named(net)] = 1
        if net.correlations.is_per_node:
            return chosen
        _, place, counts = degree_classes(graph)
        return np.bincount(place, chosen) / counts

    def _describe(self) -> str:
        return "nodes:" + ",".join(map(str, self.labels))

    def _in_print(self) -> str:
        return "nodes:" + ",".join(map(repr, self.labels))


class TracedNodes(Seeds):
    """Nodes whose labels are whole numbers in an array, so that `vmap` can run over them."""

    labels: Int[Numbers, " named"]

    _names_nodes: ClassVar[bool] = True

    def _named(self, net: Network) -> Int[np.ndarray, " named"]:
        if checks.is_traced(self):
            raise InputTypeError(
                "Only `MeanField` and `Cavity` take `seeding.nodes` with traced labels. Loop over "
                "the nodes, or use `influence` for the reach of each."
            )
        return Nodes(tuple(np.asarray(self.labels).tolist()))._named(net)

    def _chosen(self, net: Network) -> Float[Numbers, " nodes"]:
        """1 for each named node. All are NaN if a label is unknown or repeated."""
        known = graph_of(net, "`seeding.nodes`").labels.tolist()
        if not all(isinstance(label, int | np.integer) for label in known):
            raise InputTypeError(
                f"`seeding.nodes` can trace only whole numbers, but the labels of {net.name} are "
                f"like {reprlib.repr(known[:3])}. Under `networks.per_node`, pass "
                "`seeding.per_class(jax.nn.one_hot(i, net.size))` for the node `net.labels[i]`."
            )
        wanted = jnp.asarray(self.labels)
        # A label that the traced type cannot hold is never the one meant.
        bounds = jnp.iinfo(wanted.dtype)
        fits = np.array([bounds.min <= label <= bounds.max for label in known])
        labels = np.where(fits, np.array(known, object), 0).astype(wanted.dtype)
        chosen = jnp.isin(labels, wanted) & fits
        return jnp.where(chosen.sum() == len(wanted), chosen, jnp.nan)

    def _share(self, net: Network) -> Float[Numbers, ""]:
        return jnp.mean(self._chosen(net))

    def _densities(self, net: Network) -> Float[Numbers, " units"]:
        if net.correlations.is_per_node:
            return self._chosen(net)
        _, place, counts = degree_classes(graph_of(net, "`seeding.nodes`"))
        return jnp.zeros(len(counts)).at[place].add(self._chosen(net)) / counts

    def _describe(self) -> str:
        return f"nodes:{_listed(self.labels)}"


def class_of(net: Network, degree: Numbers) -> Int[Numbers, "..."]:
    """The place of `degree` among the classes that have nodes. If traced and absent, -1."""
    xp = checks.namespace(net.degrees, net.probabilities, degree)
    matches = (net.degrees == degree[..., None]) & (net.probabilities > 0)
    found = matches.any(axis=-1)
    if xp is np and not found.all():
        missing = np.asarray(degree)[~found][0]
        present = net.degrees[net.probabilities > 0]
        nearest = np.sort(present[np.argsort(abs(present - missing))[:3]])
        raise InputError(
            f"`seeds` must name a degree that {net.name} has, but got {missing:g}. "
            f"The nearest are {_listed(nearest).replace(',', ', ')}."
        )
    return xp.where(found, matches.argmax(axis=-1), -1)


class Degree(Seeds):
    degree: Float[Numbers, ""]

    _is_tied_to_classes: ClassVar[bool] = True

    def _check(self, net: Network) -> None:
        checks.scalar("seeds", self.degree)
        self._share(net)

    def _units_of_one_node(self, net: Network) -> Int[Numbers, ""] | None:
        return None if net.correlations.is_per_node else class_of(net, self.degree)

    def _share(self, net: Network) -> Float[Numbers, ""]:
        place = class_of(net, self.degree)
        share = 1 / size_of(net, "`seeding.degree`")
        return checks.namespace(place).where(place >= 0, share, np.nan)

    def _densities(self, net: Network) -> Float[Numbers, " units"]:
        in_class = np.arange(len(net.degrees)) == class_of(net, self.degree)
        density = self._share(net) / (in_class * net.probabilities).sum()
        if not checks.is_traced(density) and density > 1 + SLACK:
            raise InputError(
                f"`seeds` must fit the nodes of {net.name}, but it has only {1 / density:.2g} "
                f"nodes of degree {_listed(self.degree)}."
            )
        return net.correlations.on_units(in_class * density)

    def _describe(self) -> str:
        return f"degree:{_listed(self.degree)}"


class Single(Seeds):
    _falls_anywhere: ClassVar[bool] = True

    def _units_of_one_node(self, net: Network) -> Int[Numbers, " units"]:
        return np.arange(len(net._unit_shares()))

    def _share(self, net: Network) -> Float[Numbers, ""]:
        return np.asarray(1 / size_of(net, "`seeding.single`"))

    def _describe(self) -> str:
        return "single"


class PerClass(Seeds):
    values: Float[Numbers, " given"]
    degrees: tuple[float, ...] | None = eqx.field(static=True)

    _is_tied_to_classes: ClassVar[bool] = True

    def _has_density_per_node(self, net: Network) -> bool:
        by_place = net.correlations.is_per_node and self.degrees is None
        if not by_place or self.values.shape != (net.size,):
            return False
        if len(net.degrees) == net.size:
            raise InputError(
                f"`seeding.per_class` cannot tell whether its {net.size} densities are by class or "
                f"by node, since {net.name} has as many of each. Give a mapping from degree to "
                "density, or use `seeding.nodes`."
            )
        return True

    def _share(self, net: Network) -> Float[Numbers, ""]:
        return (net._unit_shares() * self._densities(net)).sum()

    def _densities(self, net: Network) -> Float[Numbers, " units"]:
        values, classes = self.values, len(net.degrees)
        if self.degrees is not None:
            places = class_of(net, np.array(self.degrees))
            xp = checks.namespace(places, values)
            values = xp.where(places >= 0, values, np.nan)
            return net.correlations.on_units((np.arange(classes)[:, None] == places) @ values)
        if self._has_density_per_node(net):
            return values
        if values.shape != (classes,):
            also = f", or for each of its {net.size} nodes" if net.correlations.is_per_node else ""
            raise InputError(
                f"`seeds` must have a density for each of the network's {classes} degree "
                f"classes{also}, but got shape {values.shape}."
            )
        return net.correlations.on_units(values)

    def _describe(self) -> str:
        if self.degrees is None:
            return f"per-class:{_listed(self.values)}"
        return f"per-class:{_listed(self.values)} at degrees {_listed(np.array(self.degrees))}"


def as_seeds(seeds: Any, name: str = "seeds") -> Seeds:
    """`seeds` itself, or a plain number as a fraction."""
    if isinstance(seeds, Seeds):
        return seeds
    try:
        value = checks.non_negative(name, seeds)
    except TypeError:
        expected = "a fraction, or come from `rumorjax.seeding` (`seeding.nodes` takes labels)"
        raise InputTypeError(checks.complaint(name, expected, seeds)) from None
    if isinstance(value, np.ndarray) and (value >= 1).any():
        got = value[value >= 1][0]
        advice = f"For a number of nodes, use `seeding.count({got:g})`."
        if value.ndim == 1 and not (value % 1).any():
            labels = reprlib.repr([int(label) for label in value])
            advice = f"For nodes, use `seeding.nodes({labels})`; for counts, `seeding.count`."
        raise InputError(f"`{name}` must be a fraction below 1, but got {got:g}. {advice}")
    return Fraction(value)
