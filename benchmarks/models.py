"""The mean field of declared models: against SciPy's LSODA, and beside that of `Rumor`."""

import functools

import jax
import numpy as np
from scipy.integrate import solve_ivp

import rumorjax as rj

from . import common
from .common import (
    ACCURACY,
    PROCESSOR,
    UNTUNED_RUMOR,
    best_time,
    best_times,
    duration,
    grid,
    heading,
    histogram,
    in_new_process,
    row,
    timed,
)

AXES = {"spreading": np.linspace(0.01, 1, 32), "debunking": np.linspace(0, 4, 32)}
FIXED = {"stifling": 0.7, "forgetting": 1.0, "warning": 0.3, "tiring": 1.0}
SEEDS = {"spreader": 0.01, "debunker": 0.02}
# The places in the grid at which LSODA is run.
CHECKED = ((3, 28), (14, 0), (20, 12), (31, 31))
# Its results at this tolerance and at ten times this agree within 1e-5.
REFERENCE_RTOL = 1e-4


def lsoda(net, rtol):
    """The final size at (spreading, debunking), from equations that were derived by hand.

    It follows the ignorants, spreaders, stiflers and debunkers. The immune affect no one.
    """
    k, p = net.degrees, net.probabilities
    q, n, each = k * p / (k @ p), len(k), np.arange(len(k))
    alpha, delta, omega, tau = FIXED.values()

    def rates(_, y, lam, beta):
        i, s, r, d = y.reshape(4, n)
        told, warned = lam * k * i * (q @ s), omega * k * i * (q @ d)
        stopped = s * (k * (alpha * (q @ (s + r)) + beta * (q @ d)) + delta)
        return np.concatenate([-told - warned, told - stopped, stopped, warned - tau * d])

    def jacobian(_, y, lam, beta):
        i, s, r, d = y.reshape(4, n)
        result = np.zeros((4, n, 4, n))
        by_ignorants, by_spreaders = np.outer(k * i, q), np.outer(k * s, q)
        stopping = k * (alpha * (q @ (s + r)) + beta * (q @ d)) + delta
        for old, new, hazard, by_partner in (
            (0, 1, lam * k * (q @ s), {1: lam * by_ignorants}),
            (0, 3, omega * k * (q @ d), {3: omega * by_ignorants}),
            (
                1,
                2,
                stopping,
                dict.fromkeys((1, 2), alpha * by_spreaders) | {3: beta * by_spreaders},
            ),
        ):
            result[old, each, old, each] -= hazard
            result[new, each, old, each] += hazard
            for partner, block in by_partner.items():
                result[old, :, partner] -= block
                result[new, :, partner] += block
        result[3, each, 3, each] -= tau
        return result.reshape(4 * n, 4 * n)

    def over(_, y, *rates):
        _, s, r, _ = y.reshape(4, n)
        return (p + q) @ s - ACCURACY / 10 * (p @ r)

    over.terminal = True
    s0, d0 = SEEDS.values()
    y0 = np.repeat([1 - s0 - d0, s0, 0, d0], n)

    def one(point):
        options = {"jac": jacobian, "events": over, "rtol": rtol, "atol": 1e-3 * rtol * s0}
        end = solve_ivp(rates, (0, 1e6), y0, "LSODA", args=point, **options).y[:, -1]
        return end.reshape(4, n)[1:3].sum(axis=0) @ p

    return one


def against_lsoda():
    net, cores = histogram("1e6"), jax.device_count()
    points = [(AXES["spreading"][a], AXES["debunking"][b]) for a, b in CHECKED]

    def sweep(**options):
        found = rj.sweep(net, model=rj.models.debunking, **AXES, **FIXED, seeds=SEEDS, **options)
        return found.final_size.values

    first, sizes = timed(sweep)
    truth = np.array([lsoda(net, REFERENCE_RTOL)(point) for point in points])
    errors = (
        abs(sizes[tuple(zip(*CHECKED, strict=True))] / truth - 1).max(),
        abs(sizes / sweep(method=rj.MeanField(rtol=1e-6)) - 1).max(),
    )
    # The peer gets the loosest tolerance at which it is as accurate as rumorjax has to be.
    for rtol in (1e-2, 1e-3, REFERENCE_RTOL):
        theirs, found = timed(lambda rtol=rtol: np.array(list(map(lsoda(net, rtol), points))))
        if abs(found / truth - 1).max() <= ACCURACY:
            break
    ours = best_time(sweep)
    each, peers = ours / sizes.size, theirs / len(points) / cores
    heading("Model", "Classes", "Compile", "rumorjax", "Its error", "LSODA", "Its rtol", "Faster")
    row(
        "`models.debunking`",
        len(net.degrees),
        duration(first - ours),
        duration(each),
        f"{max(errors):.0e}",
        duration(peers),
        f"{rtol:.0e}",
        f"{peers / each:,.0f}×",
    )


def beside_rumor():
    net, axes = histogram("1e6"), grid(64) | {"forgetting": 1.0}
    models = {
        "`Rumor`": None,
        "`models.rumor`": rj.models.rumor,
        "The same by the equations of any rules": UNTUNED_RUMOR,
    }
    works = [functools.partial(common.sweep, net, axes, model=model) for model in models.values()]
    fine = common.sweep(net, axes, method=rj.MeanField(rtol=ACCURACY / 1000))
    errors = [abs(work() / fine - 1).max() for work in works]
    times = best_times(works, 5, PROCESSOR) / fine.size
    heading("Sweep on the power law", "A point", "Its error", "Ratio")
    for name, seconds, error in zip(models, times, errors, strict=True):
        row(name, duration(seconds), f"{error:.0e}", f"{seconds / times[0]:.1f}")


def first_call(question, debunkers):
    """Its processor time in this process, which is nearly all compilation."""
    jax.config.update("jax_enable_x64", True)
    net, method = rj.networks.poisson(7), rj.MeanField()
    model, rates, seeds = rj.Rumor(1).model, {"spreading": 0.6, "stifling": 0.7}, 0.01
    if debunkers:
        model, rates, seeds = rj.models.debunking, rates | FIXED | {"debunking": 1}, SEEDS
    if question == "sweep":
        work = functools.partial(rj.sweep, net, model=model, **rates)
    else:
        work = functools.partial(getattr(rj, question), model(**rates), net)
    return timed(lambda: jax.block_until_ready(work(seeds=seeds, method=method)), PROCESSOR)[0]


def first_calls():
    program = "from benchmarks.models import first_call; print(first_call({!r}, {}))"
    heading("First call, Poisson", "`Rumor`", "`models.debunking`", "Ratio")
    for question in ("final_size", "solve", "sweep"):
        turns = [[in_new_process(program.format(question, x)) for x in (0, 1)] for _ in range(2)]
        plain, debunked = np.min(turns, axis=0)
        row(f"`{question}`", duration(plain), duration(debunked), f"{debunked / plain:.1f}")


def main():
    against_lsoda()
    beside_rumor()
    first_calls()
