"""A few runs of the exact process, to show how far a deterministic R is off on this graph."""

from typing import NamedTuple

import numpy as np

from .._model.rates import AbstractRumor, with_factors_named
from .._model.start import ByState, choose_seeds
from .._results.sampling import Takeoff
from ..methods._points import Points
from ..methods._runs import Wanted
from ..methods.monte_carlo import MonteCarlo
from ..networks._network import Network
from .sweep.run import Swept

# The runs at one point walk about this many edges at most, which takes a few tenths of a second.
_EDGES_WALKED = 10_000_000
_FEWEST_RUNS, _MOST_RUNS = 4, 2_000
# Where the checked points of a sweep lie among its final sizes, as quantiles.
_QUANTILES = (1 / 3, 2 / 3, 1)


class SpotCheck(NamedTuple):
    """At one `point`: the R that was `claimed`, and what `runs` runs of the process reach."""

    point: Points
    claimed: float
    simulated: float
    error: float
    takeoff: Takeoff
    runs: int


def of_solution(rumor: AbstractRumor, net: Network, seeds: ByState, claimed: float) -> SpotCheck:
    rumor = with_factors_named(rumor)
    seeds = choose_seeds(seeds, net, rumor.model)
    return _widest_gap(net, seeds, Points.at(rumor, seeds._share(net)), np.array([claimed]))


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
    return _widest_gap(job.net, job.seeds, job.points_at(chosen), sizes[chosen])


def _widest_gap(net: Network, seeds: ByState, points: Points, claimed: np.ndarray) -> SpotCheck:
    runs = int(np.clip(_EDGES_WALKED / max(net.edges or 0, 1), _FEWEST_RUNS, _MOST_RUNS))
    method = MonteCarlo(runs)
    samplings = [x.sampling for x in method._simulator(net, seeds)(points, Wanted())]
    simulated = np.array([sampling.fractions("final_size").mean() for sampling in samplings])
    worst = int(np.argmax(abs(simulated - claimed)))
    return SpotCheck(
        points[worst],
        float(claimed[worst]),
        float(simulated[worst]),
        float(samplings[worst].error("final_size")),
        samplings[worst].takeoff(),
        runs,
    )
