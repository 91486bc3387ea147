"""How far a rumor gets from each single node."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Int

from ... import seeding
from ..._model.rates import AbstractRumor, named_rates, with_arrays_only, with_factors_named
from ..._model.start import ByState, beside_one_seed
from ..._results.status import raise_unless_ok
from ..._support import checks
from ..._support.errors import InputError, InputTypeError
from ..._support.progress import progress_bar
from ...methods._base import AbstractMethod
from ...methods._runs import Wanted
from ...methods._stochastic import AbstractStochasticMethod
from ...methods.monte_carlo import MonteCarlo
from ...networks._network import Network, graph_of
from ..advice import warn_of_named_seeds
from ..people import network_for
from ..setting import setting_of
from ..solve import checked_seeds, choose_method
from .cut import bulk_of
from .rounds import Rounds
from .tally import Reaches, ReachSums, reaches_in

if TYPE_CHECKING:
    import pandas


def influence(
    rumor: AbstractRumor,
    net: Network,
    *,
    nodes: Iterable[Hashable] | None = None,
    seeds: Any = None,
    method: AbstractMethod | None = None,
    progress: bool = False,
) -> "pandas.DataFrame":
    """The nodes by how far a rumor gets that starts at each of them alone, best first.

    Args:
        rumor: A `Rumor`, or a `Model` called with its rates.
        net: A network with a graph.
        nodes: The labels of the nodes to rank. By default all that `seeds` does not name.
        seeds: Nodes that start in other states, as `{"debunker": seeding.nodes(["Javert"])}`.
        method: `MonteCarlo()` by default, which gives every node some runs and the leaders many.
            If it is given `runs`, it makes that many from each node.
        progress: Shows a progress bar on standard error.

    Returns:
        A table by label. `reach` is the mean number of nodes informed, counting the ranked node but
        not the `seeds`, and `reach_error` its standard error. `takeoff_probability` is the chance
        to tell more than N^(2/3) nodes. A deterministic method has NaN for those two. `degree`
        counts out-edges. `attrs` holds the `network`, the `method`, the `rates` and all `runs`.
    """
    import pandas

    method = MonteCarlo() if method is None else choose_method(method)
    if checks.is_traced(rumor, net):
        raise InputTypeError(
            "`influence` gives a table, so `jit`, `vmap` and `grad` cannot trace it. Use "
            "`final_size` with `seeds=seeding.nodes([label])`."
        )
    rumor = with_factors_named(rumor)
    checked_seeds(rumor, net, None, method)
    rumor.model._columns.check_ends()
    graph, beside = graph_of(net, "`influence`"), beside_one_seed(seeds, net, rumor.model)
    if method._walks_the_graph and not net._is_wired_as_its_graph():
        raise InputError(
            f"`influence` needs a `net` that is wired as its graph, but the correlations of "
            f"{net.name} were replaced by {net._describe_wiring()}. Pass it as it was read."
        )
    net = network_for(net, beside, method)
    places = _places(net, nodes, beside)
    if method._has_process:
        found = Rounds(rumor, net, places, beside, method._process(net)).reaches(progress=progress)
    else:
        found = _one_by_one(rumor, net, places, beside, method, progress=progress)

    columns = {
        "reach": found.mean,
        "reach_error": found.error,
        "takeoff_probability": found.takeoff_probability,
        "degree": np.diff(graph.adjacency.indptr)[places].astype(np.int64),
    }
    # A label may be a tuple, which must not become the levels of a MultiIndex.
    labels = pandas.Index(graph.labels[places].tolist(), name="node", tupleize_cols=False)
    table = pandas.DataFrame(columns, labels).iloc[np.argsort(-found.mean, kind="stable")]
    table.attrs = setting_of(net, method, named_rates(rumor), beside) | {"runs": found.runs}
    return table


def _places(
    net: Network, nodes: Iterable[Hashable] | None, beside: ByState
) -> Int[np.ndarray, " ranked"]:
    labels = graph_of(net, "`influence`").labels
    is_free = np.ones(len(labels), bool)
    for part in (part for part in beside.parts.values() if part._names_nodes):
        is_free[part._named(net)] = False
    if nodes is None:
        if not is_free.any():
            raise InputError("`seeds` names every node, which leaves none to rank.")
        return np.flatnonzero(is_free)
    try:
        places = seeding.nodes(nodes)._named(net)
    except (InputError, InputTypeError) as error:
        # The checks are those of named seeds, under this argument's name.
        message = str(error).replace("`labels`", "`nodes`", 1).replace("`seeds`", "`nodes`", 1)
        raise type(error)(message) from None
    if places is None or len(places) == 0:
        raise InputError(checks.complaint("nodes", "one or more labels", nodes))
    if taken := labels[places[~is_free[places]]].tolist():
        raise InputError(f"`nodes` names {taken[0]!r}, which `seeds` starts in another state.")
    return places


def _one_by_one(
    rumor: AbstractRumor,
    net: Network,
    places: Int[np.ndarray, " ranked"],
    beside: ByState,
    method: AbstractMethod,
    *,
    progress: bool,
) -> Reaches:
    """For the methods that take one start at a time."""
    labels = graph_of(net, "`influence`").labels
    starts = [beside.with_spreaders(seeding.nodes([label])) for label in labels[places].tolist()]
    with progress_bar("influence", len(places), show=progress) as advance:
        if isinstance(method, AbstractStochasticMethod):
            tally = ReachSums(net, places, bulk_of(net, rumor.model))
            for row, seeds in enumerate(starts):
                sampling = method._at(rumor, net, seeds)(Wanted()).sampling
                tally.add(
                    np.full(method.runs, row),
                    reaches_in(sampling, rumor.model),
                    sampling.took_off(),
                )
                advance(1)
            return tally.reaches()
        warn_of_named_seeds(starts[0], net, method)
        sizes, traceable = np.zeros(len(places)), with_arrays_only(rumor)
        for row, seeds in enumerate(starts):
            sizes[row], status = method._final_size(traceable, net, seeds)
            raise_unless_ok(status)
            advance(1)
    unknown = np.full(len(places), np.nan)
    sizes -= sum(
        float(x._share(net)) for i, x in beside.parts.items() if rumor.model._table.is_informed[i]
    )
    return Reaches(sizes * len(labels), unknown, unknown, runs=None)
