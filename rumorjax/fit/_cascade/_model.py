"""The curves in people and their derivatives, for a batch of parameters.

The solver is compiled for one number of lanes and of times, and differentiated by all its inputs.
So one compilation serves the starts, the intervals and the forecast, and later fits on the same
network whatever they hold fixed.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..._model.model import Model
from ..._model.rates import AbstractRumor, with_arrays_only
from ..._model.rumor import Rumor
from ..._model.start import ByState
from ..._support.batching import map_batches, padded
from ..._support.checks import Numbers
from ...methods._base import AbstractTracedMethod
from ...methods._fall_back import Which, in_turn
from ...networks._network import Network
from ._counts import Counts, Curves, Vector
from ._delay import Lognormal, hearing_nodes, newly_heard
from ._parameters import DELAY_SLOTS, Parameters, Points, Seeding, with_rates

# One call solves for this many points, the default number of starts, at this many times.
_LANES, _TIMES = 8, 64
# A solve of a low `Kernel.cost` and without a matrix is all overhead, which lanes share. Elsewhere
# idle lanes cost.
_LOW_COST, _LANES_IF_COSTLY = 64, 2
# Without derivatives a lane is cheaper, and a call takes this many times as many.
_PLAIN_LANES_FACTOR = 4
# A delay's weights are found for this many times at once, which bounds their memory.
_DELAYED_TIMES = 1024


@dataclasses.dataclass(frozen=True, eq=False)
class Setting:
    """Static under `jit`, since a method reduces the degrees best when it can see them."""

    net: Network
    method: AbstractTracedMethod
    model: Model
    rate_slots: tuple[str, ...]
    seeding: Seeding

    def seeds(self, inputs: Any) -> ByState:
        shares = [inputs[len(self.rate_slots) + i] for i in range(len(self.seeding.even))]
        return self.seeding.at(shares, self.net, self.model)

    def _any_seeds(self) -> ByState:
        return self.seeding.at([1e-3] * len(self.seeding.even), self.net, self.model)

    @property
    def lanes(self) -> int:
        with jax.enable_x64(True):
            cost = self.method._kernel(self.net, self._any_seeds()).cost
        has_matrix = self.net.correlations.ansatz_strength() is None
        return _LANES_IF_COSTLY if has_matrix or cost > _LOW_COST else _LANES

    def stages(self, rumor: AbstractRumor) -> list["Setting"]:
        """One for each of the method's stages, for `_by_stages`."""
        with jax.enable_x64(True):
            methods = self.method._in_stages(rumor, self.net, self._any_seeds())
        return [dataclasses.replace(self, method=method) for method in methods]

    def fractions(
        self, rumor: AbstractRumor, inputs: Float[Array, " inputs"], ts: Float[Numbers, " times"]
    ) -> Float[Array, "2 times"]:
        """The informed and the spreaders, for the values of the rates' slots and of the seeds."""
        rates = with_rates(rumor, self.rate_slots, inputs)
        return jnp.stack(self.method._curves(rates, self.net, self.seeds(inputs), ts))

    def _key(self) -> tuple[Any, ...]:
        # Only seeds that are not even care which graph the numbers came from.
        net, graph = self.net, self.net if self.seeding.placed else None
        classes = net.degrees, net.probabilities, net.correlations
        return *classes, graph, self.method, self.model, self.rate_slots, self.seeding

    def __hash__(self) -> int:
        return hash((len(self.net.degrees), self.rate_slots))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setting) and bool(eqx.tree_equal(self._key(), other._key()))


@eqx.filter_jit
def _solve_with_derivatives(
    setting: Setting,
    rumor: AbstractRumor,
    inputs: Float[Numbers, "lanes inputs"],
    ts: Float[Numbers, " times"],
) -> Float[Array, "lanes 2 times 1+inputs"]:
    """The informed and the spreaders as fractions, each followed by its derivatives."""

    def curves(values: Float[Array, " inputs"]) -> tuple[Array, Array]:
        both = setting.fractions(rumor, values, ts)
        return both, both

    jacobians, values = jax.vmap(jax.jacfwd(curves, has_aux=True))(inputs)
    return jnp.concatenate([values[..., None], jacobians], axis=-1)


@eqx.filter_jit
def _solve(
    setting: Setting, inputs: Float[Numbers, "lanes inputs"], ts: Float[Numbers, " times"]
) -> Float[Array, "lanes 2 times"]:
    return jax.vmap(lambda values: setting.fractions(Rumor(0), values, ts))(inputs)


def _by_stages(
    solve: Callable[[Setting], Float[Array, "lanes ..."]], stages: list[Setting]
) -> Float[np.ndarray, "lanes ..."]:
    """Each lane from the first stage that solves it. Most fits never compile a second one."""

    def lanes_of(stage: Setting, which: Which | None) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(solve(stage))[... if which is None else which]

    return in_turn(stages, lanes_of, lambda x: ~np.isfinite(x).reshape(len(x), -1).all(axis=1))


