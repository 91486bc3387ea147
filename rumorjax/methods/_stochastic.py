"""What the stochastic methods share: from their runs to solutions and sweeps."""

import abc
import functools
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._model.rates import AbstractRumor
from .._model.seeds import Seeds
from .._model.start import ByState
from .._results.solution import ClassCurves, Solution
from .._results.status import Status, raise_unless_ok
from .._results.time_course import TIMES_SHOWN, TimeCourse
from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputTypeError, UnsupportedError
from .._support.keys import seed_of
from .._support.progress import progress_bar
from ..networks._network import Network
from ._base import AbstractMethod, Sweeper
from ._placement import count_of, nodes_in
from ._points import Points
from ._runs import Runs, Wanted, check_room_for, checked_runs

_Tree = TypeVar("_Tree")


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def without_gradient(refusal: Exception, inputs: _Tree) -> _Tree:
    """`inputs`. JAX would otherwise give the true, and useless, gradient of a step function, 0."""
    return inputs


@without_gradient.defjvp
def _refuse_gradient(refusal: Exception, *_: Any) -> NoReturn:
    raise refusal


_times_to_show = jax.jit(TimeCourse.times_to_show)


class Simulator(Protocol):
    """A network and seeds, ready for any rates. Several threads may call it at once."""

    # How many points are worth passing at a time.
    chunk: int

    def __call__(self, points: Points, wanted: Wanted) -> list[Runs]:
        """The runs at each point."""


class AbstractStochasticMethod(AbstractMethod):
    """A method whose results are means over runs. Run r depends on the key and on r alone."""

    # Raise it whenever a key comes to give other runs, so that a checkpoint can say so.
    _stream_version: ClassVar[int] = 1
    _has_gradients: ClassVar[bool] = False

    runs: int = eqx.field(static=True)
    _seed: int = eqx.field(static=True)

    def __init__(self, runs: Any, key: Any) -> None:
        self.runs, self._seed = checked_runs(runs), seed_of(key)

    @abc.abstractmethod
    def _simulator(self, net: Network, seeds: ByState) -> Simulator: ...

    def _described(self, in_words: str) -> dict[str, Any]:
        # The key is text, since classic NetCDF has no integers of 64 bits.
        settings = {
            "runs": self.runs,
            "key": str(self._seed),
            "stream_version": self._stream_version,
        }
        return {"method": self._name, "method_settings": in_words, **settings}

    def _share_used(self, seeds: Seeds, share: np.ndarray, net: Network) -> np.ndarray:
        size = nodes_in(net, type(self).__name__)
        is_counted = seeds._falls_anywhere or seeds._is_within_a_group
        return np.asarray(count_of(share, size)) / size if is_counted else share

    def _at(
        self, rumor: AbstractRumor, net: Network, seeds: ByState, ts: Numbers | None = None
    ) -> "AtOnePoint":
        if checks.is_traced(rumor, net, seeds, ts):
            raise InputTypeError(
                f"This use of {type(self).__name__} cannot be traced by `jit`, `vmap` or `grad`. "
                "Only its `final_size` can. For curves, use `Cavity()` or `MeanField()`."
            )
        check_room_for(self.runs, 0 if ts is None else len(ts))
        return AtOnePoint(self._simulator(net, seeds), Points.at(rumor, seeds._share(net)))

    def _final_size(
        self, rumor: AbstractRumor, net: Network, seeds: ByState
    ) -> tuple[Float[Array, ""], Int[Array, ""]]:
        summary = self._at(rumor, net, seeds)(Wanted()).sampling.summary()
        return jnp.asarray(np.float64(summary["final_size"])), jnp.asarray(np.int32(Status.OK))

    def _solve(
        self,
        rumor: AbstractRumor,
        net: Network,
        seeds: ByState,
        ts: Float[Numbers, " times"] | None,
    ) -> Solution:
        simulate = self._at(rumor, net, seeds, ts)
        with progress_bar("solve", 1 + (ts is None)) as advance:
            if ts is None:
                check_room_for(self.runs, TIMES_SHOWN)
                # The same runs are made twice, which spares keeping every event of every run.
                ts = _times_to_show(simulate(Wanted(course=True)).course())
                advance(1)
            times = np.asarray(ts, np.float64)
            runs = simulate(Wanted(times, course=True, by_node=True))
            advance(1)
        sampling = runs.sampling
        return Solution._of(
            jnp.asarray(times),
            jnp.asarray(np.asarray(sampling.curves).mean(axis=0) / sampling.size),
            ClassCurves(net.degrees, jnp.asarray(runs.by_class), None, sampling.columns),
            None if runs.by_node is None else jnp.asarray(runs.by_node),
            jnp.asarray(np.int32(Status.OK)),
            runs.course(),
            _sampling=sampling,
            _groups=runs.groups,
        )

    def _sweeper(
        self, net: Network, seeds: ByState, *, timing: bool, points: int, gradients: bool = False
    ) -> Sweeper:
        if gradients and not self._has_gradients:
            raise UnsupportedError(
                f"{type(self).__name__} has no gradient. `MonteCarlo()` (--method monte-carlo) has."
            )
        check_room_for(self.runs)
        simulator = self._simulator(net, seeds)
        wanted = Wanted(course=timing, gradients=seeds.model.rates if gradients else ())

        # Every point takes the same random streams, so its place in the sweep does not matter.
        def run(points: Points) -> dict[str, np.ndarray]:
            found = simulator(points, wanted)
            rows = [
                runs.sampling.summary()
                | runs.by_group()
                | runs.slopes()
                | (runs.timing() if timing else {})
                for runs in found
            ]
            status = np.array([runs.status for runs in found], np.int8)
            table = np.where(status[:, None], np.nan, [list(row.values()) for row in rows])
            columns = table.T.astype(jnp.result_type(float))
            return dict(zip(rows[0], columns, strict=True)) | {"status": status}

        return Sweeper(run, simulator.chunk)

    def _threshold(self, net: Network, stifling: Numbers, forgetting: Numbers) -> Float[Array, ""]:
        raise UnsupportedError(
            f"{type(self).__name__} has no formula for the threshold. `MonteCarlo()` (--method "
            "monte-carlo) locates that of the exact process on a graph, and `Cavity()` (--method "
            "cavity) gives it on a large tree-like network."
        )


class AtOnePoint(NamedTuple):
    """A simulator held at one point, which raises if the runs do not finish."""

    simulator: Simulator
    point: Points

    def __call__(self, wanted: Wanted) -> Runs:
        (runs,) = self.simulator(self.point, wanted)
        raise_unless_ok(np.int32(runs.status))  # type: ignore[arg-type]
        return runs
