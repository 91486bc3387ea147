"""Many points of a JAX method at once: `vmap` over lanes, a loop over blocks, a shard a device."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from .._model.model import Model
from .._model.rates import AbstractRumor, values_of
from .._model.start import ByState
from .._results.groups import column_of
from .._results.status import nan_unless_ok
from .._support.batching import map_batches, padded
from .._support.errors import InputError
from ._kernel import Kernel
from ._points import Points

# On a CPU, the numbers that a block's step touches should stay in a core's cache.
_CPU_LANES, _CPU_NUMBERS = 128, 8_192
# Cheap points go many blocks to a call, which hides its cost; others one, to show progress.
_CPU_BLOCKS, _FEW_CLASSES = 16, 64
# With the 8 to 16 classes of a reduced law, these lanes occupy the 221,184 threads of an A100.
_ACCELERATOR_LANES = 16_384
# A block may take this share of an accelerator's memory. The rest is left to the user's arrays,
# and to XLA, which tries its kernels on copies of their operands.
_MEMORY_SHARE = 0.25
# A first guess of a lane's memory, for each unit of `Kernel.cost`. The compiler has the last word.
_BYTES_PER_COST = 32
# For an accelerator that does not tell its memory.
_ASSUMED_MEMORY = 4 * 2**30
# The kernel is copied to every device, and points have the axes blocks, devices and lanes.
_EVERYWHERE, _SPREAD = PartitionSpec(), PartitionSpec(None, "devices")


class Hardware(NamedTuple):
    """Devices, and the bytes that each has. A CPU's are not counted, since its blocks are small."""

    devices: Sequence[Any]
    memory: int | None

    @staticmethod
    def local() -> "Hardware":
        devices = jax.local_devices()
        if devices[0].platform == "cpu":
            return Hardware(devices, None)
        reports = (device.memory_stats() or {} for device in devices)
        return Hardware(devices, min(r.get("bytes_limit") or _ASSUMED_MEMORY for r in reports))


def memory_needed(program: jax.stages.Compiled) -> int:
    """The bytes on each device while `program` runs, or 0 if the compiler does not say."""
    if (sizes := program.memory_analysis()) is None:
        return 0
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes


def _power_of_two_below(n: float) -> int:
    return 2 ** max(0, math.floor(math.log2(n)))


class ShardedSweep:
    """Runs chunks of points on all devices. Every call has one shape, so one compilation."""

    def __init__(
        self,
        kernel: Kernel,
        seeds: ByState,
        *,
        timing: bool,
        points: int,
        gradients: bool = False,
        hardware: Hardware | None = None,
    ) -> None:
        devices, memory = hardware or Hardware.local()
        self._mesh = Mesh(np.array(devices), ("devices",))
        kernel = kernel.for_sweep(points)
        self._arrays, static = eqx.partition(kernel, eqx.is_array)
        even = seeds.lead._is_even
        leaves, structure = jax.tree.flatten(static)
        self._recipe = (self._mesh, structure, tuple(leaves), seeds.model, even, timing, gradients)
        self._memory = memory
        self._fitted: jax.stages.Compiled | None = None
        if memory is None:
            self.lanes = min(_CPU_LANES, _power_of_two_below(_CPU_NUMBERS / kernel.cost))
            blocks = _CPU_BLOCKS if kernel.cost <= _FEW_CLASSES else 1
        else:
            guess = _MEMORY_SHARE * memory / (_BYTES_PER_COST * kernel.cost)
            useful = 2 ** math.ceil(math.log2(points / len(devices)))
            self.lanes, blocks = _power_of_two_below(min(_ACCELERATOR_LANES, guess, useful)), 1
        self.chunk = blocks * len(devices) * self.lanes

    def trace(self, points: Points) -> jax.stages.Traced:
        """The program that a call would run, to inspect or to compile. It touches no device."""
        everywhere, spread = (NamedSharding(self._mesh, spec) for spec in (_EVERYWHERE, _SPREAD))
        return core(*self._recipe).trace(
            jax.tree.map(lambda x: _shape_of(x, everywhere), self._arrays),
            jax.tree.map(lambda x: _shape_of(x, spread), self._in_blocks(points)),
        )

    def fit_into(self, memory: int, points: Points) -> jax.stages.Compiled:
        """Trades lanes for blocks until the program takes no more than its share of `memory`."""
        allowed = _MEMORY_SHARE * memory
        while True:
            program = self.trace(points).lower().compile()
            if (needed := memory_needed(program)) <= allowed or self.lanes == 1:
                break
            self.lanes = _power_of_two_below(self.lanes * allowed / needed)
        if needed > memory:
            raise InputError(
                f"One point of this sweep needs {needed / 1e9:.3g} GB, and the device has "
                f"{memory / 1e9:.3g} GB. Set JAX_PLATFORMS=cpu to use the computer's own memory."
            )
        return program

    @functools.cached_property
    def _arrays_on_devices(self) -> Any:
        return jax.device_put(self._arrays, NamedSharding(self._mesh, _EVERYWHERE))

    def _in_blocks(self, points: Points) -> Points:
        # NaN rates end a solve before its first step, so the padding is nearly free.
        filled = padded(points, self.chunk, fill=np.nan)
        return jax.tree.map(lambda x: x.reshape(-1, self._mesh.size, self.lanes), filled)

    def __call__(self, points: Points) -> dict[str, np.ndarray]:
        return map_batches(self._solve_chunk, points, self.chunk, fill=np.nan)

    def _solve_chunk(self, points: Points) -> dict[str, np.ndarray]:
        if self._memory is not None and self._fitted is None:
            self._fitted = self.fit_into(self._memory, points)
        blocks = jax.device_put(self._in_blocks(points), NamedSharding(self._mesh, _SPREAD))
        solve = self._fitted or core(*self._recipe)
        results = solve(self._arrays_on_devices, blocks)
        return {name: np.asarray(x).ravel() for name, x in results.items()}


