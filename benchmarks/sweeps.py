"""Sweeps against their peers, at matched accuracy, over λ in [0.01, 1] and α in [0, 1]."""

import functools
import os
from pathlib import Path

import diffrax
import numpy as np

import rumorjax as rj
from rumorjax.cli._runtime import cores

from . import common, peers
from .common import ACCURACY, best_time, best_times, duration, heading, row, timed
from .scalar_loop import scalar_loop

# Each solver gets the loosest of these that keeps every checked point within ACCURACY.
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
        yield "Email-Enron, measured", rj.networks.read(Path(folder, "Email-Enron.txt")), 32
    else:
        row("Email-Enron", "skipped: RUMORJAX_DATA does not name its folder")


def checked(side):
    """Places in the grid that cover each axis evenly, the least and the greatest λ among them."""
    steps = np.linspace(0, side - 1, CHECKED).round().astype(int)
    return steps * side + steps[(3 * np.arange(CHECKED) + 5) % CHECKED]


def error(sizes, truth):
    return np.max(abs(sizes / truth - 1))


def matched(make, settings, points, truth):
    """The first setting's solver that is accurate enough, and that setting."""
    for setting in settings:
        solver = make(setting)
        if error(solver(points), truth) <= ACCURACY:
            return solver, setting
    raise RuntimeError("a solver did not reach the accuracy")


def rivals(net, points, truth):
    """Each peer's work, and for how many points it counts with every core busy."""
    peer, rtol = matched(functools.partial(peers.lsoda, net), TOLERANCES, points, truth)
    works = {f"LSODA, rtol {rtol:g}": (functools.partial(peer, points), len(points) * cores())}
    # On few classes, `vmap` needs many points to pay.
    batch = common.points_of(common.grid(64)) if len(net.degrees) < 100 else points
    for solver in (diffrax.Tsit5(), diffrax.Bosh3()):
        make = functools.partial(peers.stock_diffrax, net, solver=solver)
        peer, rtol = matched(make, TOLERANCES, points, truth)
        name = f"{type(solver).__name__}, rtol {rtol:g}"
        works[name] = functools.partial(peer, batch), len(batch)
    return works


def against_solvers():
    heading(
        "Sweep",
        "compile",
        "peers, per point",
        "by default",
        "error",
        "vs the fastest",
        "vs LSODA",
        "at the peers' rule",
        "error",
        "vs the fastest",
    )
    for name, net, side in workloads():
        axes, places = common.grid(side), checked(side)
        points = common.points_of(axes)[places]
        truth = peers.lsoda(net, 1e-7)(points)

        def ours(rtol, net=net, axes=axes):
            return common.sweep(net, axes, method=rj.MeanField(rtol=rtol))

        first, sizes = timed(functools.partial(ours, ACCURACY))
        # The peers are held to a few points. rumorjax is held to the whole grid.
        fine = ours(ACCURACY / 100)
        fine[places] = truth
        loosest = matched(lambda rtol: lambda _: ours(rtol), TOLERANCES, None, fine)[1]
        works = rivals(net, points, truth)
        own = [(functools.partial(ours, rtol), sizes.size) for rtol in (ACCURACY, loosest)]
        calls, counts = zip(*own, *works.values(), strict=True)
        default, loose, *theirs = best_times(calls) / counts
        row(
            name,
            duration(first - default * sizes.size),
            "; ".join(f"{peer}: {duration(t)}" for peer, t in zip(works, theirs, strict=True)),
            duration(default),
            f"{error(sizes, fine):.0e}",
            f"{min(theirs) / default:,.0f}×",
            f"{theirs[0] / default:,.0f}×",
            f"rtol {loosest:g}: {duration(loose)}",
            f"{error(ours(loosest), fine):.0e}",
            f"{min(theirs) / loose:,.0f}×",
        )


def against_all_classes():
    """What a long sweep saves under correlations."""
    heading("Sweep", "per point", "with `reduce=False`", "share of that")
    for name, net, side in workloads():
        if not net.correlations.is_uncorrelated:
            methods, axes = [rj.MeanField(reduce=x) for x in (True, False)], common.grid(side)
            works = [functools.partial(common.sweep, net, axes, method=x) for x in methods]
            reduced, whole = best_times(works, 3, common.PROCESSOR) / side**2
            row(name, duration(reduced), duration(whole), f"{reduced / whole:.2f}")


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
        peer, _ = matched(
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
        works = functools.partial(loop, points), functools.partial(common.sweep, net, axes)
        theirs, ours = best_times(works) / len(points)
        row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}", f"{difference:.0e}")


def main():
    against_solvers()
    against_all_classes()
    against_eon()
    against_scalar_loop()
