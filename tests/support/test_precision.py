"""One network serves float32 and float64 in turn, whatever has traced its arrays before."""

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._support.precision import call_on_host

GRAPH = nx.karate_club_graph()
NETWORKS = {
    "reduced": lambda: rj.networks.power_law(2.5, 2, k_max=500),
    "assortative": lambda: rj.networks.assortative(rj.networks.poisson(7), 0.3),
    "per node": lambda: rj.networks.per_node(rj.networks.from_graph(GRAPH, weight="weight")),
}
RATES = (0.7, 0.3, 1.1)
CALLS = {
    "final_size": lambda rumor, net: rj.final_size(rumor, net, seeds=0.1),
    "sweep": lambda _, net: (
        rj.sweep(
            net, spreading=0.7, seeds=0.1, dtype=np.dtype(jax.numpy.result_type(float)).name
        ).final_size.values
    ),
    "solve": lambda rumor, net: rj.solve(rumor, net, ts=[1], seeds=0.1).by_degree.informed,
    "threshold": lambda _, net: rj.threshold(net),
    "amplitude": lambda _, net: rj.theory.critical_amplitude(net),
    "cavity": lambda _, net: rj.threshold(net, stifling=0.3, method=rj.Cavity()),
    "chain": lambda rumor, net: rj.final_size(rumor, net, method=rj.MarkovChain(0.1, 2)),
}
CASES = [
    *(("reduced", call) for call in ("final_size", "sweep", "solve", "amplitude", "cavity")),
    *(("assortative", call) for call in ("final_size", "threshold")),
    *(("per node", call) for call in ("threshold", "chain")),
]


def hold_arrays(tree):
    """A compiled function of the caller's own that has closed over every array."""
    arrays = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, np.ndarray)]
    held = jax.jit(lambda x: [x * array for array in arrays])
    held(1.0)
    return held


@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize(("name", "call"), CASES)
@pytest.mark.slow
def test_a_trace_in_the_other_precision_changes_nothing(name, call, double):
    rumor, net = rj.Rumor(*RATES), NETWORKS[name]()
    with jax.enable_x64(double):
        expected = np.array(CALLS[call](rj.Rumor(*RATES), NETWORKS[name]()))
    with jax.enable_x64(not double):
        held = hold_arrays((rumor, net)), jax.jit(lambda: rj.final_size(rumor, net)).trace()
    with jax.enable_x64(double):
        found = np.array(CALLS[call](rumor, net))
    del held
    assert found.dtype == (np.float64 if double else np.float32)
    np.testing.assert_array_equal(found, expected)


def test_a_callback_without_jaxs_cpu_platform_is_refused_with_the_mend(monkeypatch):
    def without_cpu(backend):
        raise RuntimeError(f"Unknown backend {backend}. Available backends are ['cuda']")

    monkeypatch.setattr(jax, "local_devices", without_cpu)
    result = [jax.ShapeDtypeStruct((), np.float32)]
    with pytest.raises(ValueError, match=r"Set JAX_PLATFORMS=.*,cpu"):
        jax.jit(lambda x: call_on_host(lambda x: [x], result, x))(1.0)
