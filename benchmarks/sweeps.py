"""Sweeps against their peers, at matched accuracy, over λ in [0.01, 1] and α in [0, 1]."""

import functools
import os
from pathlib import Path

import diffrax
import numpy as np

import rumorjax as rj
from rumorjax.cli._runtime import cores

from . import common, peers
from .common import ACCURACY, best_time, duration, heading, row, timed
from .scalar_loop import scalar_loop

# Each peer gets the loosest of these that keeps every checked point within ACCURACY.
TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
CHECKED = 8


def workloads():
    """Each name, with its network and the side of its grid."""
    yield "power law, N = 10⁶", common.histogram("1e6"), 256
    yield "Poisson, mean 7", rj.networks.poisson(7), 256
    yield (
        "power law, N = 10⁵, assortative 0.4",
        rj.networks.assortative(common.histogram("1e5"), 0.4),
        64,
    )
    if folder := os.environ.get("RUMORJAX_DATA"):
        yield "Email-Enron, measured", rj.networks.read(Path(folder, "Email-Enron.txt")), 16
    else:
        row("Email-Enron", "skipped: RUMORJAX_DATA does not name its folder")


def checked(side):
    """Places in the grid that cover each axis evenly, the least and the greatest λ among them."""
    steps = np.linspace(0, side - 1, CHECKED).round().astype(int)
    return steps * side + steps[(3 * np.arange(CHECKED) + 5) % CHECKED]


def error(sizes, truth):
    return np.max(abs(sizes / truth - 1))


def matched(make, settings, points, truth):
    """The first setting's peer that is accurate enough, that setting, and its seconds a point."""
    for setting in settings:
        peer = make(setting)
        seconds, sizes = timed(functools.partial(peer, points))
        if error(sizes, truth) <= ACCURACY:
            return peer, setting, seconds / len(points)
    raise RuntimeError("a peer did not reach the accuracy")


def peer_times(net, points, truth):
    """Seconds per point of each peer, with every core at work."""
    _, rtol, alone = matched(functools.partial(peers.lsoda, net), TOLERANCES, points, truth)
    times = {f"LSODA, rtol {rtol:g}": alone / cores()}
    # On few classes, `vmap` needs many points to pay.
    batch = common.points_of(common.grid(64)) if len(net.degrees) < 100 else points
    for solver in (diffrax.Tsit5(), diffrax.Bosh3()):
        make = functools.partial(peers.stock_diffrax, net, solver=solver)
        peer, rtol, _ = matched(make, TOLERANCES, points, truth)
        if batch is not points:
            peer(batch)
        seconds = best_time(functools.partial(peer, batch), 1 if batch is points else 3)
        times[f"{type(solver).__name__}, rtol {rtol:g}"] = seconds / len(batch)
    return times


def against_solvers():
    heading(
        "Sweep", "compile", "per point", "error", "peers, per point", "vs the fastest", "vs LSODA"
    )
    for name, net, side in workloads():
        axes, places = common.grid(side), checked(side)
        points = common.points_of(axes)[places]
        truth = peers.lsoda(net, 1e-7)(points)
        first, sizes = timed(functools.partial(common.sweep, net, axes))
        ours = common.seconds_per_point(net, axes)
        times = peer_times(net, points, truth)
        row(
            name,
            duration(first - ours * sizes.size),
            duration(ours),
            f"{error(sizes[places], truth):.0e}",
            "; ".join(f"{peer}: {duration(seconds)}" for peer, seconds in times.items()),
            f"{min(times.values()) / ours:,.0f}×",
            f"{next(iter(times.values())) / ours:,.0f}×",
        )


def uncorrelated():
    return {
        "power law, N = 10⁶": common.histogram("1e6"),
        "Poisson, mean 7": rj.networks.poisson(7),
    }


def against_eon():
    heading("Sweep at α = 0", "per point", "EoN, per point and core", "faster by")
    # EoN has a class for every degree up to the largest, and takes minutes when that is 10,408.
    cut = rj.networks.power_law(3, 4, k_max=100)
    for name, net in {"Poisson, mean 7": rj.networks.poisson(7), "power law to 100": cut}.items():
        axes = {"spreading": np.linspace(0.01, 1, 2**15), "stifling": [0]}
        points = common.points_of(axes)[:: 2**12 - 1]
        truth = peers.lsoda(net, 1e-7)(points)
        peer, *_ = matched(
            functools.partial(peers.eon, net), (10, 20, 40, 80, 160, 320), points, truth
        )
        theirs = best_time(functools.partial(peer, points), 2) / len(points) / cores()
        ours = common.seconds_per_point(net, axes)
        row(name, duration(ours), duration(theirs), f"{theirs / ours:,.0f}×")


def against_scalar_loop():
    heading("Sweep", "per point", "scalar loop, one core", "time ratio", "largest difference")
    for name, net in uncorrelated().items():
        axes, loop = common.grid(256), scalar_loop(net)
        points = common.points_of(axes)
        difference = error(loop(points), common.sweep(net, axes))
        theirs = best_time(functools.partial(loop, points)) / len(points)
        ours = common.seconds_per_point(net, axes)
        row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}", f"{difference:.0e}")


def main():
    against_solvers()
    against_eon()
    against_scalar_loop()
