"""What is known of the nodes and edges of a graph, and the groups of nodes that it defines."""

import dataclasses
import difflib
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from .._support import checks
from .._support.errors import InputError, InputTypeError
from ._groups import Groups
from ._network import Network, check_network, graph_of

if TYPE_CHECKING:
    import pandas

# Attributes, each with the values that a node may have in it.
Where = tuple[tuple[str, tuple[Hashable, ...]], ...]

_MOST_VALUES_SHOWN = 12
# Beyond this many groups, an attribute is likely a name or a measurement.
_MOST_GROUPS = 1000


class Attribute(NamedTuple):
    """One attribute, which every node has, or every edge. `kind` is "node" or "edge"."""

    name: str
    kind: str
    column: "pandas.Series"

    def categories(self) -> tuple[Int[np.ndarray, " rows"], list[Hashable]]:
        """Each row's place among the distinct values, and those, sorted if they can be."""
        import pandas

        try:
            places, values = pandas.factorize(self.column, sort=True)
        except TypeError:
            if not all(map(pandas.api.types.is_hashable, self.column)):
                raise InputError(
                    f"The {self.kind} attribute {self.name!r} holds lists or the like, such as "
                    f"{reprlib.repr(self.column.iloc[0])}, but groups need single values."
                ) from None
            places, values = pandas.factorize(self.column)
        return places, values.tolist()

    def place_of(self, value: Hashable, values: Sequence[Hashable]) -> int:
        """Where `value` stands among the `categories`."""
        if value in values:
            return values.index(value)
        texts = [str(x) for x in values]
        if close := difflib.get_close_matches(str(value), texts, n=1, cutoff=0.75):
            meant = values[texts.index(close[0])]
            hint = f"Did you mean the {type(meant).__name__} {meant!r}?"
        else:
            more = ", ..." if len(values) > _MOST_VALUES_SHOWN else ""
            hint = f"Its values are {', '.join(map(repr, values[:_MOST_VALUES_SHOWN]))}{more}."
        raise InputError(f"No {self.kind} has {value!r} as its {self.name!r}. {hint}")

    def numbers(self) -> Float[np.ndarray, " rows"]:
        import pandas

        if pandas.api.types.is_numeric_dtype(column := self.column.infer_objects()):
            numbers = column.to_numpy(np.float64)
            if np.isfinite(numbers).all():
                return numbers
        raise InputError(
            f"A coefficient needs finite numbers, but the {self.kind} attribute {self.name!r} has "
            f"values like {reprlib.repr(self.categories()[1])}. Give a factor for each value, as "
            f"in by({self.name!r}, {{value: factor}})."
        )


def attribute_of(net: Network, name: Any, kind: str = "node") -> Attribute:
    """Raises unless all nodes have it, or all edges."""
    checks.instance("attribute", name, str, "the name of an attribute")
    graph = graph_of(net, f"The attribute {name!r}")
    of_edges = None if graph.ties is None else graph.ties.attributes
    tables = {"node": graph.node_attributes, "edge": of_edges}
    names = {x: [] if table is None else list(table.columns) for x, table in tables.items()}
    if (table := tables[kind]) is None or name not in names[kind]:
        raise InputError(f"{net.name} has no {kind} attribute {name!r}. {_hint(name, kind, names)}")
    if (missing := np.flatnonzero(table[name].isna())).size:
        lack = f"{len(missing):,} of the {len(table):,} {kind}s of {net.name} lack {name!r}"
        if graph.ties is None or kind == "node":
            (first,) = graph.labels[missing[:1]].tolist()
            raise InputError(
                f"{lack}, such as {first!r}. Give them a value in the table of nodes, or with "
                "`networks.with_attributes`."
            )
        ends = [graph.ties.sources[missing[0]], graph.ties.targets[missing[0]]]
        raise InputError(
            f"{lack}, such as {tuple(graph.labels[ends].tolist())!r}. If parallel edges differ in "
            f"it, keep them apart with layer={name!r} (--layer)."
        )
    return Attribute(name, kind, table[name])


def _hint(name: str, kind: str, names: Mapping[str, list[str]]) -> str:
    if kind == "node" and name in names["edge"]:
        return 'It is an attribute of the edges: in a factor, add of="edge".'
    if kind == "edge" and name in names["node"]:
        return 'It is an attribute of the nodes: take of="source", "target" or "pair".'
    if close := difflib.get_close_matches(name, names[kind], n=1):
        return f"Did you mean {close[0]!r}?"
    if names[kind]:
        return f"It has {', '.join(map(repr, names[kind]))}."
    if kind == "edge":
        return "Its edges have none."
    return "Add some with `node_table` (--node-table) or `networks.with_attributes`."


def as_value(value: Any) -> Hashable:
    """A value as Python holds it, so that it prints plainly and can be a static part of a tree."""
    if isinstance(value, tuple):
        return tuple(map(as_value, value))
    return value.item() if getattr(value, "ndim", None) == 0 else value


def as_where(where: Any) -> Where:
    """The user's `where`: for each attribute one value, or a list of values."""
    if not isinstance(where, Mapping) or not where:
        expected = 'a mapping from attributes to values, such as {"camp": "left"}'
        raise InputTypeError(checks.complaint("where", expected, where))

    def values_of(given: Any) -> tuple[Hashable, ...]:
        if isinstance(given, set | frozenset):
            given = sorted(given, key=repr)
        is_list = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
        return tuple(map(as_value, given if is_list else [given]))

    return tuple((name, values_of(given)) for name, given in where.items())


def in_words(where: Where) -> str:
    """As the command line takes it."""
    return "&".join(f"{name}={'/'.join(map(str, values))}" for name, values in where)


def members(net: Network, where: Where) -> Bool[np.ndarray, " nodes"]:
    """The nodes that have one of the values in each of the attributes."""
    found = []
    for name, wanted in where:
        attribute = attribute_of(net, name)
        places, values = attribute.categories()
        found.append(np.isin(places, [attribute.place_of(value, values) for value in wanted]))
    if not (chosen := np.all(found, axis=0)).any():
        raise InputError(f"No node of {net.name} has {in_words(where)}.")
    return chosen


def groups_by(net: Network, name: Any) -> Groups:
    checks.instance("by", name, str, "the name of a node attribute")
    places, values = attribute_of(net, name).categories()
    if len(values) > _MOST_GROUPS:
        raise InputError(
            f"`by` takes at most {_MOST_GROUPS:,} groups, but {name!r} has {len(values):,} values. "
            "Put them into bins first, as with `pandas.qcut` and `networks.with_attributes`."
        )
    return Groups(places.astype(np.int32), name, tuple(values))


def group_where(net: Network, where: Where) -> Groups:
    outside = ~members(net, where)
    return Groups(outside.astype(np.int32), in_words(where), (True, False), is_the_measure=True)


def with_attributes(net: Network, **columns: Any) -> Network:
    """`net` with these attributes of its nodes, added to or in place of those that it has.

    Args:
        net: A network with a graph.
        **columns: For each attribute, a mapping or a pandas Series from node labels to values.
            Nodes that it leaves out lack the attribute.
    """
    import pandas

    from .._io.attributes import joined

    check_network(net, timed=True)
    graph = graph_of(net, "`with_attributes`")
    for name, given in columns.items():
        if not isinstance(given, Mapping | pandas.Series):
            expected = "a mapping or a Series from node labels to values"
            raise InputTypeError(checks.complaint(name, expected, given))
        graph = joined(graph, name, dict(given.items()))
    return dataclasses.replace(net, _origin=dataclasses.replace(net._origin, graph=graph))
