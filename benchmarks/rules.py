"""The exact process on declared rules, beside the kernels that are tuned for the paper's.

python -m benchmarks.rules [runs] [stages] [rankings] [thresholds]

Times are processor time on one thread. The real graphs are read from the folder that RUMORJAX_DATA
names. Compiling the exact process is left out, since it happens once for each install.
"""

import os
from pathlib import Path

os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np

import rumorjax as rj

from . import common
from .common import UNTUNED_RUMOR, best_times, duration, heading, in_new_process, row
from .simulation import SEEDS, random_graph

RATES = {"stifling": 0.5, "forgetting": 1}
DEBUNKERS = {"model": rj.models.debunking, "debunking": 1, "seeds": {"debunker": 0.1}}


def read(name):
    return rj.networks.read(Path(os.environ["RUMORJAX_DATA"]) / name)


def compared(works, rounds=5):
    """The result of each work, and its best time."""
    return [work() for work in works], best_times(works, rounds, clock=common.PROCESSOR)


def runs(count=200):
    net, method = rj.networks.from_graph(random_graph()), rj.MonteCarlo(count)
    models = {
        "`Rumor`": rj.Rumor,
        "`models.rumor`": rj.models.rumor,
        "The same on the general loop": UNTUNED_RUMOR,
    }
    rumors = [model(spreading=1, stifling=1, forgetting=1) for model in models.values()]
    sizes, times = compared(
        [lambda x=x: float(rj.final_size(x, net, seeds=SEEDS, method=method)) for x in rumors]
    )
    heading("λ = α = δ = 1", "R", "One run", "Ratio")
    for name, size, seconds in zip(models, sizes, times, strict=True):
        row(name, f"{size:.3f}", duration(seconds / count), f"{seconds / times[0]:.2f}")


def staged_sir(stages):
    """SIR whose time of spreading has the mean 1, in so many exponential stages."""
    spreading = [f"stage{number}" for number in range(stages)]
    after = [*spreading[1:], "recovered"]
    rules = {
        "spreading": [f"{x} + susceptible -> {x} + stage0" for x in spreading],
        "moving": [f"{x} -> {y}" for x, y in zip(spreading, after, strict=True)],
    }
    return rj.Model(["susceptible", *spreading, "recovered"], rules)(spreading=0.3, moving=stages)


def stages(counts=(1, 3, 10, 30), runs=50):
    net, method = rj.networks.from_graph(random_graph()), rj.MonteCarlo(runs)
    rumors = map(staged_sir, counts)
    sizes, times = compared(
        [lambda x=x: float(rj.final_size(x, net, seeds=SEEDS, method=method)) for x in rumors]
    )
    # Each informed node leaves every stage once, and all but the seeds were told.
    events = runs * net.size * (np.multiply(sizes, np.add(counts, 1)) - SEEDS)
    heading("Stages of SIR", "R", "One event", "Ratio")
    for count, size, each in zip(counts, sizes, times / events, strict=True):
        row(count, f"{size:.3f}", f"{1e9 * each:.0f} ns", f"{each / (times / events)[0]:.2f}")


def rankings():
    net, method = read("ia-email-univ.mtx"), rj.MonteCarlo(20)
    heading("`influence` at λ", "`Rumor`", "Beside 10% debunkers", "Ratio")
    for spreading in (0.05, 0.15, 0.5):
        rates = RATES | {"spreading": spreading}
        plain, debunked = rj.Rumor(**rates), rj.models.debunking(**rates, debunking=1)
        _, times = compared(
            [
                lambda x=plain: rj.influence(x, net, method=method),
                lambda x=debunked: rj.influence(x, net, seeds=DEBUNKERS["seeds"], method=method),
            ]
        )
        row(spreading, *map(duration, times), f"{times[1] / times[0]:.1f}")


def one_search(network, method, debunkers):
    """The threshold, and the time of the first call in this process."""
    net, given = read(network), RATES | (DEBUNKERS if debunkers else {})
    if method == "MonteCarlo":
        rj.locate_threshold(rj.networks.homogeneous(4, 50), **given, method=rj.MonteCarlo(500))
    seconds, found = common.timed(
        lambda: rj.locate_threshold(net, **given, method=getattr(rj, method)()), common.PROCESSOR
    )
    assert found.converged, found.problem
    return [found.threshold, seconds]


def thresholds():
    heading("`locate_threshold`", "Network", "`Rumor`", "Beside 10% debunkers", "Ratio")
    program = "from benchmarks.rules import one_search; print(one_search({!r}, {!r}, {}))"
    for method in ("MeanField", "MonteCarlo"):
        for network in ("ia-email-univ.mtx", "PGP.net"):
            found = [in_new_process(program.format(network, method, x)) for x in (False, True)]
            cells = (f"{value:.4g} in {duration(seconds)}" for value, seconds in found)
            row(f"`{method}`", network, *cells, f"{found[1][1] / found[0][1]:.1f}")


if __name__ == "__main__":
    common.run_parts(runs, stages, rankings, thresholds, description=__doc__)
