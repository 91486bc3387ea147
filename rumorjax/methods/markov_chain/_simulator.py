"""Many runs at many rates: `vmap` over lanes, each a run at a point, and a shard a device."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int, UInt32

from ..._model.model import Model
from ..._model.rumor import Rates, by_role
from ..._results.sampling import Sampling
from ..._results.status import Status
from ..._support import checks
from ..._support.batching import each_batch
from ..._support.checks import Numbers
from ..._support.errors import InputError
from ..._support.progress import progress_bar
from .._placement import SPREADERS, count_of
from .._points import Points
from .._runs import GROUPS, Runs, Wanted
from ._chain import Chain, ChainRun, CountAt

# On a CPU, lanes wait for the slowest among them, and their arrays should stay in the cache.
_MOST_LANES, _WORK_AT_ONCE = 32, 2**18
# An accelerator needs this many times more to be busy.
_ACCELERATOR_FACTOR = 128
# A sweep passes points with about this many runs at a time, so that few lanes are padding.
_RUNS_PER_CHUNK = 256
# Knots lie at each of the first steps, and then this many to a factor of e: under 0.8% apart.
_KNOTS_PER_FOLD = 128
# A step beyond any run's last that float32 can still hold.
_LAST_KNOT = 1e30
# Rounding must not push a chance of 1 over the limit, or t = 0.3 before the third step of 0.1.
_CHANCE_ROUNDING, _STEP_ROUNDING = 1e-12, 1e-9


class _Lanes(NamedTuple):
    """The arguments of `Chain.run` that differ from lane to lane."""

    chances: Rates
    anywhere: Float[Array, "*lanes 2"]
    run: Int[Array, "*lanes"]


def lanes_for(chain: Chain, runs: int) -> int:
    """How many runs to make side by side: a power of two, so that few shapes are compiled."""
    factor = 1 if jax.default_backend() == "cpu" else _ACCELERATOR_FACTOR
    most = min(_MOST_LANES * factor, _WORK_AT_ONCE * factor / chain.work_per_step, 2 * runs - 1)
    return 2 ** math.floor(math.log2(max(most, 1)))


def run_key(key_data: UInt32[Numbers, "2"], run: Int[Array, ""]) -> Array:
    return jax.random.fold_in(
        jax.random.wrap_key_data(jnp.asarray(key_data), impl="threefry2x32"), run
    )


def largest_weights(chain: Chain) -> Rates:
    """What turns each rate times Δt into its largest chance on an edge or a node."""
    return Rates(spreading=chain.largest_weight, stifling=chain.largest_weight, forgetting=1.0)


def check_step(chain: Chain, rates: Mapping[str, Any], dt: float) -> None:
    """Raises if one of these rates, or vectors of rates, gives a chance above 1."""
    weights = largest_weights(chain)._asdict()
    largest = {name: np.max(values) * weights[name] for name, values in rates.items()}
    if (
        largest
        and largest[name := max(largest, key=largest.__getitem__)] * dt > 1 + _CHANCE_ROUNDING
    ):
        weight = f" on a weight of {weights[name]:g}" if weights[name] != 1 else ""
        expected = (
            f"at most {1 / largest[name]:.6g}, so that {name} at "
            f"{np.max(rates[name]):g}{weight} gives no probability above 1"
        )
        raise InputError(checks.complaint("dt", expected, dt))


@eqx.filter_jit
def _run(mesh: Mesh, chain: Chain, key_data: Numbers, count_at: CountAt, lanes: _Lanes) -> ChainRun:
    def shard(chain: Chain, key_data: Numbers, count_at: CountAt, lanes: _Lanes) -> ChainRun:
        def one(lane: _Lanes) -> ChainRun:
            return chain.run(lane.chances, lane.anywhere, run_key(key_data, lane.run), count_at)

        return jax.vmap(one)(lanes)

    whole, spread = PartitionSpec(), PartitionSpec("devices")
    specs = (whole, whole, whole, spread)
    sharded = jax.shard_map(shard, mesh=mesh, in_specs=specs, out_specs=spread, check_vma=False)
    return sharded(chain, key_data, count_at, lanes)


@functools.cache
def _knots(last: float) -> Float[np.ndarray, " knots"]:
    count = math.ceil(_KNOTS_PER_FOLD * math.log(last)) + 2
    return np.append(0, np.unique(np.round(np.geomspace(1, last, count))))


class ChainSimulator:
    """A chain as a `Simulator`. If the spreaders are `even`, each point sets their number."""

    def __init__(
        self,
        chain: Chain,
        anywhere: Float[np.ndarray, "2"],
        model: Model,
        *,
        even: bool,
        dt: float,
        runs: int,
        key_data: UInt32[np.ndarray, "2"],
    ) -> None:
        self._chain, self._anywhere, self._model, self._even = chain, anywhere, model, even
        self._dt, self._runs, self._key_data = dt, runs, key_data
        self._sizes = np.asarray(chain.sizes, np.int64)
        self.chunk = max(1, _RUNS_PER_CHUNK // runs)

    def __call__(self, points: Points, wanted: Wanted) -> list[Runs]:
        if wanted.transmissions:
            raise InputError(
                "`transmissions` needs `MonteCarlo`: in a step of MarkovChain, a node has no "
                "single teller."
            )
        rates = by_role(self._model._table, points.rates)._asdict()
        rates = {name: np.broadcast_to(rate, len(points)) for name, rate in rates.items()}
        points = Points(rates, points.seed_share)
        check_step(self._chain, points.rates, self._dt)
        ts = np.zeros(0) if wanted.ts is None else wanted.ts
        steps = np.floor(ts / self._dt * (1 + _STEP_ROUNDING))
        knots = _knots(self._chain.last_step or _LAST_KNOT) if wanted.course else np.zeros(0)
        count_at: Any = CountAt(knots, np.minimum(steps, _LAST_KNOT))  # type: ignore[arg-type]
        spreading = np.asarray(points.rates["spreading"])
        with progress_bar("runs", len(points) * self._runs) as advance:
            outcomes = self._outcomes(points, count_at, advance)
            return [self._gather(outcomes, rate, count_at, wanted) for rate in spreading]

    def _outcomes(
        self, points: Points, count_at: CountAt, advance: Callable[[int], None]
    ) -> Iterator[ChainRun]:
        """Each run of each point in turn. `advance` is told how many more have been made."""
        chances = jax.tree.map(
            lambda rate, factor: np.minimum(rate * self._dt, 1 / factor),
            Rates(**points.rates),
            largest_weights(self._chain),
        )
        anywhere = np.tile(self._anywhere, (len(points), 1))
        if self._even:
            anywhere[:, SPREADERS] = count_of(points.seed_share, int(self._sizes.sum()))
        devices, total = jax.local_devices(), len(points) * self._runs
        mesh = Mesh(np.array(devices), ("devices",))
        width = len(devices) * lanes_for(self._chain, math.ceil(self._runs / len(devices)))

        def make(numbers: Int[np.ndarray, " lanes"]) -> ChainRun:
            point, run = np.divmod(numbers, self._runs)
            own = Rates(*(chance[point] for chance in chances)), anywhere[point], run
            inputs = _Lanes._make(own)
            return _run(mesh, self._chain, self._key_data, count_at, inputs)

        for batch in each_batch(make, np.arange(total), width):
            advance(len(batch.reached))
            yield from map(ChainRun._make, zip(*batch, strict=True))

    def _gather(
        self, outcomes: Iterator[ChainRun], spreading: float, count_at: CountAt, wanted: Wanted
    ) -> Runs:
        runs, sizes, size = self._runs, self._sizes, int(self._sizes.sum())
        finished, initial, reached, contact_steps, total_delay = np.zeros((5, runs))
        curves = np.zeros((runs, len(count_at.times), 2), np.int64)
        totals = np.zeros((GROUPS, len(count_at.knots), 2))
        by_class, by_node = np.zeros((len(count_at.times), 2, len(sizes))), np.zeros(())
        for run, outcome in zip(range(runs), outcomes, strict=False):
            finished[run] = outcome.finished
            initial[run], reached[run] = outcome.initial, outcome.reached
            contact_steps[run], total_delay[run] = outcome.contact_steps, outcome.total_delay
            curves[run] = outcome.by_class.sum(axis=-1)
            totals[run % GROUPS] += outcome.totals
            by_class += outcome.by_class
            if wanted.by_node:
                by_node = by_node + outcome.by_node
        told = np.where(reached > initial, reached - initial, np.nan)
        # The knots after the last change are dropped.
        changes = np.flatnonzero(np.diff(totals, axis=1).any(axis=(0, 2)))
        used = changes.max(initial=0) + 2
        informed = initial.astype(np.int64), reached.astype(np.int64)
        return Runs(
            Sampling(size, *informed, curves, self._model._columns),
            by_class=by_class / runs / np.where(sizes > 0, sizes, np.nan),
            knots=np.asarray(count_at.knots[:used]) * self._dt,
            totals=totals[:, :used],
            by_node=by_node / runs if by_node.ndim and by_node.size else None,
            messages=spreading * self._dt * contact_steps / size if spreading else np.zeros(runs),
            delay=total_delay * self._dt / told,
            status=Status.OK if finished.all() else Status.MAX_STEPS,
        )
