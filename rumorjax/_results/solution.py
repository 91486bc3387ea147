"""What `solve` returns."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._support import checks
from .._support.checks import Numbers
from .._support.display import Summarized
from .._support.errors import InputError
from .._support.precision import unshared
from .columns import INFORMED, SPREADERS, Columns
from .groups import BY_GROUP, GroupShares
from .sampling import Sampling, Takeoff
from .status import EXPLANATIONS, Status
from .time_course import Peak, TimeCourse

if TYPE_CHECKING:
    import xarray

_T = TypeVar("_T")
NO_VALUES_BY_NODE = (
    "On a graph, `MonteCarlo()` (--method monte-carlo) has values by node, and so has the mean "
    "field of `networks.per_node(net)` (--correlations per-node)."
)


def _in_own_precision(read: Callable[..., _T]) -> Callable[..., _T]:
    """Keeps float64 results whole when they are read after JAX has gone back to float32."""

    @functools.wraps(read)
    def keeping(self: Any, *args: Any, **kwargs: Any) -> _T:
        stored = self._stored if isinstance(self, ClassCurves) else self.informed
        with jax.enable_x64(stored.dtype == np.float64):
            return read(self, *args, **kwargs)

    return keeping


class ClassCurves(eqx.Module):
    """The curves of each degree class, as densities within it: arrays of shape (times, classes).

    `by_degree["debunker"]` gives those of any state.
    """

    degrees: Float[Numbers, " classes"]
    # If there is an `_expand`, it makes all classes from fewer.
    _stored: Float[Array, "times columns stored"]
    _expand: Callable | None = eqx.field(static=True, default=None)
    _columns: Columns = eqx.field(static=True, default=Columns())

    __iter__ = None

    @_in_own_precision
    def __getitem__(self, state: str) -> Float[Array, "times classes"]:
        stored = self._columns.pick(state, self._stored, axis=-2)
        return stored if self._expand is None else self._expand(unshared(self.degrees), stored)

    @property
    def informed(self) -> Float[Array, "times classes"]:
        return self["informed"]

    @property
    def spreaders(self) -> Float[Array, "times classes"]:
        return self["spreaders"]

    @property
    def ignorants(self) -> Float[Array, "times classes"]:
        return self["ignorants"]

    @property
    def stiflers(self) -> Float[Array, "times classes"]:
        return self["stiflers"]


class Solution(Summarized, eqx.Module):
    """A rumor in time. Curves are fractions of all nodes, and the informed include the stiflers.

    `solution["debunker"]` is the curve of any state. In a declared model, `ignorants` is the first
    state and `spreaders` the second.

    `final_size`, `peak` and `time_to` come from the whole rumor, whatever `ts` covers. A model that
    may never end has no final size, and is followed only to the last of `ts`. Under a stochastic
    method the curves are means over its runs, and the peak is that of the mean.

    Attributes:
        ts: The times.
        informed: Spreaders plus stiflers, or the `informed` of a declared model, at each time.
        spreaders: The spreaders at each time.
        by_degree: The same curves for each degree class.
        informed_by_node: Each node's chance to be informed in the end, in the order of the
            network's `labels`. None unless the method works node by node, as `MonteCarlo` does on
            a graph, and `MeanField` on `networks.per_node(net)`.
        status: A `Status` code. Unless it is 0, the results are NaN.
    """

    ts: Float[Array, " times"]
    informed: Float[Array, " times"]
    spreaders: Float[Array, " times"]
    by_degree: ClassCurves
    informed_by_node: Float[Array, " nodes"] | None
    status: Int[Array, ""]
    _course: TimeCourse
    # What `solve` was asked, for `to_xarray`.
    _inputs: Any = None
    # The single runs behind the means of a stochastic method.
    _sampling: Sampling | None = None
    # The title of the method that made it.
    _method: str | None = eqx.field(static=True, default=None)
    # All the `Columns`, if there are more than the informed and the spreaders.
    _totals: Float[Array, "times columns"] | None = None
    # False if the model can end, but does not at these rates.
    _ends: Bool[Array, ""] | None = None
    _groups: GroupShares | None = None

    __iter__ = None

    @staticmethod
    def _of(
        ts: Float[Array, " times"], totals: Float[Array, "times columns"], *rest: Any, **more: Any
    ) -> "Solution":
        """From the curves in their `Columns`, and the fields from `by_degree` on."""
        informed, spreaders = totals[:, INFORMED], totals[:, SPREADERS]
        more["_totals"] = totals if totals.shape[1] > len(Columns()) else None
        return Solution(ts, informed, spreaders, *rest, **more)

    @property
    def _columns(self) -> Columns:
        columns = self.by_degree._columns
        if self._ends is None or checks.is_traced(self._ends) or np.any(self._ends):
            return columns
        return dataclasses.replace(columns, endless=EXPLANATIONS[Status.NEVER_ENDS])

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the model's states."""
        return self._columns.states

    @_in_own_precision
    def __getitem__(self, state: str) -> Float[Array, " times"]:
        totals = self._totals
        if totals is None:
            totals = jnp.stack([self.informed, self.spreaders], axis=-1)
        return self._columns.pick(state, totals)

    @property
    def ignorants(self) -> Float[Array, " times"]:
        """Those who have not heard the rumor, at each time."""
        return self["ignorants"]

    @property
    def stiflers(self) -> Float[Array, " times"]:
        """Those who have heard it and no longer pass it on, at each time."""
        return self["stiflers"]

    @property
    @_in_own_precision
    def final_size(self) -> Float[Array, ""]:
        """R, the fraction informed when the rumor is over."""
        self._columns.check_ends()
        size = self._course.final_size
        return size if self._ends is None else size * jnp.where(self._ends, 1, jnp.nan)

    @property
    def groups(self) -> "xarray.Dataset":
        """With `by`: the `final_size` and the curves as shares of each `group`.

        Under `MonteCarlo` each has its standard error, as `final_size_error`.
        """
        return self._of_groups("")

    def _of_groups(self, suffix: str) -> "xarray.Dataset":
        if self._groups is None:
            raise InputError("This solution has no groups. Name an attribute in `solve(..., by=)`.")
        if checks.is_traced(self) or self.ts.ndim != 1:
            raise InputError(
                "`groups` is a dataset, so it takes one solution outside `jit`, `vmap` and `grad`. "
                "Under those, use `final_size(..., where=)`."
            )
        columns = self._columns
        quantities = columns.names if columns.endless else ("final_size", *columns.names)
        return self._groups.dataset(self.ts, quantities, suffix)

    @property
    @_in_own_precision
    def peak(self) -> Peak:
        """The `time` and the fraction of `spreaders`. The time is infinite if they never fall."""
        return _peak(self._course)

    @_in_own_precision
    def time_to(self, fraction: Any, of: str = "informed") -> Float[Array, ""]:
        """When this fraction of all nodes first is "informed", "spreaders", or another state.

        It is infinite if that never happens.
        """
        if of != "informed" and self._columns.place(of, "of") == 0:
            expected = f"one of {', '.join(self._columns.names[1:])}"
            raise InputError(checks.complaint("of", expected, of))
        level = checks.require("fraction", fraction, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
        return _time_to(self._course, checks.scalar("fraction", level), self._columns, of)

    def _newly_told(self) -> float | None:
        """The final size less the informed at the start, if some of those were stiflers."""
        if self._columns.endless:
            return None
        informed, spreaders = np.asarray(self._course.values)[0, [INFORMED, SPREADERS]].tolist()
        # A simulation's two means may differ by rounding.
        has_stiflers = informed > spreaders * (1 + 1e-6)
        return max(float(self.final_size) - informed, 0) if has_stiflers else None

    def _runs(self, purpose: str) -> Sampling:
        if self._sampling is None:
            raise InputError(
                f"`{purpose}` needs the runs of a stochastic method, `MonteCarlo` or "
                "`MarkovChain`, but this solution comes from a deterministic one."
            )
        return self._sampling

    def standard_error(self, of: str = "final_size") -> Float[np.ndarray, "*times"]:
        """The sampling error of "final_size", or of a curve such as "spreaders"; NaN from 1 run."""
        if of == "final_size":
            self._columns.check_ends()
        else:
            self._columns.check("of", of)
        return self._runs("standard_error").error(of)

    def band(self, of: str = "informed", level: float = 0.9) -> Float[np.ndarray, "2 times"]:
        """The lower and upper quantile between which this share of the runs lies at each time."""
        self._columns.check("of", of)
        share = checks.require("level", level, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
        return self._runs("band").band(of, float(checks.scalar("level", share)))

    def takeoff(self) -> Takeoff:
        """The `probability` that more than N^(2/3) nodes are told, and the final `size` then.

        `probability_error` and `size_error` are their standard errors.
        """
        self._columns.check_ends()
        return self._runs("takeoff").takeoff()

    def to_xarray(self) -> "xarray.Dataset":
        """The curves along `time`, in total and by `degree`, and how to run it again."""
        import xarray

        if self.ts.ndim != 1:
            raise InputError("`to_xarray` takes one solution, but this is a batch from `vmap`.")
        names, ends = self._columns.names, not self._columns.endless
        data: dict[str, Any] = {name: ("time", np.asarray(self[name])) for name in names}
        for name in names:
            data[f"{name}_by_degree"] = (("time", "degree"), np.asarray(self.by_degree[name]))
        if ends:
            data["final_size"] = float(self.final_size)
        data["status"] = np.int8(self.status)
        if (newly_told := self._newly_told()) is not None:
            data["newly_told"] = newly_told
        if (runs := self._sampling) is not None:
            data = (runs.summary() if ends else {}) | data
            for name in names:
                low, high = self.band(name)
                more = {"error": runs.error(name), "q05": low, "q95": high}
                data |= {f"{name}_{kind}": ("time", values) for kind, values in more.items()}
        coords = {"time": np.asarray(self.ts), "degree": np.asarray(self.by_degree.degrees)}
        dataset = xarray.Dataset(data, coords)
        if self.informed_by_node is not None:
            dataset["informed_by_node"] = ("node", np.asarray(self.informed_by_node))
            if runs is not None:
                errors = runs.error_of_share(np.asarray(self.informed_by_node))
                dataset["informed_by_node_error"] = ("node", errors)
        if self._groups is not None:
            dataset = dataset.assign(self._of_groups(BY_GROUP).drop_vars("time").data_vars)
        return dataset if self._inputs is None else self._inputs.annotate(dataset)

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        if checks.is_traced(self) or np.ndim(self.status) or self.status is None:
            return "Solution", [("informed", self.informed)]
        ts, columns = np.asarray(self.ts), self._columns
        when = f"at time {np.max(ts):.6g}" if columns.endless else "in the end"
        last = np.maximum(np.asarray(self._course.values)[-1], 0)
        return "Solution", [
            ("method", self._method),
            ("status", Status(int(self.status)).name),
            ("final size", "none: it may never end" if columns.endless else self.final_size),
            ("newly told", self._newly_told()),
            *(() if self._sampling is None or columns.endless else self._sampling.rows()),
            *(() if self._groups is None or columns.endless else self._groups.rows()),
            *((f"{x} {when}", round(float(columns.pick(x, last)), 6)) for x in columns.declared),
            (f"peak {columns.names[1]}", self.peak.spreaders),
            ("peak time", self.peak.time),
            ("times", f"{len(self.ts)}, from {np.min(ts):.6g} to {np.max(ts):.6g}"),
            ("degree classes", len(self.by_degree.degrees)),
        ]


def _over_batches(read: Callable, course: TimeCourse) -> Any:
    for _ in range(course.ts.ndim - 1):
        read = jax.vmap(read)
    return read(course)


@jax.jit
def _peak(course: TimeCourse) -> Peak:
    return _over_batches(TimeCourse.peak, course)


@eqx.filter_jit
def _time_to(
    course: TimeCourse, fraction: Numbers, columns: Columns, of: str
) -> Float[Array, "*batch"]:
    curve = functools.partial(columns.pick, of)
    return _over_batches(lambda one: one.time_to(jnp.asarray(fraction), curve), course)
