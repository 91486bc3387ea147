"""Peak memory of the host process, each case in a process of its own."""

from .common import duration, heading, in_new_process, row

MEASURED = """
import json, time
import jax, numpy as np, rumorjax as rj
from scipy import sparse
from benchmarks import common
from benchmarks.memory import peak_bytes
jax.config.update("jax_enable_x64", True)
{setup}
start = time.perf_counter()
jax.block_until_ready({work})
print(json.dumps([peak_bytes(), time.perf_counter() - start]))
"""
GRAPH = """
ends = np.random.default_rng(0).integers(10**6, size=(2, 3_500_000), dtype=np.int32)
half = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(10**6, 10**6))
net = rj.networks.per_node(rj.networks.from_graph(half + half.T))
del ends, half
rumor = rj.Rumor(0.5, 0.5)
"""
BY_NODE = """jax.grad(lambda s: rj.final_size(
    rumor, net, seeds=rj.seeding.per_class(s), method=rj.MeanField(rtol={rtol})
))(np.full(10**6, 0.01))"""
CASES = {
    "sweep, 10⁴ points": ("", "common.sweep(common.histogram('1e6'), common.grid(100))"),
    "sweep, 10⁶ points": ("", "common.sweep(common.histogram('1e6'), common.grid(1000))"),
    "per node, 10⁶ nodes, 3.5 million edges: `final_size`": (
        GRAPH,
        "rj.final_size(rumor, net, seeds=0.01)",
    ),
    "the same, gradient in the rates": (GRAPH, "jax.grad(rj.final_size)(rumor, net, seeds=0.01)"),
    "the same, gradient in each node's seed, rtol 1e-2": (GRAPH, BY_NODE.format(rtol=1e-2)),
}


def peak_bytes():
    """On Linux from /proc, since `ru_maxrss` there starts from the parent's peak."""
    import resource
    from pathlib import Path

    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    heading("Work", "peak memory", "time, with compiling")
    for name, (setup, work) in CASES.items():
        peak, seconds = in_new_process(MEASURED.format(setup=setup, work=work))
        row(name, f"{peak / 1e9:.2f} GB", duration(seconds))
