"""Whether a checkpoint of version 1 or 2 is this sweep's, as begun on another kind of processor.

Those versions know a law or a long axis only by a hash of its bits, which cannot tell rounding from
a real change. So some of the stored points are computed again, and must come out the same.
"""

from collections.abc import Collection, Iterable

import jax
import numpy as np
from jaxtyping import Float, Int

from .database import Chunk
from .identity import NETWORK, Identity, differ_only_in_hashes, hashed_axes, named_axes
from .job import Job

# At least so many points of a network are made again. Those of a stochastic method take far longer.
_DETERMINISTIC_POINTS, _STOCHASTIC_POINTS = 64, 8
# The relative error of a deterministic method that has no `rtol`, and of any in float32.
_USUAL_RTOL, _FLOAT32_RTOL = 1e-4, 1e-2
# The same runs give the same mean, but for rounding to float32. Others agree within their errors.
_SAME_RUNS_RTOL, _STANDARD_ERRORS = 1e-6, 5


def may_be_rounding(
    names: Collection[str], stored: Identity, current: Identity, jobs: list[Job]
) -> bool:
    """Whether the entries with these `names` are all hashes of what a processor can round."""
    roundable = {name for name, axis in hashed_axes(jobs[0]).items() if not _is_even(axis)}
    # The numbers of a graph, or of one degree class, are exact.
    if any(job.net.edges is None and len(job.net.degrees) > 1 for job in jobs):
        roundable.add(NETWORK)
    return all(
        name in roundable and differ_only_in_hashes(stored.get(name, ""), current[name])
        for name in names
    )


def _is_even(axis: Float[np.ndarray, " values"]) -> bool:
    """Even steps take only sums and products, which all processors round alike."""
    return np.allclose(np.diff(axis), axis[1] - axis[0], rtol=1e-6, atol=0)


def comes_out_the_same(
    names: Collection[str], jobs: list[Job], chunks: Iterable[tuple[int, Chunk]], *, same_runs: bool
) -> bool:
    """Whether a sample of the `chunks` does, which tries the entries with these `names`.

    `same_runs` says whether a stochastic method's key still gives the runs of the `chunks`.
    """
    sizes, errors = np.full((2, sum(job.size for job in jobs)), np.nan)
    for start, chunk in chunks:
        span = slice(start, start + len(chunk["status"]))
        sizes[span], errors[span] = chunk["final_size"], chunk.get("final_size_error", np.nan)
    ends = np.cumsum([job.size for job in jobs])[:-1]
    for job, size, error in zip(jobs, np.split(sizes, ends), np.split(errors, ends), strict=True):
        chosen = _sample(job, size, names)
        if len(chosen) and not _agrees(job, chosen, size[chosen], error[chosen], same_runs):
            return False
    return True


def _sample(
    job: Job, sizes: Float[np.ndarray, " points"], names: Collection[str]
) -> Int[np.ndarray, " chosen"]:
    """Stored points at even ranks of their `sizes`, and one for each value of an axis in doubt."""
    stored, is_deterministic = np.flatnonzero(np.isfinite(sizes)), job.method._is_deterministic
    count = min(_DETERMINISTIC_POINTS if is_deterministic else _STOCHASTIC_POINTS, len(stored))
    ranks = np.linspace(0, len(stored) - 1, count).round().astype(int)
    chosen = [stored[np.argsort(sizes[stored], kind="stable")[ranks]]]
    # A size halfway to the largest depends on the rates, where 0 or 1 may not.
    telling = stored[np.argsort(abs(sizes[stored] - sizes[stored].max(initial=0) / 2))]
    places = np.unravel_index(telling, [axis.size for axis in job.axes.values()])
    for (name, axis), place in zip(named_axes(job).items(), places, strict=True):
        # The ends and the count, which are known, fix a geometric range. That spares many runs.
        if name in names and (is_deterministic or not (axis.all() and _is_even(np.log(axis)))):
            chosen.append(telling[np.unique(place, return_index=True)[1]])
    return np.unique(np.concatenate(chosen))


def _agrees(
    job: Job,
    chosen: Int[np.ndarray, " chosen"],
    sizes: Float[np.ndarray, " chosen"],
    errors: Float[np.ndarray, " chosen"],
    same_runs: bool,
) -> bool:
    now = _computed(job, chosen)
    if job.method._is_deterministic:
        rtol = job.method._attributes().get("rtol", _USUAL_RTOL)
        # Each of the two may be off by the method's error.
        allowed = 2 * max(rtol, _FLOAT32_RTOL * (job.dtype == "float32")) * sizes
    else:
        noise = 0 if same_runs else _STANDARD_ERRORS * np.hypot(errors, now["final_size_error"])
        allowed = _SAME_RUNS_RTOL * sizes + noise
    return bool(np.all(abs(now["final_size"] - sizes) <= allowed))


def _computed(job: Job, numbers: Int[np.ndarray, " chosen"]) -> Chunk:
    sweeper = job.sweeper()
    with jax.enable_x64(job.dtype == "float64"):
        starts = range(0, len(numbers), sweeper.chunk)
        chunks = [sweeper.run(job.points_at(numbers[x : x + sweeper.chunk])) for x in starts]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
