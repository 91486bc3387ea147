"""Sweeps compiled for an A100 that is not there: their lanes, kernels and memory.

    make test-gpu [CASES="measured timing"]

It fails if a sweep calls back to the host, or needs more memory than the card has. Nothing runs, so
it gives no times. Words choose the cases whose names hold them all. The make target puts XLA's CUDA
compiler in a folder of its own, and that folder on PYTHONPATH.
"""

import argparse
import functools
import importlib.util
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple

from . import hlo

CARD = (Path(__file__).parent / "a100.txtpb").read_text()
CARD_MEMORY = int(re.search(r"device_memory_size: (\d+)", CARD)[1])
# JAX takes this share of a GPU's memory for its arrays.
JAX_SHARE = 0.75
POINTS = 10**6


class Case(NamedTuple):
    network: str
    method: str = "MeanField"
    timing: bool = False
    gradients: bool = False
    # The solver for the points that the explicit one gives up.
    stiff: bool = False

    def __str__(self):
        options = [name for name in ("timing", "gradients", "stiff") if getattr(self, name)]
        return ", ".join([self.network, self.method, *options])


CASES = (
    Case("Uncorrelated"),
    Case("Uncorrelated", timing=True),
    Case("Uncorrelated", gradients=True),
    Case("Uncorrelated", "Cavity"),
    Case("Assortative"),
    Case("Measured on few degrees"),
    Case("Measured on few degrees", stiff=True),
    Case("Measured on many degrees"),
    Case("Measured on many degrees", timing=True),
    Case("Per node"),
    Case("Per node, with factors and groups"),
)


@functools.cache
def network(name):
    import networkx as nx

    from rumorjax import networks

    from .common import histogram

    def grown(nodes, edges):
        return networks.from_graph(nx.barabasi_albert_graph(nodes, edges, seed=0))

    return {
        "Uncorrelated": lambda: networks.poisson(7),
        "Assortative": lambda: networks.assortative(histogram("1e5"), 0.4),
        "Measured on few degrees": lambda: grown(2_000, 3),
        "Measured on many degrees": lambda: grown(30_000, 10),
        "Per node": lambda: networks.per_node(grown(2_000, 3)),
        "Per node, with factors and groups": lambda: networks.with_attributes(
            grown(2_000, 3), camp={node: node % 2 for node in range(2_000)}
        ),
    }[name]()


def absent_card():
    """A device that can be compiled for. This must come before JAX loads."""
    toolkit = importlib.util.find_spec("nvidia") and importlib.util.find_spec("nvidia.cu13")
    if not toolkit:
        sys.exit("XLA's CUDA compiler is not on PYTHONPATH. Run this through `make test-gpu`.")
    folder = toolkit.submodule_search_locations[0]
    os.environ["JAX_PLATFORMS"] = "cpu"
    # Tuning would try kernels on the card.
    os.environ["XLA_FLAGS"] = f"--xla_gpu_autotune_level=0 --xla_gpu_cuda_data_dir={folder}"
    import jax
    from jax.experimental import topologies

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    return topologies.get_topology_desc(
        "a100", "cuda", target_config=CARD, topology="1x1x1"
    ).devices


def faults(program, memory):
    """Why a compiled program is unfit for a device with so many bytes."""
    from rumorjax.methods._batch import memory_needed

    found = [f"calls the host by {name}" for name in hlo.host_calls(program.as_text())]
    if (needed := memory_needed(program)) > memory:
        found.append(f"needs {needed:,} bytes, where there are {memory:,}")
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="words of the cases to compile; all by default")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write each program's text")
    options = parser.parse_args()
    cases = [c for c in CASES if all(word.lower() in str(c).lower() for word in options.words)]
    if not cases:
        parser.error(f"no such case among: {'; '.join(map(str, CASES))}")
    devices = absent_card()

    import rumorjax as rj
    from rumorjax._model.rates import with_factors_named
    from rumorjax._model.start import choose_seeds
    from rumorjax._questions.people import network_for
    from rumorjax.methods._batch import Hardware, ShardedSweep
    from rumorjax.methods._points import Points

    from .common import SEEDS, heading, row

    card = Hardware(devices, int(JAX_SHARE * CARD_MEMORY))
    heading("Sweep", "Degrees", "Lanes", "Kernels a step", "Scratch")
    failures = []
    for case in cases:
        net, method, rumor, by = (
            network(case.network),
            getattr(rj, case.method)(),
            rj.Rumor(1),
            None,
        )
        if "factors" in case.network:
            rumor, by = with_factors_named(rj.Rumor(rj.by("camp", {1: 3}))), "camp"
        seeds = choose_seeds(SEEDS, net, rumor.model)
        stages = method._kernel(network_for(net, seeds, method, by=by), seeds).stages(rumor)
        kernel = stages[-1 if case.stiff else 0]
        wanted = {"timing": case.timing, "gradients": case.gradients}
        sweep = ShardedSweep(kernel, seeds, points=POINTS, hardware=card, **wanted)
        program = sweep.fit_into(card.memory, Points.at(rumor, SEEDS))
        text, scratch = program.as_text(), program.memory_analysis().temp_size_in_bytes
        kernels = hlo.kernels_in_a_step(text)
        row(case, len(net.degrees), f"{sweep.lanes:,}", kernels, f"{scratch / 1e6:,.0f} MB")
        failures += [f"{case}: {fault}" for fault in faults(program, card.memory)]
        if options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
            (options.keep / f"{case}.txt").write_text(text)
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