def _shape_of(array: Any, sharding: NamedSharding) -> jax.ShapeDtypeStruct:
    held = jax.typeof(array)
    return jax.ShapeDtypeStruct(held.shape, held.dtype, sharding=sharding, weak_type=held.weak_type)


@functools.lru_cache(maxsize=32)
def core(
    mesh: Mesh,
    structure: Any,
    leaves: tuple,
    model: Model,
    even: bool,
    timing: bool,
    gradients: bool,
) -> Any:
    """The compiled heart of a sweep, from a kernel's arrays and points to results."""

    def one(kernel: Kernel, point: Points) -> dict[str, Array]:
        rumor = model(**point.rates)
        kernel = kernel.with_share(point.seed_share) if even else kernel
        if (found := kernel.by_group(rumor)) is None:
            return of_all_nodes(kernel, rumor)
        size, by_group, status = found
        results = of_all_nodes(kernel, rumor) if timing or gradients else {"final_size": size}
        results |= {column_of("final_size", group): x for group, x in enumerate(by_group)}
        status = jnp.maximum(status, results.pop("status", status))
        return {**nan_unless_ok(status, results), "status": status}

    def of_all_nodes(kernel: Kernel, rumor: AbstractRumor) -> dict[str, Array]:
        results: dict[str, Array] = {}
        if gradients:
            # The kernel's own rule makes this one forward solve with a tangent for each rate.
            (size, status), slopes = jax.value_and_grad(kernel.final_size, has_aux=True)(rumor)
            results = {f"d_{name}": slope for name, slope in values_of(slopes).items()}
            results |= {"final_size": size, "status": status}
        if timing:
            course, status = kernel.course(rumor)
            # A point has failed if either of its solves has.
            status = jnp.maximum(status, results.pop("status", status))
            results = {"final_size": course.final_size, **course.timing(), **results}
            return {**nan_unless_ok(status, results), "status": status}
        if not gradients:
            results["final_size"], results["status"] = kernel.final_size(rumor)
        return results

    def shard(arrays: Any, points: Points) -> dict[str, Array]:
        kernel = eqx.combine(arrays, jax.tree.unflatten(structure, leaves))
        # `vmap` waits for its slowest lane, so blocks are short and hold neighboring points.
        results = jax.lax.map(jax.vmap(functools.partial(one, kernel)), points[:, 0])
        return {name: x[:, None] for name, x in results.items()}

    return jax.jit(
        jax.shard_map(
            shard, mesh=mesh, in_specs=(_EVERYWHERE, _SPREAD), out_specs=_SPREAD, check_vma=False
        )
    )
