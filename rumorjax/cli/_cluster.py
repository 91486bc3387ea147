"""The Dask client behind `--scheduler` and `--workers`."""

import contextlib
import logging
import os
from collections.abc import Sequence
from typing import Any

from .._support.errors import InputError
from .._support.extras import require
from ._runtime import cores

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_CONNECT = 15
# The share of a GPU's memory that JAX allows itself by default.
_GPU_MEMORY_SHARE = 0.75


def connect(stack: contextlib.ExitStack, scheduler: str | None, workers: int | None) -> Any:
    """A client that closes with `stack`, or None if neither option is given."""
    if scheduler is not None:
        return stack.enter_context(_client_of(scheduler))
    if workers is None:
        return None
    cluster = stack.enter_context(_local_cluster(workers))
    return stack.enter_context(require("distributed", "dask").Client(cluster, set_as_default=False))


def _client_of(address: str) -> Any:
    distributed = require("distributed", "dask")
    try:
        if not distributed.comm.get_address_host(address):
            raise InputError("it has no host")
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"--scheduler takes an address such as tcp://HOST:8786, but got {address!r}: {error}"
        ) from error
    except OSError as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error


def _local_cluster(workers: int) -> Any:
    distributed = require("distributed", "dask")
    # Each process also serves HTTP, on all addresses unless it is told otherwise.
    private = {"host": _LOOPBACK, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    each = private | {"nthreads": 1, "memory_limit": 1 / workers, "silence_logs": logging.ERROR}
    return distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": private | {"port": 0}},
        workers={
            number: {"cls": distributed.Nanny, "options": each | {"env": environment}}
            for number, environment in enumerate(environments(workers, _gpus()))
        },
        silence_logs=logging.ERROR,
    )


def _gpus() -> list[str]:
    """The GPUs that this process has, as CUDA_VISIBLE_DEVICES names them."""
    import jax

    count = jax.local_device_count() if jax.default_backend() == "gpu" else 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return visible.split(",")[:count] if visible else [str(number) for number in range(count)]


def environments(workers: int, gpus: Sequence[str]) -> list[dict[str, str]]:
    """The variables of each new process, which give it its own share of the cores and the GPUs."""
    import jax

    common = {
        "JAX_NUM_CPU_DEVICES": "1",
        "NUMBA_NUM_THREADS": os.environ.get("NUMBA_NUM_THREADS", str(max(1, cores() // workers))),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    }
    if cache := jax.config.values["jax_compilation_cache_dir"]:
        common["JAX_COMPILATION_CACHE_DIR"] = cache
        most_bytes = jax.config.values["jax_compilation_cache_max_size"]
        common["JAX_COMPILATION_CACHE_MAX_SIZE"] = str(most_bytes)
    if not gpus:
        return [common] * workers
    turns = min(workers, len(gpus))
    own = [",".join(gpus[number % turns :: turns]) for number in range(workers)]
    # JAX knows this setting by two names, and refuses to have both.
    older = "XLA_PYTHON_CLIENT_MEM_FRACTION"
    fraction = older if os.environ.get(older) else "XLA_CLIENT_MEM_FRACTION"
    memory = float(os.environ.get(fraction) or _GPU_MEMORY_SHARE)
    return [
        common | {"CUDA_VISIBLE_DEVICES": devices, fraction: f"{memory / own.count(devices):.4f}"}
        for devices in own
    ]
