"""A sweep as a value: its grid, and how to compute any range of its points."""

import dataclasses
import math
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from ..._model import seeds as _seeds
from ..._model.model import Model
from ..._model.rates import checked_number
from ..._model.rumor import PAPER
from ..._model.start import ByState, choose_seeds
from ..._model.table import SPREADER
from ..._support import checks
from ..._support.errors import InputError, InputTypeError
from ...methods._base import AbstractMethod, Sweeper
from ...methods._points import Points
from ...networks._network import Network, check_network
from ..advice import warn_of_arrows, warn_of_named_seeds
from ..people import network_for

Chunks = Generator[tuple[int, dict[str, np.ndarray]], None, None]


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """`axes` holds each rate and the share of `seeds`, as a scalar or a vector. Points are numbered
    in C order, and made only when their turn comes. `seeds` is the first of `given_seeds`."""

    net: Network
    axes: dict[str, np.ndarray]
    seeds: ByState
    given_seeds: ByState
    method: AbstractMethod
    timing: bool
    dtype: str
    gradients: bool

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes.values())

    def points(self, start: int, stop: int) -> Points:
        return self.points_at(np.arange(start, stop))

    def points_at(self, numbers: Int[np.ndarray, " points"]) -> Points:
        axes = [axis.ravel() for axis in self.axes.values()]
        places = np.unravel_index(numbers, [len(axis) for axis in axes])
        found = {name: x[at] for name, x, at in zip(self.axes, axes, places, strict=True)}
        seed_share = found.pop("seeds")
        return Points(found, seed_share)

    def derived(self, final_size: Float[np.ndarray, " points"]) -> dict[str, np.ndarray]:
        """What keeps `final_size` and `seeds` from being misread, where they could be.

        `seeds_used` is there if the method rounds the seeds to other whole nodes. `newly_told`
        is there if some nodes start as stiflers, since the final size counts those too.
        """
        parts, informed = self.seeds.parts, self.seeds.model._table.is_informed
        lead, *others = parts
        asked = self.axes["seeds"].ravel()
        used = self.method._share_used(parts[lead], asked, self.net)
        # The seeds are the last axis, so they repeat from point to point.
        repeats, found = self.size // len(used), {}
        if not np.allclose(used, asked, rtol=1e-9, atol=0):
            found["seeds_used"] = np.tile(used, repeats)
        if any(informed[state] for state in parts if state != 1):
            at_start = informed[lead] * used + sum(
                self.method._share_used(parts[x], np.asarray(parts[x]._share(self.net)), self.net)
                for x in others
                if informed[x]
            )
            found["newly_told"] = np.maximum(final_size - np.tile(at_start, repeats), 0)
        return {name: values.astype(final_size.dtype) for name, values in found.items()}

    def sweeper(self) -> Sweeper:
        with jax.enable_x64(self.dtype == "float64"):
            return self.method._sweeper(
                self.net, self.seeds, timing=self.timing, points=self.size, gradients=self.gradients
            )

    def run(self, ranges: Iterable[range], sweeper: Sweeper | None = None) -> Chunks:
        """Each chunk of the `ranges` as it is done, with the number of its first point."""
        sweeper = sweeper or self.sweeper()
        for piece in pieces(ranges, sweeper.chunk):
            with jax.enable_x64(self.dtype == "float64"):
                chunk = sweeper.run(self.points(piece.start, piece.stop))
            yield piece.start, chunk


class Part(NamedTuple):
    """The `ranges` of a job that remain. In the whole sweep its points count on from `first`."""

    job: Job
    ranges: list[range]
    first: int


def pieces(ranges: Iterable[range], length: int) -> Iterator[range]:
    for whole in ranges:
        for offset in range(0, len(whole), length):
            yield whole[offset : offset + length]


def unfinished(done: Bool[np.ndarray, " points"]) -> list[range]:
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def make_job(
    net: Network,
    rates: dict[str, Any],
    seeds: Any,
    method: AbstractMethod,
    dtype: Any,
    *,
    timing: bool,
    gradients: bool,
    model: Model = PAPER,
    by: str | None = None,
) -> Job:
    check_network(net, timed=method._follows_timed_contacts)
    if dtype not in ("float64", "float32", np.float64, np.float32):
        raise InputError(checks.complaint("dtype", '"float64" or "float32"', dtype))
    model, rates = model._with_factors_of(rates)
    method._check_takes(model)
    model._columns.check_ends()
    given = _led_by_its_axis(choose_seeds(_merged(seeds, net), net, model), net)
    if given.lead_state != SPREADER and not method._reads_rules:
        raise InputError(
            f"{type(method).__name__} can sweep only the seeds of the spreaders. For those of "
            "another state, use `MeanField()` or `MonteCarlo()`."
        )
    axes = {name: _axis(name, values, model) for name, values in model._complete(rates).items()}
    axes["seeds"] = given._share(net)
    for name, axis in axes.items():
        if axis.ndim:
            checks.vector(name, axis)

    (state, lead), *others = given.parts.items()
    if lead._is_even:
        lead = jax.tree.map(lambda values: values.flat[0], lead)
    elif axes["seeds"].ndim:
        raise InputError("`sweep` takes one seed degree. For many, use `jax.vmap` on `final_size`.")
    first = ByState({state: lead, **dict(others)}, model)
    first._check(net)
    net = network_for(net, first, method, by=by)
    warn_of_arrows(model, net)
    warn_of_named_seeds(first, net, method)
    concrete = {name: np.asarray(axis, np.float64) for name, axis in axes.items()}
    return Job(
        net, concrete, first, given, method, bool(timing), np.dtype(dtype).name, bool(gradients)
    )


def _axis(name: str, values: Any, model: Model) -> checks.Numbers:
    if callable(values):
        raise InputTypeError(
            f"`{name}` changes in time, which `sweep` cannot take. Use `jax.vmap` on `final_size`."
        )
    return checked_number(name, values, model._table.coefficients)


def _led_by_its_axis(seeds: ByState, net: Network) -> ByState:
    """The same seeds. If those of one state are a sequence, they come first."""
    parts = seeds.parts
    varied = {state: part for state, part in parts.items() if part._share(net).ndim}
    if len(varied) > 1:
        raise InputError("`sweep` takes a sequence of seeds for one state only.")
    # The results of `Rumor` do not say whose seeds they list: those are the spreaders'.
    if varied.keys() - {SPREADER} and not seeds.model._is_declared:
        raise InputError("For a sequence of initial stiflers, give `model=rumorjax.models.rumor`.")
    return ByState(varied | parts, seeds.model)


def _merged(seeds: Any, net: Network) -> Any:
    """A list that holds counts, as one set of seeds with a vector in it."""
    if isinstance(seeds, Mapping):
        return {state: _merged(part, net) for state, part in seeds.items()}
    if not isinstance(seeds, list | tuple) or not any(isinstance(s, _seeds.Seeds) for s in seeds):
        return seeds
    parts = [_seeds.as_seeds(part) for part in seeds]
    if not all(part._is_even for part in parts):
        raise InputError(checks.complaint("seeds", "fractions or counts, if it is a list", seeds))
    return [part._share(net) for part in parts]
