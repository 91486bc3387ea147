"""What a result that is not a dataset was asked, so that its figure can say so."""

from collections.abc import Mapping
from typing import Any

from .._model.rates import Rate
from .._model.start import ByState
from ..methods._base import AbstractMethod
from ..networks._network import Network
from .people import described_factors


def of_network(net: Network) -> dict[str, Any]:
    """Under the names that the attributes of a dataset have."""
    return {"network": net.name, "network_size": net.size, "correlations": net._describe_wiring()}


def setting_of(
    net: Network, method: AbstractMethod, rates: Mapping[str, Rate], beside: ByState
) -> dict[str, Any]:
    """A rate that changes in time is None among the `rates`. The rumor's seed is not `beside`."""
    found = of_network(net) | {"method": method._name} | described_factors(beside.model)
    if (model := beside.model)._is_declared:
        found["model"] = model.name or "declared"
    if others := [(model.states[i], part) for i, part in beside.background.items()]:
        found["seeds_beside"] = "; ".join(f"{state}={part._describe()}" for state, part in others)
    return found | {"rates": {name: None if callable(x) else float(x) for name, x in rates.items()}}
