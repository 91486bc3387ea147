"""Python expressions for the user's network and model, which need none of the user's variables.

A network does not record the call that made it. So likely calls are tried, and one is shown only
if it gives the same network. If none does, the expression asks the live panel for its network.
"""

import hashlib
import inspect
import os
import re
import warnings
import weakref
from collections.abc import Callable, Iterator
from keyword import iskeyword
from typing import Any, NamedTuple

import jax
import numpy as np

from .. import models, networks
from .._model.model import Model
from .._support.errors import InputError, UserError
from ..networks import Network

_LAW = re.compile(r"(?P<family>poisson|power-law|homogeneous):(?P<arguments>[\w=,.+-]+)")
_REALIZED = re.compile(r"(?P<law>\S+) realized with (?P<size>\d+) nodes and key (?P<key>\d+)")
# A network of at most this many edges or numbers is written out.
_MOST_WRITTEN = 300
# A larger network is not built a second time just to check a call.
_MOST_EDGES_REBUILT = 2_000_000
# What may have been done to a network since it was built, in order.
_LATER_CALLS: tuple[tuple[Callable[[Network], Network], ...], ...] = (
    (),
    (networks.uncorrelated,),
    (networks.per_node,),
    (networks.one_contact,),
    (networks.uncorrelated, networks.one_contact),
)
_ON_SHOW: "weakref.WeakValueDictionary[str, Network]" = weakref.WeakValueDictionary()


class _Call(NamedTuple):
    """The text of an expression, and a function that does the same."""

    text: str
    build: Callable[[], Any]


def keyword_argument(name: str, value: str) -> str:
    """Python reserves words such as `lambda`, and respells some letters beyond ASCII."""
    is_plain = name.isascii() and name.isidentifier() and not iskeyword(name)
    return f"{name}={value}" if is_plain else f"**{{{name!r}: {value}}}"


def _call(
    function: Callable, /, *arguments: Any, module: str = "rj.networks", **named: Any
) -> _Call:
    """The `arguments` are plain values, or other calls."""
    texts = [x.text if isinstance(x, _Call) else repr(x) for x in arguments]
    texts += [keyword_argument(name, repr(value)) for name, value in named.items()]
    return _Call(
        f"{module}.{function.__name__}({', '.join(texts)})",
        lambda: function(*(x.build() if isinstance(x, _Call) else x for x in arguments), **named),
    )


def model_source(model: Model) -> str:
    for name in models.__all__:
        if getattr(models, name) is model:
            return f"rj.models.{name}"
    rules = [f"        {rate!r}: {list(texts)!r}," for rate, texts in model.rules.items()]
    named = {"informed": model.informed, "defaults": dict(model._defaults), "name": model.name}
    lines = [f"    states={model.states!r},", "    rules={", *rules, "    },"]
    lines += [f"    {name}={value!r}," for name, value in named.items() if value]
    return "\n".join(["rj.Model(", *lines, ")"])


def network_source(net: Network, attribute: str | None = None) -> str:
    """What it gives has the same `attribute` too. It may use `rj`, `networkx` and `on_show`."""
    if (net.edges or 0) <= _MOST_EDGES_REBUILT:
        # The user saw these warnings when the network was first built.
        with warnings.catch_warnings(action="ignore"):
            for call in (*_laws(net.name), *_files(net), *_written_out(net, attribute)):
                if (source := _leading_to(net, call, attribute)) is not None:
                    return source
    digest = hashlib.sha256(net._describe_wiring().encode())
    for array in _content(net):
        digest.update(np.ascontiguousarray(array).data)
    if attribute is not None:
        digest.update(repr((attribute, _column(net, attribute))).encode())
    key = digest.hexdigest()[:12]
    _ON_SHOW[key] = net
    return f"on_show({key!r})"


def on_show(key: str) -> Network:
    """The network of an open panel. The `key` is a hash of its content, so it names no other."""
    if (net := _ON_SHOW.get(key)) is None:
        raise InputError(
            "No panel of this Python session shows that network. Run `rj.explore` on it first, or "
            "replace `on_show(...)` with the code that builds it."
        )
    return net


