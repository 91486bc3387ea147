"""The random graphs that NETWORK can name. NetworkX draws them."""

from typing import TYPE_CHECKING, Any

from .._support.errors import InputError
from .._support.limits import Limits, check_memory

if TYPE_CHECKING:
    from ..networks import Network

# NetworkX holds a dictionary for each edge, and an entry for it at both ends.
_BYTES_PER_EDGE = 300


def barabasi_albert(size: float, links: float, key: float = 0, *, limits: Limits) -> "Network":
    """Each new node links to `links` older ones, chosen in proportion to their degree."""
    import networkx

    size, links, key = _whole("size", size, 2), _whole("links", links, 1), _whole("key", key, 0)
    if links >= size:
        raise InputError(f"`links` must be below `size`, but got {links} and {size}.")
    _check_size(size, size * links, limits)
    graph = networkx.barabasi_albert_graph(size, links, seed=key)
    return _named(graph, f"barabasi-albert:size={size},links={links},key={key}")


def watts_strogatz(
    size: float, degree: float, rewiring: float, key: float = 0, *, limits: Limits
) -> "Network":
    """A ring in which each node has `degree` neighbors, with a share of the edges rewired."""
    import networkx

    size, degree, key = _whole("size", size, 3), _whole("degree", degree, 2), _whole("key", key, 0)
    # NetworkX would round an odd degree down, in silence.
    if degree % 2 or degree >= size:
        raise InputError(f"`degree` must be even and below `size`, but got {degree} and {size}.")
    if not 0 <= rewiring <= 1:
        raise InputError(f"`rewiring` must be a chance from 0 to 1, but got {rewiring:g}.")
    _check_size(size, size * degree // 2, limits)
    graph = networkx.watts_strogatz_graph(size, degree, rewiring, seed=key)
    name = f"watts-strogatz:size={size},degree={degree},rewiring={rewiring:g},key={key}"
    return _named(graph, name)


RANDOM_GRAPHS = {"barabasi-albert": barabasi_albert, "watts-strogatz": watts_strogatz}


def _whole(name: str, value: float, least: int) -> int:
    if value % 1 or value < least:
        raise InputError(f"`{name}` must be a whole number from {least} up, but got {value:g}.")
    return int(value)


def _check_size(nodes: int, edges: int, limits: Limits) -> None:
    limits.check("nodes", nodes, "the node count")
    check_memory(
        _BYTES_PER_EDGE * edges, f"In NetworkX, {edges:,} edges", "Ask for a smaller graph."
    )


def _named(graph: Any, name: str) -> "Network":
    from ..networks import from_graph

    graph.name = name
    return from_graph(graph)
