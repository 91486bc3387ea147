"""What can be checked of a version 1 checkpoint, which has no checksums and a shorter identity."""

import numpy as np

from ..._results.status import Status
from .identity import Identity
from .job import Job

_RECORDED = (
    *("spreading", "stifling", "forgetting", "seeds", "seeding", "timing", "precision"),
    *("networks", "network_sha256", "network_size", "correlations"),
    *("method", "method_settings", "rtol", "runs", "key", "dt"),
)
# What all such sweeps had in common, and so did not record.
IMPLIED = {"gradients": "False"}
STREAM_VERSION = "1"
OTHER_STREAMS = (
    "Its points come from other random streams. They are sound samples, but not the runs that this "
    "key gives now."
)


def as_recorded(identity: Identity) -> Identity:
    """The part of `identity` that version 1 knows, in its words."""
    known = {name: identity[name] for name in (*_RECORDED, *IMPLIED) if name in identity}
    return known | {"method_settings": _without_solver_arguments(known["method_settings"])}


def _without_solver_arguments(settings: str) -> str:
    if not settings.startswith("MeanField(solver="):
        return settings
    opening = settings.index("(", len("MeanField("))
    depth = np.cumsum([(letter == "(") - (letter == ")") for letter in settings[opening:]])
    return settings[: opening + 1] + settings[opening + int(np.argmax(depth == 0)) :]


def doubts(identity: Identity) -> list[str]:
    """What a user should know who resumes the sweep with this `identity`."""
    found = []
    if "spreader_places" in identity or "stifler_places" in identity:
        found.append(
            "It does not record which nodes the seeds' labels stood for, so its points are right "
            "only if the labels have not moved."
        )
    if "method_objects" in identity:
        found.append(
            "It does not record all settings of the solver and its controller, so its points are "
            "right only if those have not changed."
        )
    if identity.get("stream_version", STREAM_VERSION) != STREAM_VERSION:
        found.append(OTHER_STREAMS)
    return found


def is_plausible(job: Job, chunk: dict[str, np.ndarray]) -> bool:
    """Whether `job` could have given `chunk`. Zeros and stray bytes seldom pass."""
    if not {"final_size", "status"} <= chunk.keys():
        return False
    size, status = chunk["final_size"], chunk["status"]
    if any(len(values) != len(size) for values in chunk.values()):
        return False
    # The seeds count as informed. Half their share allows for rounding to whole nodes.
    least = job.axes["seeds"].min() / 2
    in_range = (size >= least) & (size < 1.01)
    if "peak_spreaders" in chunk:
        in_range &= chunk["peak_spreaders"] >= least
    failed = np.isin(status, list(Status)) & np.isnan(size)
    return bool(np.where(status == Status.OK, in_range, failed).all())
