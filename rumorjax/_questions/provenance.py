"""What a stored result says about how it was made."""

import dataclasses
import hashlib
import json
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from .._io.write import FORMAT_VERSION
from .._model.rates import AbstractRumor, changing, named_rates, rates_at
from .._model.schedule import Schedule
from .._model.start import ByState
from .._support.version import __version__
from ..methods._base import AbstractMethod
from ..networks._network import Network
from . import people

if TYPE_CHECKING:
    import xarray

_MOST_CLASSES_STORED = 4096


def arrays_of(net: Network) -> list[Any]:
    """All of a network that a result can depend on, but for its size and labels."""
    # Timed contacts stand in the place of the operator, which then plays no part.
    arrays = jax.tree.leaves((net.degrees, net.probabilities, net._contacts or net.correlations))
    if (graph := net._origin.graph) is not None:
        arrays += [x.astype(np.int64) for x in (graph.adjacency.indptr, graph.adjacency.indices)]
    return arrays


def _fingerprint(net: Network) -> str:
    digest = hashlib.sha256()
    for leaf in arrays_of(net):
        digest.update(np.ascontiguousarray(leaf).data)
    return digest.hexdigest()


def attributes(net: Network, seeds: ByState, method: AbstractMethod, dtype: Any) -> dict[str, Any]:
    found: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "rumorjax_version": __version__,
        "network": net.name,
        "network_sha256": _fingerprint(net),
        "correlations": net._describe_wiring(),
        "seeding": seeds._describe(),
        "precision": np.dtype(dtype).name,
        **method._attributes(),
        **people.described(net, seeds),
    }
    if (model := seeds.model)._is_declared:
        found["model"] = model.name or "declared"
        found["model_declaration"] = json.dumps(model._declaration())
        found["seeds_of"] = model.states[seeds.lead_state]
    if net.size is not None:
        found["network_size"] = float(net.size)
    if net._source.report.facts:
        found["network_reading"] = json.dumps(net._source.report.facts, default=str)
    if len(net.degrees) <= _MOST_CLASSES_STORED:
        found["network_degrees"] = np.asarray(net.degrees)
        found["network_probabilities"] = np.asarray(net.probabilities)
    return found


@dataclasses.dataclass(frozen=True, eq=False)
class _Held:
    rumor: AbstractRumor
    net: Network
    seeds: ByState
    method: AbstractMethod


@jax.tree_util.register_pytree_node_class
class Inputs:
    """The arguments of a solve. JAX sees no arrays in it, and all instances as one structure, so
    solutions can be stacked or passed to `jit`; what comes out has forgotten its arguments."""

    def __init__(self, *arguments: Any) -> None:
        self._held = _Held(*arguments) if arguments else None

    def tree_flatten(self) -> tuple[tuple, None]:
        return (), None

    @classmethod
    def tree_unflatten(cls, aux: None, leaves: tuple) -> "Inputs":
        return cls()

    def annotate(self, dataset: "xarray.Dataset") -> "xarray.Dataset":
        if (held := self._held) is None:
            return dataset.assign_attrs(format_version=FORMAT_VERSION, rumorjax_version=__version__)
        coords: dict[str, Any] = {}
        rates = (
            jax.vmap(lambda t: rates_at(held.rumor, t))(dataset["time"].values)
            if changing(held.rumor)
            else None
        )
        for name, rate in named_rates(held.rumor).items():
            coords[name] = (
                ("time", np.asarray(getattr(rates, name))) if callable(rate) else float(rate)
            )
        coords["seeds"] = float(held.seeds._share(held.net))
        if "node" in dataset.dims and (graph := held.net._origin.graph) is not None:
            coords["node"] = graph.labels
        described = attributes(held.net, held.seeds, held.method, dataset["informed"].dtype)
        schedules = named_rates(held.rumor)
        described |= {
            f"{n}_schedule": repr(s) for n, s in schedules.items() if isinstance(s, Schedule)
        }
        return dataset.assign_coords(coords).assign_attrs(described)
