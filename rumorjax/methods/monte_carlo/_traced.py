"""The expected final size under `jit`, `vmap` and `grad`: JAX calls back to the host for it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, Int

from ..._model.rates import AbstractRumor, has_valid_rates, named_rates
from ..._model.schedule import Schedule
from ..._model.start import ByState
from ..._results.status import Status, first_failure, nan_unless_ok
from ..._support import checks
from ..._support.errors import InputError, UnsupportedError
from ..._support.precision import call_on_host
from ..._support.warn import warn
from ...networks._network import Network
from .._placement import are_possible
from .._points import Points
from .._runs import Wanted, times_of, too_few_runs_for
from .._stochastic import Simulator, without_gradient
from ._refusals import RateOutOfRange, check_gradient

_Prepare = Callable[[Network, ByState], Simulator]


def final_size(
    prepare: _Prepare, rumor: AbstractRumor, net: Network, seeds: ByState
) -> tuple[Float[Array, ""], Int[Array, ""]]:
    """`prepare` makes the simulator: once, unless the network or the seeds are traced too."""
    if not checks.is_traced(net, seeds):
        ready = prepare(net, seeds)
        prepare = lambda *_: ready  # noqa: E731
    status = first_failure(
        (has_valid_rates(rumor), Status.INVALID_RATES),
        (are_possible(seeds, net), Status.INVALID_SEEDS),
        (_is_possible(net), Status.INVALID_NETWORK),
    )
    share = np.nan if not seeds.lead._is_even else seeds._share(net)
    leaves, structure = jax.tree.flatten((rumor, net, seeds, share))
    call = _Call(prepare, structure, [None if checks.is_traced(x) else x for x in leaves])
    traced = {place: leaf for place, leaf in enumerate(leaves) if checks.is_traced(leaf)}
    size, status = _size(call, traced, status)
    return nan_unless_ok(status, size), status


def _is_possible(net: Network) -> Any:
    weights = net.correlations.edge_weights()
    arrays = [net.degrees, net.probabilities, *([] if weights is None else [weights])]
    return all(not checks.is_traced(x) for x in arrays) or jnp.all(
        jnp.array([checks.is_non_negative(x) for x in arrays])
    )


def _names_of_leaves(rumor: AbstractRumor) -> list[str]:
    """What `Wanted.gradients` calls each."""
    rates = named_rates(rumor).items()
    each = ([times_of(name), name] if isinstance(x, Schedule) else [name] for name, x in rates)
    return [name for names in each for name in names]


@dataclasses.dataclass(frozen=True, eq=False)
class _Call:
    """The arguments, flattened. Those that are traced stand as None among the `leaves`."""

    prepare: _Prepare
    structure: Any
    leaves: list[Any]

    def network(self) -> Network:
        return jax.tree.unflatten(self.structure, self.leaves)[1]

    def names(self) -> list[str]:
        return _names_of_leaves(jax.tree.unflatten(self.structure, self.leaves)[0])

    def on_host(
        self, moving: tuple[int, ...], traced: dict[int, np.ndarray], status: np.ndarray
    ) -> list[Any]:
        """The size, a status, and the derivative in each of the leaves that are `moving`."""
        leaves = [traced.get(place, leaf) for place, leaf in enumerate(self.leaves)]
        rumor, net, seeds, share = jax.tree.unflatten(self.structure, leaves)
        if status == Status.OK:
            names = tuple(self.names()[place] for place in moving)
            try:
                (runs,) = self.prepare(net, seeds)(Points.at(rumor, share), Wanted(gradients=names))
                status = np.asarray(runs.status)
            except RateOutOfRange:
                status = np.asarray(Status.INVALID_RATES)
            except InputError:
                # Whether traced seeds fit their classes shows only when they are placed.
                status = np.asarray(Status.INVALID_SEEDS)
        if status != Status.OK:
            return [np.nan, status, *(np.full(traced[place].shape, np.nan) for place in moving)]
        if doubtful := [name for name in names if not np.all(runs.gradients[name].reliable)]:
            warn(too_few_runs_for(doubtful))
        slopes = [runs.gradients[name].value for name in names]
        return [runs.sampling.summary()["final_size"], status, *slopes]

    def __call__(self, moving: tuple[int, ...], traced: dict[int, Array], status: Array) -> list:
        real = jnp.result_type(float)
        results = [jax.ShapeDtypeStruct((), real), jax.ShapeDtypeStruct((), jnp.int32)]
        results += [jax.ShapeDtypeStruct(traced[place].shape, real) for place in moving]
        if not checks.is_traced(traced, status):
            # A plain `grad` needs no callback, and so can take Ctrl-C and raise its own errors.
            found = self.on_host(moving, *jax.tree.map(np.asarray, (traced, status)))
            return [
                jnp.asarray(np.asarray(x, y.dtype)) for x, y in zip(found, results, strict=True)
            ]
        return call_on_host(functools.partial(self.on_host, moving), results, traced, status)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _size(call: _Call, traced: dict[int, Array], status: Array) -> tuple[Array, Array]:
    size, status = call((), traced, status)
    return size, status


def _size_jvp(call: _Call, primals: Any, tangents: Any) -> Any:
    (traced, status), (dots, _) = primals, tangents
    moving = tuple(place for place, dot in dots.items() if not isinstance(dot, SymbolicZero))
    if any(place >= len(call.names()) for place in moving):
        raise UnsupportedError(
            "MonteCarlo has a gradient in the rates, but none in the seeds or the network. For "
            "those, use `MeanField()` or `Cavity()`."
        )
    check_gradient(call.network())
    refusal = UnsupportedError(
        "MonteCarlo has first derivatives only. For higher ones, use `MeanField()` or `Cavity()`."
    )
    size, status, *slopes = call(moving, without_gradient(refusal, traced), status)
    changes = [jnp.sum(slope * dots[place]) for slope, place in zip(slopes, moving, strict=True)]
    change = sum(changes, jnp.zeros_like(size)).astype(size.dtype)
    return (size, status), (change, np.zeros((), jax.dtypes.float0))


_size.defjvp(_size_jvp, symbolic_zeros=True)
