"""A few runs of the exact process, to show how far a deterministic R is off on this graph."""

from typing import NamedTuple

import numpy as np

from .._model.rates import AbstractRumor, with_factors_named
from .._model.start import ByState, choose_seeds
from .._results.sampling import Takeoff
from .._results.solution import Solution
from ..methods._points import Points
from ..methods._runs import Runs, Wanted
from ..methods.monte_carlo import MonteCarlo
from ..networks._network import Network
from .people import network_for
from .sweep.run import Swept

# The runs at one point walk about this many edges at most, which takes a few tenths of a second.
_EDGES_WALKED = 10_000_000
_FEWEST_RUNS, _MOST_RUNS = 4, 2_000
# Where the checked points of a sweep lie among its final sizes, as quantiles.
_QUANTILES = (1 / 3, 2 / 3, 1)


class GroupCheck(NamedTuple):
    """The `claimed` and the `simulated` share of a group, whose `name` is like "camp = left"."""

    name: str
    claimed: float
    simulated: float
    error: float


class SpotCheck(NamedTuple):
    """At one `point`: the R that was `claimed`, and what `runs` runs of the process reach.

    If there are answers by group, `group` is the one that is furthest off there.
    """

    point: Points
    claimed: float
    simulated: float
    error: float
    takeoff: Takeoff
    runs: int
    group: GroupCheck | None


def of_solution(rumor: AbstractRumor, net: Network, seeds: ByState, solved: Solution) -> SpotCheck:
    rumor = with_factors_named(rumor)
    seeds = choose_seeds(seeds, net, rumor.model)
    claimed, by_group = np.array([float(solved.final_size)]), None
    if (groups := solved._groups) is not None:
        net = network_for(net, seeds, MonteCarlo(), by=groups.attribute)
        by_group = np.asarray(groups.shares["final_size"])[None]
    return _widest_gap(net, seeds, Points.at(rumor, seeds._share(net)), claimed, by_group)


def of_sweep(swept: Swept) -> SpotCheck | None:
    """The worst of a few points at the greatest stifling, where theories are furthest off.

    It is None if all of those failed.
    """
    points = swept.job.points(0, swept.job.size)
    sizes, stifling = swept.results["final_size"], np.asarray(points.rates.get("stifling", 0))
    candidates = np.flatnonzero(np.isfinite(sizes) & (stifling == stifling.max()))
    if not len(candidates):
        return None
    ranks = np.unique(np.round(np.multiply(_QUANTILES, len(candidates) - 1)).astype(int))
    chosen = candidates[np.argsort(sizes[candidates], kind="stable")[ranks]]
    job = swept.job
    by_group = None if job.net._groups is None else swept.results["final_size_by_group"][chosen]
    return _widest_gap(job.net, job.seeds, job.points_at(chosen), sizes[chosen], by_group)


def _widest_gap(
    net: Network, seeds: ByState, points: Points, claimed: np.ndarray, by_group: np.ndarray | None
) -> SpotCheck:
    runs = int(np.clip(_EDGES_WALKED / max(net.edges or 0, 1), _FEWEST_RUNS, _MOST_RUNS))
    found = MonteCarlo(runs)._simulator(net, seeds)(points, Wanted())
    samplings = [x.sampling for x in found]
    simulated = np.array([sampling.fractions("final_size").mean() for sampling in samplings])
    worst = int(np.argmax(abs(simulated - claimed)))
    return SpotCheck(
        points[worst],
        float(claimed[worst]),
        float(simulated[worst]),
        float(samplings[worst].error("final_size")),
        samplings[worst].takeoff(),
        runs,
        None if by_group is None else _worst_group(found[worst], by_group[worst]),
    )


def _worst_group(runs: Runs, claimed: np.ndarray) -> GroupCheck:
    groups = runs.groups
    assert groups is not None, "the exact process counts the groups of a network that has some"
    simulated, errors = (np.asarray(x["final_size"]) for x in (groups.shares, groups.errors))
    worst = int(np.argmax(abs(simulated - claimed)))
    name = f"{groups.attribute} = {groups.names[worst]}"
    return GroupCheck(name, float(claimed[worst]), float(simulated[worst]), float(errors[worst]))