def _content(net: Network) -> list[np.ndarray]:
    """All the numbers that a result can depend on."""
    arrays = [net.size or 0, *jax.tree.leaves(net)]
    if (graph := net._origin.graph) is not None:
        arrays += [graph.adjacency.indptr, graph.adjacency.indices, graph.adjacency.data]
    return [np.asarray(array, np.float64) for array in arrays]


def _column(net: Network, attribute: str) -> list[Any] | None:
    """Each node's value, if the nodes have this attribute."""
    table = None if net._origin.graph is None else net._origin.graph.node_attributes
    return None if table is None or attribute not in table else table[attribute].tolist()


def _is_same(one: Network, other: Network) -> bool:
    kinds: list[Any] = [jax.tree.structure(net.correlations) for net in (one, other)]
    if kinds[0] != kinds[1]:
        return False
    ours, theirs = _content(one), _content(other)
    # Probabilities that are normalized a second time change in their last bit.
    return len(ours) == len(theirs) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-14, atol=0)
        for a, b in zip(ours, theirs, strict=True)
    )


def _leading_to(net: Network, call: _Call, attribute: str | None) -> str | None:
    """The text of `call`, within any later calls that turn its result into `net`."""
    try:
        built = call.build()
    except (UserError, OSError):
        return None
    # As text, since True equals 1 but names another group.
    if attribute is not None and repr(_column(built, attribute)) != repr(_column(net, attribute)):
        return None
    for functions in _LATER_CALLS:
        changed = _Call(call.text, lambda: built)
        for function in functions:
            changed = _call(function, changed)
        try:
            if _is_same(changed.build(), net):
                return changed.text
        except UserError:
            continue
    return None


def _laws(name: str) -> Iterator[_Call]:
    if realized := _REALIZED.fullmatch(name):
        for law in _laws(realized["law"]):
            yield _call(networks.realize, law, int(realized["size"]), key=int(realized["key"]))
    elif found := _LAW.fullmatch(name):
        try:
            pairs = (argument.split("=") for argument in found["arguments"].split(","))
            arguments: dict[str, Any] = {k: int(x) if x.isdecimal() else float(x) for k, x in pairs}
            function = getattr(networks, found["family"].replace("-", "_"))
            inspect.signature(function).bind(**arguments)
        except (TypeError, ValueError):
            # A file or a graph can have any name.
            return
        yield _call(function, **arguments)


def _files(net: Network) -> Iterator[_Call]:
    if not os.path.isfile(net.name):
        return
    yield _call(networks.read, net.name)
    if (graph := net._origin.graph) is None:
        return
    columns: Any = graph.report.facts.get("columns", {})
    options: dict[str, Any] = {"directed": True} if graph.directed else {}
    if graph.weighted:
        options["weight"] = columns.get("weight", "weight")
    if table := graph.report.facts.get("node_table"):
        options["node_table"] = table
    if options:
        yield _call(networks.read, net.name, **options)
    if columns:
        yield _call(networks.read, net.name, columns=list(columns.values())[:2], **options)


def _written_out(net: Network, attribute: str | None) -> Iterator[_Call]:
    if (graph := net._origin.graph) is None:
        if sum(map(np.size, jax.tree.leaves(net))) <= _MOST_WRITTEN:
            is_given = net.correlations.ansatz_strength() is None
            matrix = [net.correlation_matrix()] if is_given else []
            lists = [np.asarray(x).tolist() for x in (net.degrees, net.probabilities, *matrix)]
            yield _call(networks.from_distribution, *lists, size=net.size)
    elif max(net.edges or 0, len(graph.labels)) <= _MOST_WRITTEN and not graph.weighted:
        import networkx

        # Nodes go by their places, since a label can be any object. No number depends on labels.
        rows = np.split(graph.adjacency.indices, graph.adjacency.indptr[1:-1])
        neighbors = {
            node: (row if graph.directed else row[row > node]).tolist()
            for node, row in enumerate(rows)
        }
        kind = networkx.DiGraph if graph.directed else networkx.Graph
        call = _call(networks.from_graph, _call(kind, neighbors, module="networkx"))
        if attribute is None:
            yield call
            return
        values = _column(net, attribute) or []
        # `net` and `module` are arguments themselves, and other types have no literal.
        if attribute not in ("net", "module") and set(map(type, values)) <= {str, int, float, bool}:
            columns: dict[str, Any] = {attribute: dict(enumerate(values))}
            yield _call(networks.with_attributes, call, **columns)
