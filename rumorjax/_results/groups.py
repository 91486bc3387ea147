"""The answers for each group of nodes."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int

from .._support.checks import Numbers
from .._support.display import show, with_error

if TYPE_CHECKING:
    import xarray

# What a variable's name ends in where it stands beside the same for all nodes.
BY_GROUP = "_by_group"
_MOST_ROWS = 20


def group_coordinates(
    attribute: str, names: Sequence[Hashable], sizes: Int[Numbers, " groups"]
) -> dict[str, Any]:
    """`group` and `group_size`. The names are all numbers or all text, which any file can hold."""
    are_numbers = all(isinstance(x, int | float) and not isinstance(x, bool) for x in names)
    values = np.array(names) if are_numbers else np.array([str(x) for x in names], object)
    return {
        "group": ("group", values, {"long_name": attribute}),
        "group_size": ("group", np.asarray(sizes, np.int32)),
    }


def column_of(quantity: str, group: int) -> str:
    """In a sweep, each result is one number a point, so each group has a result of its own."""
    return f"{quantity} of group {group}"


def stacked(results: dict[str, np.ndarray], groups: int) -> dict[str, np.ndarray]:
    """A sweep's `results`, with those of the groups joined along a last axis."""
    results = dict(results)
    for quantity, suffix in (("final_size", ""), ("final_size_error", "_error")):
        if column_of(quantity, 0) in results:
            columns = [results.pop(column_of(quantity, group)) for group in range(groups)]
            results[f"final_size{BY_GROUP}{suffix}"] = np.stack(columns, axis=-1)
    return results


class GroupShares(eqx.Module):
    """Shares of each group's own nodes: "final_size", and each curve along a first axis of times.

    `errors` holds their standard errors, if they come from runs.
    """

    shares: dict[str, Float[Numbers, "*times groups"]]
    errors: dict[str, Float[Numbers, "*times groups"]]
    sizes: Int[Numbers, " groups"]
    attribute: str = eqx.field(static=True)
    names: tuple[Hashable, ...] = eqx.field(static=True)

    def rows(self) -> list[tuple[str, str]]:
        """The final size of each group, for a summary."""
        sizes = np.asarray(self.shares["final_size"]).tolist()
        errors = np.asarray(self.errors.get("final_size", np.zeros(len(sizes)))).tolist()
        rows = [
            (show(f"{self.attribute} = {name}"), f"{with_error(size, error)} of {count:,} nodes")
            for name, size, error, count in zip(
                self.names, sizes, errors, np.asarray(self.sizes).tolist(), strict=True
            )
        ]
        if (more := len(rows) - _MOST_ROWS) > 0:
            rows[_MOST_ROWS:] = [("other groups", f"{more:,}, in `groups`")]
        return rows

    def dataset(self, ts: Numbers, quantities: Iterable[str], suffix: str = "") -> "xarray.Dataset":
        import xarray

        data: dict[str, Any] = {}
        for name in quantities:
            dims = ("group",) if name == "final_size" else ("time", "group")
            data[f"{name}{suffix}"] = (dims, np.asarray(self.shares[name]))
            if name in self.errors:
                data[f"{name}{suffix}_error"] = (dims, np.asarray(self.errors[name]))
        coords = group_coordinates(self.attribute, self.names, self.sizes)
        return xarray.Dataset(data, {"time": np.asarray(ts), **coords}, {"by": self.attribute})
