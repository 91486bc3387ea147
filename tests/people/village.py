"""The reference's six people: two camps, ages, and ties in two layers."""

import math

import networkx as nx
import numpy as np

import rumorjax as rj
from tests.reference import PEOPLE

TIES, CAMP, AGE = (PEOPLE["graph"][name] for name in ("ties", "camp", "age"))
GRAPH = nx.MultiGraph()
GRAPH.add_nodes_from((n, {"camp": CAMP[n], "age": AGE[n]}) for n in range(len(CAMP)))
GRAPH.add_edges_from((a, b, {"weight": w, "layer": layer}) for a, b, w, layer in TIES)
NET = rj.networks.from_graph(GRAPH, "weight", layer="layer")
FIRST = rj.seeding.nodes([0])
LEFT = np.array(CAMP) == "left"

# The numbers of the reference's rumor, under the names that results give them.
NUMBERS = {
    "spreading": 0.6,
    "stifling": 0.4,
    "forgetting": 0.7,
    "spreading.camp[right]": 3,
    "spreading.layer[offline]": 0.4,
    "spreading.age": -0.5,
    "stifling.camp[left, right]": 0.25,
    "stifling.camp[right, left]": 0.25,
    "forgetting.camp[right]": 0.5,
}
RATES = ("spreading", "stifling", "forgetting")


def rates_of(x):
    """The rates as a user writes them, from their numbers by name."""
    pairs = ("left", "right"), ("right", "left")
    across = {(a, b): x[f"stifling.camp[{a}, {b}]"] for a, b in pairs}
    return {
        "spreading": x["spreading"]
        * rj.by("camp", {"right": x["spreading.camp[right]"]})
        * rj.by("layer", {"offline": x["spreading.layer[offline]"]}, of="edge")
        * rj.by("age", x["spreading.age"], of="target"),
        "stifling": x["stifling"] * rj.by("camp", across, of="pair"),
        "forgetting": x["forgetting"] * rj.by("camp", {"right": x["forgetting.camp[right]"]}),
    }


def weight(x, rate, a, b=None):
    """The same factors written out, times the weight of the edge a -> b."""
    own = x.get(f"{rate}.camp[{CAMP[a]}]", 1)
    if b is None:
        return own
    layers = (w * x.get(f"{rate}.layer[{name}]", 1) for *ends, w, name in TIES if {*ends} == {a, b})
    pair = x.get(f"{rate}.camp[{CAMP[a]}, {CAMP[b]}]", 1)
    return own * pair * sum(layers) * math.exp(x.get(f"{rate}.age", 0) * AGE[b])


def slope(size, x, name, step=1e-5):
    """The derivative of `size` in one of the numbers, from above."""
    sizes = [size(x | {name: x[name] + n * step}) for n in range(3)]
    return np.dot([-3, 4, -1], sizes) / (2 * step)
