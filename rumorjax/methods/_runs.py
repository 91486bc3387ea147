"""What can be asked of the runs of a stochastic method, and what comes back."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, Shaped

from .._results.groups import GroupShares, column_of
from .._results.sampling import Estimate, Sampling
from .._results.status import Status
from .._results.time_course import TimeCourse
from .._support import checks
from .._support.batching import padded
from .._support.limits import MOST_RUNS, check_memory

# Run r is in the group r % GROUPS. Leaving out one group at a time gives the errors of timings.
GROUPS = 10
# Time courses are padded to a multiple of this many knots, so that few shapes are compiled.
_KNOTS = 4096
# The least that a run's results and their statistics take, and what each time of its curves adds.
_BYTES_PER_RUN, _BYTES_PER_TIME = 32, 16


def checked_runs(runs: Any, least: int = 1) -> int:
    return checks.whole("runs", runs, least, MOST_RUNS)


def check_room_for(runs: int, times: int = 0) -> None:
    """Refuses runs whose results, with curves at so many `times`, cannot fit in memory."""
    what, advice = f"The results of {runs:,} runs", "Ask for fewer `runs`"
    if times:
        what, advice = f"{what} at {times:,} times", f"{advice}, or give fewer `ts`"
    check_memory(runs * (_BYTES_PER_RUN + _BYTES_PER_TIME * times), what, f"{advice}.")


class Wanted(NamedTuple):
    """What to record beyond each run's final size. Each asks for some attributes of `Runs`.

    Attributes:
        ts: The times for `sampling.curves` and `by_class`.
        course: `knots` and `totals`, which give the whole time course.
        by_node: `by_node`.
        costs: `messages` and `delay`.
        transmissions: `transmissions`.
        groups: `groups` and `reached_by_group`. The exact process sets it if the network has any.
        scores: `events` and `exposures`. Only the exact process on a static graph has them.
        gradients: `gradients` in these rates, or in the `times_of` their schedules. Likewise.
        most: Ends a run of the exact process once so many nodes are informed.
    """

    ts: Float[np.ndarray, " times"] | None = None
    course: bool = False
    by_node: bool = False
    costs: bool = False
    transmissions: bool = False
    scores: bool = False
    most: int | None = None
    gradients: tuple[str, ...] = ()
    groups: bool = False

    def shows_times(self) -> bool:
        return self.ts is not None or any(
            (self.course, self.by_node, self.costs, self.transmissions, self.groups)
        )

    def needs_scores(self) -> bool:
        return bool(self.scores or self.gradients)

    def needs_times(self) -> bool:
        return self.shows_times() or self.needs_scores()


ONLY_SIZES = Wanted()


def too_few_runs_for(rates: Iterable[str], where: str = "") -> str:
    """The warning for gradients that are not `reliable`."""
    names = ", ".join(f"`{name}`" for name in rates)
    return (
        f"The derivative in {names} rests on only a few of the runs{where}, so it may be much "
        "further off than its standard error says. Make more `runs` (--runs), or take more seeds."
    )


def times_of(rate: str) -> str:
    """What `Wanted.gradients` calls the times of a rate's `Schedule`."""
    return f"{rate}.times"


class Transmissions(NamedTuple):
    """A row for each informed node of each run. A seed is its own teller."""

    run: Int[np.ndarray, " events"]
    listener: Int[np.ndarray, " events"]
    teller: Int[np.ndarray, " events"]
    told_at: Float[np.ndarray, " events"]
    stopped_at: Float[np.ndarray, " events"]


@dataclasses.dataclass(frozen=True, eq=False)
class Runs:
    """The runs at one point. Only what was `Wanted` can be relied on.

    Attributes:
        sampling: The numbers of nodes in each run.
        by_class: The mean densities of the `Columns` at the wanted times.
        knots: Times from 0 that cover the whole rumor.
        totals: The `Columns` at the knots, summed over each group of runs.
        by_node: The share of the runs that inform each node.
        messages: λ times the time-integral of the spreaders' out-strength, per node.
        delay: The mean time at which the nodes that are not seeds are told.
        events: For each run, the number of events of each rate, under the rate's name.
        exposures: Likewise, what the rate multiplies, integrated over time.
        gradients: The derivatives of the expected final size.
        groups: The means of each group of nodes, with their errors.
        reached_by_group: The informed in each group at the end of each run.
        labels: The nodes that `transmissions` counts.
    """

    sampling: Sampling
    by_class: Float[np.ndarray, "times columns classes"] | None = None
    knots: Float[np.ndarray, " knots"] | None = None
    totals: Int[np.ndarray, "groups knots columns"] | None = None
    by_node: Float[np.ndarray, " nodes"] | None = None
    messages: Float[np.ndarray, " runs"] | None = None
    delay: Float[np.ndarray, " runs"] | None = None
    transmissions: Transmissions | None = None
    events: Mapping[str, Float[np.ndarray, "runs *pieces"]] = dataclasses.field(
        default_factory=dict
    )
    exposures: Mapping[str, Float[np.ndarray, "runs *pieces"]] = dataclasses.field(
        default_factory=dict
    )
    gradients: Mapping[str, Estimate] = dataclasses.field(default_factory=dict)
    groups: GroupShares | None = None
    reached_by_group: Int[np.ndarray, "runs groups"] | None = None
    labels: Shaped[np.ndarray, " nodes"] | None = None
    status: Status = Status.OK

    def course(self, without: int | None = None) -> TimeCourse:
        """The mean over the runs, or over those outside one group."""
        assert self.knots is not None and self.totals is not None
        total, runs = self.totals.sum(axis=0), len(self.sampling.reached)
        if without is not None:
            total, runs = total - self.totals[without], runs - len(range(without, runs, GROUPS))
        # The last knot stands at least twice, which marks the end.
        kept = padded(np.append(np.arange(len(total)), len(total) - 1), _KNOTS)
        values = jnp.asarray(total[kept] / runs / self.sampling.size)
        # Level slopes keep the curve between its knots, which lie close.
        return TimeCourse(
            jnp.asarray(self.knots[kept]), values, jnp.asarray(np.zeros(values.shape))
        )

    def by_group(self) -> dict[str, float]:
        """The final size of each group and its error, as a sweep holds them."""
        if self.groups is None:
            return {}
        both = {"final_size": self.groups.shares, "final_size_error": self.groups.errors}
        return {
            column_of(quantity, group): float(value)
            for quantity, values in both.items()
            for group, value in enumerate(values["final_size"])
        }

    def slopes(self) -> dict[str, float]:
        """The `gradients` under the names that they have in datasets."""
        return {
            f"d_{name}{suffix}": number
            for name, found in self.gradients.items()
            for suffix, number in zip(("", "_error", "_reliable"), found, strict=True)
        }

    def timing(self) -> dict[str, float]:
        """`TimeCourse.timing`, with standard errors by the jackknife over the groups."""
        found = {name: float(value) for name, value in _timing(self.course()).items()}
        groups = min(GROUPS, len(self.sampling.reached))
        left_out = [_timing(self.course(group)) for group in range(groups if groups > 1 else 0)]
        for name in list(found):
            values = np.array([timing[name] for timing in left_out])
            known = len(values) > 0 and np.isfinite(values).all()
            found[f"{name}_error"] = np.sqrt((groups - 1) * values.var()) if known else np.nan
        return found


_timing = jax.jit(TimeCourse.timing)
