"""Two figures: error against time, and time against the size of the network."""

import functools

import diffrax
import jax
import numpy as np
from matplotlib.figure import Figure

import rumorjax as rj
from rumorjax.cli._runtime import cores
from rumorjax.plot._style import COLORS, axes

from . import common, peers
from .common import best_time
from .sweeps import checked, error

SIDE = 128


def error_against_time(ax):
    net, grid, places = common.histogram("1e6"), common.grid(SIDE), checked(SIDE)[::2]
    points = common.points_of(grid)[places]
    truth = peers.lsoda(net, 1e-10)(points)
    lines = {"rumorjax": [], "diffrax Tsit5": [], "SciPy LSODA": []}
    for rtol in (1e-2, 1e-4, 1e-6):
        method = rj.MeanField(rtol=rtol)
        sizes = common.sweep(net, grid, method=method)[places]
        lines["rumorjax"].append(
            (common.seconds_per_point(net, grid, method=method), error(sizes, truth))
        )
    for rtol in (1e-3, 1e-5, 1e-7):
        stock = peers.stock_diffrax(net, rtol, diffrax.Tsit5())
        for name, peer, share in (
            ("diffrax Tsit5", stock, 1),
            ("SciPy LSODA", peers.lsoda(net, rtol), cores()),
        ):
            missed = error(peer(points), truth)
            lines[name].append(
                (best_time(functools.partial(peer, points), 1) / len(points) / share, missed)
            )
    for (name, line), color, marker in zip(lines.items(), COLORS, "os^", strict=False):
        ax.loglog(*np.transpose(line), color=color, marker=marker, label=name)
    ax.set(
        xlabel="seconds per point", ylabel="largest relative error in R", title="Power law, N = 10⁶"
    )
    ax.legend(frameon=False)


def time_against_size(ax):
    sizes, grid = 10 ** np.arange(3, 10), common.grid(SIDE)
    nets = [rj.networks.power_law(3, 4, size=size, key=0) for size in sizes]
    ours = [common.seconds_per_point(net, grid) for net in nets]
    ax.loglog(sizes, ours, "o-", color=COLORS[0], label="rumorjax")
    points = common.points_of(grid)[checked(SIDE)[::4]]
    # Its dense Jacobian makes larger networks take minutes.
    theirs = [
        best_time(functools.partial(peers.lsoda(net, 1e-5), points), 1) / len(points) / cores()
        for net in nets[:5]
    ]
    ax.loglog(sizes[:5], theirs, "^-", color=COLORS[2], label="SciPy LSODA, rtol 1e-5")
    ax.set(xlabel="nodes N", ylabel="seconds per point", title="Sampled power law, γ = 3")
    ax.legend(frameon=False)


def main():
    figure = Figure(figsize=(9.5, 3.8), layout="constrained")
    left, right = map(axes, figure.subplots(1, 2))
    error_against_time(left)
    time_against_size(right)
    figure.suptitle(f"{jax.device_count()} × {jax.devices()[0].device_kind}", fontsize="medium")
    path = common.ROOT / "benchmarks" / "out" / "scaling.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nwrote {path.relative_to(common.ROOT)}")
