"""Many rates at once."""

import contextlib
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as checks
from .._io.limits import Limits, as_limits
from .._progress import progress_bar
from .._provenance import attributes
from .._solve import choose_method
from .._status import EXPLANATIONS, Status
from ..methods._base import AbstractMethod
from ..networks._network import Network, check_network
from ._checkpoint import Checkpoint
from ._job import Job, make_job, unfinished

if TYPE_CHECKING:
    import xarray


def sweep(
    net: Network,
    *,
    spreading: Any,
    stifling: Any = 0.0,
    forgetting: Any = 1.0,
    seeds: Any = None,
    method: AbstractMethod | None = None,
    timing: bool = False,
    dtype: Any = "float64",
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    limits: Limits | None = None,
) -> "xarray.Dataset":
    """The final size on a grid. Each argument given as a sequence is a dimension of that name.

    The points are shared among all of JAX's devices. A point that fails is NaN, with its `status`
    and a warning.

    Args:
        net: The network.
        spreading: λ.
        stifling: α.
        forgetting: δ.
        seeds: As for `final_size`, or a sequence of fractions or counts. The coordinate `seeds`
            is always the initial fraction of spreaders.
        method: `MeanField()` by default.
        timing: Adds `peak_spreaders`, `peak_time`, and `half_time`, when half the final size is
            informed.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        progress: Shows a progress bar on standard error.
        checkpoint: A file that keeps finished points, so that the same call resumes.
        client: A `dask.distributed.Client` whose workers do the computing.
        limits: Bounds the number of points.
    """
    check_network(net)
    rates = {"spreading": spreading, "stifling": stifling, "forgetting": forgetting}
    if checks.is_traced(net, rates, seeds):
        raise TypeError(
            "`sweep` returns a dataset and cannot be traced. Use `vmap` on `final_size`."
        )
    job = make_job(net, rates, seeds, choose_method(method), timing, dtype)
    as_limits(limits).check("sweep_points", job.size, "the number of points in the sweep")
    attrs = attributes(net, job.given_seeds, job.method, job.dtype)

    results: dict[str, np.ndarray] = {}
    done = np.zeros(job.size, bool)
    with contextlib.ExitStack() as stack:
        store = None
        if checkpoint is not None:
            store = stack.enter_context(Checkpoint(checkpoint, job.identity(attrs)))
        advance = stack.enter_context(progress_bar("sweep", job.size, show=progress))

        def keep(start: int, chunk: dict[str, np.ndarray]) -> None:
            span = slice(start, start + len(chunk["status"]))
            for name, values in chunk.items():
                if name not in results:
                    results[name] = np.empty(
                        job.size, np.int8 if name == "status" else values.dtype
                    )
                results[name][span] = values
            advance(int(np.sum(~done[span])))
            done[span] = True

        for start, chunk in store.chunks() if store else ():
            keep(start, chunk)
        if client is None:
            chunks = job.run(unfinished(done))
        else:
            from ._cluster import run_on

            chunks = run_on(client, job, unfinished(done))
        for start, chunk in stack.enter_context(contextlib.closing(chunks)):
            if store:
                store.add(start, chunk)
            keep(start, chunk)
    _report_failures(job, results["status"])
    return _dataset(job, results, attrs)


def _report_failures(job: Job, status: np.ndarray) -> None:
    if (failed := np.flatnonzero(status)).size:
        point = zip(job.axes, job.points(failed[0], failed[0] + 1)[0], strict=True)
        where = ", ".join(f"{name}={value:g}" for name, value in point)
        warnings.warn(
            f"{failed.size} of {job.size} points failed and are NaN; `status` marks them. "
            f"At the first ({where}) {EXPLANATIONS[Status(status[failed[0]])]}.",
            RuntimeWarning,
            stacklevel=3,
        )


def _dataset(job: Job, results: dict[str, np.ndarray], attrs: dict[str, Any]) -> "xarray.Dataset":
    import xarray

    sizes = {name: axis.size for name, axis in job.axes.items() if axis.ndim}
    order = ["final_size", *sorted(results.keys() - {"final_size", "status"}), "status"]
    data = {name: (tuple(sizes), results[name].reshape(tuple(sizes.values()))) for name in order}
    dataset = xarray.Dataset(data, job.axes, attrs)
    dataset["status"].attrs = {
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }
    return dataset
