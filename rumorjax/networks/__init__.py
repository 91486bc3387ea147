"""Networks: from a degree law, from a graph or from a file."""

from ._attributes import with_attributes
from ._graphs import from_graph, one_contact, per_node, read
from ._laws import from_degrees, from_distribution, homogeneous, poisson, power_law
from ._network import Network, assortative, uncorrelated
from ._realize import realize
from ._temporal import temporal

__all__ = [
    "Network",
    "assortative",
    "from_degrees",
    "from_distribution",
    "from_graph",
    "homogeneous",
    "one_contact",
    "per_node",
    "poisson",
    "power_law",
    "read",
    "realize",
    "temporal",
    "uncorrelated",
    "with_attributes",
]