def solve_fractions(
    setting: Setting, inputs: Float[np.ndarray, "points inputs"], ts: Vector
) -> Curves:
    """Curves without derivatives, for many points that have a slot for every rate."""
    lanes, stages = _PLAIN_LANES_FACTOR * setting.lanes, setting.stages(Rumor(0))

    def solve(some: np.ndarray) -> np.ndarray:
        return _by_stages(functools.partial(_solve, inputs=some, ts=ts), stages)

    return Curves(*map_batches(solve, inputs, lanes).swapaxes(0, 1))


class CascadeModel:
    """From the coordinates of the search to people in time."""

    def __init__(
        self, net: Network, method: AbstractTracedMethod, parameters: Parameters, counts: Counts
    ) -> None:
        self.net, self.method, self.parameters, self._counts = net, method, parameters, counts
        model = parameters.rumor.model
        self.setting = Setting(net, method, model, parameters.rate_slots, parameters.seeding)
        with jax.enable_x64(True):
            self._rumor = with_arrays_only(parameters.rumor)
        self._lanes, self._stages = self.setting.lanes, self.setting.stages(parameters.rumor)

    def _solve_batch(self, inputs: np.ndarray, ts: Vector) -> Curves:
        """The solve at any number of times, in chunks that overlap by one."""
        informed: list[np.ndarray] = []
        spreaders: list[np.ndarray] = []
        for first in range(0, max(len(ts) - 1, 1), _TIMES - 1):
            times = ts[first : first + _TIMES]
            solve = functools.partial(
                _solve_with_derivatives, rumor=self._rumor, inputs=inputs, ts=padded(times, _TIMES)
            )
            chunk = Curves(*_by_stages(solve, self._stages).swapaxes(0, 1))
            # Two solves differ a little at their shared time, which would swamp a small increment.
            offset = informed[-1][:, -1:] - chunk.informed[:, :1] if first else 0
            fresh = slice(1 if first else 0, len(times))
            informed.append(chunk.informed[:, fresh] + offset)
            spreaders.append(chunk.spreaders[:, fresh])
        return Curves(np.concatenate(informed, axis=1), np.concatenate(spreaders, axis=1))

    def _heard(self, values: Float[np.ndarray, "lanes slots"], ts: Vector) -> Curves:
        """Shares of the population, each followed by its derivatives by the solver's inputs."""
        inputs = values[:, : self.parameters.solver_inputs]
        return map_batches(lambda some: self._solve_batch(some, ts), inputs, self._lanes)

    def _counted(self, values: Float[np.ndarray, "lanes slots"], ts: Vector) -> Curves:
        """The same with the informed delayed, and the derivatives by the delay after the others."""
        nodes = hearing_nodes(self._counts.median_time, ts[-1], including=self._counts.ts)
        grid = np.union1d(nodes, ts)
        heard = self._heard(values, grid)
        rises = newly_heard(heard.informed[:, np.searchsorted(grid, nodes)].swapaxes(1, 2))
        delays = values[:, [self.parameters.index(name) for name in DELAY_SLOTS]]
        chunks = np.split(ts, range(_DELAYED_TIMES, len(ts), _DELAYED_TIMES))
        informed = [
            np.concatenate([_convolved(rise, Lognormal(*delay), some, nodes) for some in chunks])
            for rise, delay in zip(rises, delays, strict=True)
        ]
        spreaders = heard.spreaders[:, np.searchsorted(grid, ts)]
        unaffected = np.zeros((*spreaders.shape[:2], len(DELAY_SLOTS)))
        return Curves(np.array(informed), np.dstack([spreaders, unaffected]))

    def curves(self, x: Points, ts: Vector) -> tuple[Curves, Curves]:
        """The curves in people, NaN where a solve fails, and their Jacobians in `x`."""
        values, values_by_x = self.parameters.values(x)
        population = values[:, self.parameters.index("population"), None]
        people, jacobians = [], []
        for curve in (self._counted if self.parameters.has_delay else self._heard)(values, ts):
            fraction, by_other_slots = curve[..., 0], curve[..., 1:]
            by_values = np.dstack([population[..., None] * by_other_slots, fraction])
            people.append(population * fraction)
            jacobians.append(by_values @ values_by_x)
        return Curves(*people), Curves(*jacobians)


def _convolved(
    rises: Float[np.ndarray, "1+inputs nodes"], delay: Lognormal, ts: Vector, nodes: Vector
) -> Float[np.ndarray, "times 1+inputs+2"]:
    by_delay = [weights @ rises[0] for weights in delay.weight_derivatives(ts, nodes)]
    return np.column_stack([delay.weights(ts, nodes) @ rises.T, *by_delay])
