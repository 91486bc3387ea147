"""A job's chunks, from a checkpoint, this process or a cluster, gathered into its results."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from ..._io.write import columns_of
from ..._results.groups import group_coordinates, stacked
from ..._results.status import EXPLANATIONS, Status
from ..._support.limits import Limits, as_limits
from ..._support.progress import progress_bar
from ..advice import warn_of_unreliable_gradients
from ..provenance import attributes
from . import networks
from .checkpoint import Checkpoint
from .identity import identity_of, joint_identity
from .job import Chunks, Job, Part, unfinished

if TYPE_CHECKING:
    import xarray


class Swept(NamedTuple):
    """A finished sweep. Each result has a value for each point, in the job's order.

    Those by group have a second axis.
    """

    job: Job
    results: dict[str, np.ndarray]
    attrs: dict[str, Any]

    @property
    def parts(self) -> list["Swept"]:
        return [self]

    def columns(self) -> dict[str, np.ndarray]:
        """The axes and the results in one shape, without the second that xarray takes to load."""
        if self.job.net._groups is not None:
            return _columns_of(self.dataset(), self.job)
        grids = np.meshgrid(*self.job.axes.values(), indexing="ij", copy=False)
        shaped = {name: x.reshape(grids[0].shape) for name, x in self.results.items()}
        return dict(zip(self.job.axes, grids, strict=True)) | shaped

    def dataset(self) -> "xarray.Dataset":
        import xarray

        sizes = {name: axis.size for name, axis in self.job.axes.items() if axis.ndim}
        dims, shape = tuple(sizes), tuple(sizes.values())
        data = {
            name: ((*dims, *["group"] * (x.ndim - 1)), x.reshape(shape + x.shape[1:]))
            for name, x in self.results.items()
        }
        coords: dict[str, Any] = dict(self.job.axes)
        if (groups := self.job.net._groups) is not None:
            coords |= group_coordinates(groups.attribute, groups.names, groups.sizes)
        dataset = xarray.Dataset(data, coords, self.attrs)
        dataset["status"].attrs = {
            "flag_values": np.array(list(Status), np.int8),
            "flag_meanings": " ".join(status.name.lower() for status in Status),
        }
        return dataset


class SweptNetworks(NamedTuple):
    """A finished sweep over several networks."""

    labels: np.ndarray
    parts: list[Swept]

    def columns(self) -> dict[str, np.ndarray]:
        return _columns_of(self.dataset(), self.parts[0].job)

    def dataset(self) -> "xarray.Dataset":
        return networks.joined(self.labels, [part.dataset() for part in self.parts])


def _columns_of(dataset: "xarray.Dataset", job: Job) -> dict[str, np.ndarray]:
    """A row for each point and group, with the settings first and `seeds` as the last of those."""
    *rates, seeds = job.axes
    first, last = (
        [name] * (name in dataset.dims and name not in rates) for name in ("network", "seed_count")
    )
    return columns_of(dataset, [*first, *rates, *last, seeds, *map(str, dataset.data_vars)])


def run(
    jobs: Job | Mapping[Any, Job],
    *,
    progress: bool,
    checkpoint: str | os.PathLike[str] | None,
    client: Any,
    limits: Limits | None,
) -> Swept | SweptNetworks:
    """Runs one job, or one for each labelled network. Their points are numbered straight on."""
    labels = None if isinstance(jobs, Job) else networks.labels_of(jobs)
    parts = [jobs] if isinstance(jobs, Job) else list(jobs.values())
    networks.check_seeds([job.axes["seeds"] for job in parts], [job.net.size for job in parts])
    networks.check_groups([job.net._groups for job in parts])
    size = sum(job.size for job in parts)
    as_limits(limits).check("sweep_points", size, "the number of points in the sweep")
    attrs = [attributes(job.net, job.given_seeds, job.method, job.dtype) for job in parts]

    gathered = _Gathered(size)
    with contextlib.ExitStack() as stack:
        store = None
        if checkpoint is not None:
            identity = joint_identity(labels, list(map(identity_of, parts, attrs)))
            store = stack.enter_context(Checkpoint(checkpoint, parts, identity))
            for start, chunk in store.chunks():
                gathered.add(start, chunk)
        done = int(gathered.done.sum())
        advance = stack.enter_context(progress_bar("sweep", size, show=progress, done=done))
        chunks = _missing_chunks(parts, gathered.done.copy(), client)
        for start, chunk in stack.enter_context(contextlib.closing(chunks)):
            if store:
                store.add(start, chunk)
            gathered.add(start, chunk)
            advance(len(chunk["status"]))
    if gathered.partial:
        warnings.warn(
            f"The checkpoint's points lack {', '.join(sorted(gathered.partial))}, which the "
            "release that began it did not compute. There they are NaN.",
            RuntimeWarning,
            stacklevel=3,
        )
    swept = []
    for number, (job, span) in enumerate(zip(parts, _spans(parts), strict=True)):
        results = {name: values[span] for name, values in gathered.results.items()}
        _report_failures(job, results["status"], None if labels is None else labels[number])
        warn_of_unreliable_gradients(results, job.seeds.model)
        if job.net._groups is not None:
            results = stacked(results, len(job.net._groups.names))
        results |= job.derived(results["final_size"])
        order = ["final_size", *sorted(results.keys() - {"final_size", "status"}), "status"]
        swept.append(Swept(job, {name: results[name] for name in order}, attrs[number]))
    return swept[0] if labels is None else SweptNetworks(labels, swept)


def _spans(jobs: list[Job]) -> list[slice]:
    ends = itertools.accumulate((job.size for job in jobs), initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(ends)))


def _missing_chunks(jobs: list[Job], done: Bool[np.ndarray, " points"], client: Any) -> Chunks:
    parts = [
        Part(job, ranges, span.start)
        for job, span in zip(jobs, _spans(jobs), strict=True)
        if (ranges := unfinished(done[span]))
    ]
    if client is not None:
        from .cluster import run_on

        yield from run_on(client, parts)
        return
    for job, ranges, first in parts:
        for start, chunk in job.run(ranges):
            yield first + start, chunk


class _Gathered:
    """The results so far. `partial` names those that some chunks lack."""

    def __init__(self, size: int) -> None:
        self.results = {"status": np.zeros(size, np.int8)}
        self.done = np.zeros(size, bool)
        self._everywhere: set[str] | None = None

    @property
    def partial(self) -> set[str]:
        return self.results.keys() - (self._everywhere or set())

    def add(self, start: int, chunk: dict[str, np.ndarray]) -> None:
        span = slice(start, start + len(chunk["status"]))
        for name, values in chunk.items():
            if name not in self.results:
                self.results[name] = np.full(len(self.done), np.nan, np.result_type(values, "f4"))
            self.results[name][span] = values
        self.done[span] = True
        self._everywhere = chunk.keys() & (self._everywhere or chunk)


def _report_failures(job: Job, status: np.ndarray, label: Any) -> None:
    if (failed := np.flatnonzero(status)).size:
        point = job.points(failed[0], failed[0] + 1)
        values = {**point.rates, "seeds": point.seed_share}
        where = ", ".join(f"{name}={value[0]:g}" for name, value in values.items())
        on = "" if label is None else f" on the network {label}"
        warnings.warn(
            f"{failed.size} of {job.size} points{on} failed and are NaN; `status` marks them. "
            f"At the first ({where}) {EXPLANATIONS[Status(status[failed[0]])]}.",
            RuntimeWarning,
            stacklevel=4,
        )
