"""From a table with a row for each point and group, back to the dimension `group`."""

import warnings
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas
import xarray
from jaxtyping import Int

from ..._support.limits import Limits
from ..write import GROUP_COLUMNS, is_by_group


def has_groups(names: Collection[str]) -> bool:
    return all(name in names for name in GROUP_COLUMNS) and any(map(is_by_group, names))


def with_groups(
    whole: xarray.Dataset,
    places: xarray.Variable,
    points: Int[np.ndarray, " rows"],
    columns: Mapping[str, np.ndarray],
    limits: Limits,
) -> xarray.Dataset:
    """Adds the groups' `columns` to the results for the `whole` network.

    `points` is the number of each row's point. `places` holds those numbers on the grid of `whole`,
    and NaN where the file lacks a point.
    """
    groups, names = pandas.factorize(columns["group"], use_na_sentinel=False)
    count = int(points.max()) + 1
    if places.size * len(names) > len(points):
        limits.check("sweep_points", places.size * len(names), "the number of its points by group")
    if missing := count * len(names) - len(points):
        warnings.warn(
            f"The file lacks the rows of some groups, {missing:,} in all. They are NaN.",
            RuntimeWarning,
            stacklevel=5,
        )
    # The last row of each table stays NaN, for the points that are missing.
    rows = np.nan_to_num(places.values, nan=count).astype(int)

    def on_grid(name: str) -> xarray.Variable:
        table = np.full((count + 1, len(names)), np.nan)
        table[points, groups] = columns[name]
        return xarray.Variable((*places.dims, "group"), table[rows])

    sizes = _without_constant(on_grid("group_size"), map(str, places.dims))
    dataset = whole.assign_coords(
        group=("group", names, {"long_name": whole.attrs["by"]}),
        group_size=sizes if sizes.isnull().any() else sizes.astype(np.int64),
    )
    for name in filter(is_by_group, columns):
        # A course in time repeats the final size in each of its rows.
        is_repeated = name.startswith("final_size_by_group") and "time" in places.dims
        dataset[name] = _without_constant(on_grid(name), ["time"] * is_repeated)
    return dataset


def _without_constant(variable: xarray.Variable, dims: Iterable[str]) -> xarray.Variable:
    """Drops those of the `dims` along which it has one value, NaN aside."""
    for dim in dims:
        if (most := variable.reduce(np.fmax.reduce, dim)).equals(
            variable.reduce(np.fmin.reduce, dim)
        ):
            variable = most
    return variable
