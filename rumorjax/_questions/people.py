"""Setting up a question in which people differ: by factors, by seeds in a group, or by answers."""

import dataclasses
import hashlib
import json
from typing import Any

import jax
import numpy as np

from .._model.model import Model
from .._model.start import ByState
from .._support.errors import InputError
from ..methods._base import AbstractMethod
from ..methods._scaling import Scaling
from ..networks._attributes import as_where, group_where, groups_by
from ..networks._network import Network, graph_of


def network_for(
    net: Network, seeds: ByState, method: AbstractMethod, *, by: Any = None, where: Any = None
) -> Network:
    """`net` as `method` must take it to tell its nodes apart, if the question needs that."""
    factors = seeds.model._table.factors
    needs = {
        "a rate with `by` factors": bool(factors),
        "seeds within a group": any(part._is_within_a_group for part in seeds.parts.values()),
        "answers by group": by is not None or where is not None,
    }
    if (need := next((words for words, is_needed in needs.items() if is_needed), None)) is None:
        return net
    graph_of(net, f"A question with {need}")
    if not net._is_wired_as_its_graph():
        raise InputError(
            f"A question with {need} needs the graph's own edges, but those of {net.name} were "
            f"replaced by {net._describe_wiring()} wiring. Pass the network as it was read."
        )
    net = method._node_by_node(net, need)
    if factors:
        # This checks their attributes here, where `jit` cannot bury an error in a callback.
        Scaling(factors, net)
    if by is not None:
        return dataclasses.replace(net, _groups=groups_by(net, by))
    if where is not None:
        return dataclasses.replace(net, _groups=group_where(net, as_where(where)))
    return net


def described_factors(model: Model) -> dict[str, str]:
    """What each factor goes by, and the names of its numbers."""
    forms = [{"rate": x.rate, **x.form._asdict(), "names": x.names} for x in model._table.factors]
    return {"factors": json.dumps(forms, default=str)} if forms else {}


def described(net: Network, seeds: ByState) -> dict[str, str]:
    """For a stored result: the factors, the groups, and a digest of the attributes that it used."""
    found = described_factors(seeds.model)
    used: list[Any] = [part._members(net) for part in seeds.parts.values()]
    if factors := seeds.model._table.factors:
        used.append(Scaling(factors, net))
    if (groups := net._groups) is not None:
        found["by"] = groups.attribute
        used += [groups, np.frombuffer(repr(groups.names).encode(), np.uint8)]
    if arrays := jax.tree.leaves(used):
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(np.ascontiguousarray(array).data)
        found["attributes_sha256"] = digest.hexdigest()
    return found
