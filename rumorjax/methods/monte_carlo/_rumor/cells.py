"""The paper's rates where they differ from edge to edge and from node to node.

A spreader's *sites* are its edges and itself. To forget is to be stifled along that last one, whose
other end always knows. Each site is as wide as the larger of its rates to tell and to stop. The
alias method of Walker cuts a node's sites into as many *cells* of equal width, each with parts of
two sites. So a pick finds its site with one load from memory, whatever the factors are.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from .._tools.buckets import LEAD, BucketLayout, Slots, index, layout_for
from .._tools.compiled import compiled, inlined, prefetch
from .._tools.graph import Adjacency, Graph, weight_of

# Up to the `cut`, a cell belongs to the first of two sites, and beyond it to the second. Each leads
# to a `node`, and has the chances to `tell` it and to `stop`, as shares of the whole cell.
_CELL = np.dtype(
    [("node", np.uint32, 2), ("tell", np.float32, 2), ("stop", np.float32, 2), ("cut", np.float64)],
    align=True,
)


class SiteRates(NamedTuple):
    """The rates at all sites: as they are for the clocks, and in cells for the jumps.

    Attributes:
        spreading: Along each edge that leaves a node.
        stifling: Likewise.
        stifling_into: The same, in the order of the edges that reach the nodes.
        forgetting: At each node.
        rows: Node n has the cells from `rows[n]` to `rows[n + 1]`.
        cells: A record for each.
    """

    spreading: Float[np.ndarray, " edges"]
    stifling: Float[np.ndarray, " edges"]
    stifling_into: Float[np.ndarray, " edges"]
    forgetting: Float[np.ndarray, " nodes"]
    rows: Int[np.ndarray, " nodes_and_1"]
    cells: Shaped[np.ndarray, " sites"]


def in_cells(
    graph: Graph,
    spreading: Float[np.ndarray, " edges"],
    stifling: Float[np.ndarray, " edges"],
    forgetting: Float[np.ndarray, " nodes"],
    outgoing: Int[np.ndarray, " edges"],
) -> tuple[SiteRates, BucketLayout]:
    """With the nodes in buckets by their widths. `outgoing` is as for `with_weights`."""
    size, degrees = len(forgetting), np.diff(graph.out.rows)
    sources = np.repeat(np.arange(size, dtype=np.int32), degrees)
    widths = forgetting + np.bincount(sources, np.maximum(spreading, stifling), size)
    layout, rows = layout_for(widths), graph.out.rows + np.arange(size + 1)
    cells = np.zeros(rows[-1], _CELL)
    sites = SiteRates(spreading, stifling, stifling[outgoing], forgetting, rows, cells)
    most = degrees.max() + 1
    _fill(graph.out, sites, layout, widths, np.zeros(most), np.zeros(most, np.int64))
    return sites, layout


@inlined
def _site(
    out: Adjacency, sites: SiteRates, node: int, number: int
) -> tuple[np.int64, float, float]:
    """The other end of one of a node's sites, and the rates to tell it and to stop."""
    edge = out.rows[node] + number
    if edge == out.rows[node + 1]:
        return np.int64(node), 0.0, sites.forgetting[node]
    return np.int64(out.neighbors[edge]), sites.spreading[edge], sites.stifling[edge]


@inlined
def _give(
    out: Adjacency, sites: SiteRates, node: int, cell: int, part: int, site: int, share: float
) -> None:
    """Gives a `part` of one of a node's cells to a `site`, whose larger chance is this `share`."""
    other, telling, stopping = _site(out, sites, node, site)
    record, width = sites.cells[sites.rows[node] + cell], max(telling, stopping)
    record.node[part] = other
    if width > 0:
        record.tell[part], record.stop[part] = share * telling / width, share * stopping / width


@compiled
def _fill(
    out: Adjacency,
    sites: SiteRates,
    layout: BucketLayout,
    widths: Float[np.ndarray, " nodes"],
    left: Float[np.ndarray, " most"],
    order: Int[np.ndarray, " most"],
) -> None:
    """Vose's construction. `left` is how many cells each site has yet to fill."""
    for node in range(len(widths)):
        if widths[node] == 0:
            continue
        count = sites.rows[node + 1] - sites.rows[node]
        # A slot is as wide as the widest node of its bucket, and the rest of it does nothing.
        used = widths[node] / layout.strength[layout.bucket[node]]
        # `order` has the sites with less than a cell up to `small`, and the others from `large` on.
        small, large = 0, count
        for site in range(count):
            _, telling, stopping = _site(out, sites, node, site)
            left[site] = max(telling, stopping) / widths[node] * count
            if left[site] < 1:
                order[small], small = site, small + 1
            else:
                large -= 1
                order[large] = site
        while small or large < count:
            if small:
                small -= 1
                site = order[small]
            else:
                site, large = order[large], large + 1
            cut = min(left[site], 1.0)
            sites.cells[sites.rows[node] + site].cut = cut
            _give(out, sites, node, site, 0, site, used * cut)
            if large < count:
                donor = order[large]
                _give(out, sites, node, site, 1, donor, used * (1 - cut))
                left[donor] -= 1 - cut
                if left[donor] < 1:
                    order[small], small, large = donor, small + 1, large + 1


@inlined
def _cell_of(slots: Slots, i: int) -> tuple[np.uint64, float]:
    """The cell that the `i`th pick falls in, as its slot is now, and how far into it."""
    member = slots.members[slots.slot[i]]
    along = slots.position[i] * slots.buckets[slots.bucket[i]].per_width * member.degree
    whole = min(int(along), max(member.degree - 1, 0))
    return index(member.edge + whole), along - whole


@inlined
def play(sites: SiteRates, slots: Slots, i: int) -> tuple[np.uint32, bool, bool]:
    """The node that the `i`th pick meets. Whether it tells that node if it can, or stops if not."""
    place, within = _cell_of(slots, i)
    cell = sites.cells[place]
    part = index(within >= cell.cut)
    within -= cell.cut * part
    return cell.node[part], within < cell.tell[part], within < cell.stop[part]


@inlined
def fetch_ahead(sites: SiteRates, slots: Slots, i: int, picks: int) -> None:
    """Starts to load the cell of a later pick. It changes no result."""
    if i + LEAD < picks:
        prefetch(sites.cells, _cell_of(slots, index(i + LEAD))[0])


@inlined
def spreading_along(graph: Graph, spreading: float, sites: SiteRates | None, edge: int) -> float:
    """The rate along an edge: from the `sites` if there are any, and else the same for all."""
    if sites is None:
        return spreading * weight_of(graph.out, edge)
    return sites.spreading[edge]


@inlined
def stifling_along(
    edges: Adjacency, stifling: float, sites: SiteRates | None, edge: int, leaves: bool
) -> float:
    """Likewise. `edges` are those that leave the nodes, or else those that reach them."""
    if sites is None:
        return stifling * weight_of(edges, edge)
    return sites.stifling[edge] if leaves else sites.stifling_into[edge]
