"""From a table with one row a point, back to the grid of settings that the rows came from."""

import itertools
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas
import xarray
from jaxtyping import Int

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..write import GROUP_COLUMNS, is_by_group
from .groups import with_groups

Columns = dict[str, np.ndarray]

# A sweep's settings end with the first of these, and those of a course in time with the second.
_LAST_SETTINGS = ("seeds", "time")
_RATES = ("spreading", "stifling", "forgetting")
# The paper's figure 7 has this setting among its results.
_LATE_SETTING = "strength"
# Where a point stands in a sweep can change its result by rounding, which is coarse in float32.
_ROUNDING = 1e-3
# A name that no column has, for the number of each point.
_POINT = ""


def as_dataset(columns: Columns, attrs: Mapping[str, Any], limits: Limits) -> xarray.Dataset:
    """Each setting that varies by itself is a dimension. Rows that make no grid lie along `row`.

    If the `attrs` say what groups go `by`, the results by group have the dimension `group` too.
    """
    if "by" not in attrs:
        return _on_grid(columns, limits).assign_attrs(attrs)
    settings, table = _settings(list(columns)), pandas.DataFrame(columns)
    if not table.duplicated([*settings, "group"]).any():
        own = {name: x for name, x in columns.items() if name in GROUP_COLUMNS or is_by_group(name)}
        points, firsts = _distinct(table.drop(columns=list(own)), settings)
        shared = {name: x[firsts] for name, x in columns.items() if name not in own}
        grid = _on_grid(shared | {_POINT: np.arange(len(firsts))}, limits)
        if "row" not in grid.dims:
            whole = grid.drop_vars(_POINT).assign_attrs(attrs)
            return with_groups(whole, grid[_POINT].variable, points, own, limits)
    return _along_rows(columns, [*settings, "group"]).assign_attrs(attrs)


def _along_rows(columns: Columns, settings: list[str]) -> xarray.Dataset:
    return xarray.Dataset({n: ("row", x) for n, x in columns.items()}).set_coords(settings)


def _on_grid(columns: Columns, limits: Limits) -> xarray.Dataset:
    settings = _settings(list(columns))
    dims = _independent(columns, settings)
    codes, values = zip(*(_factorized(columns[dim]) for dim in dims), strict=True)
    shape, rows = tuple(map(len, values)), len(codes[0])
    repeats = pandas.DataFrame(np.transpose(codes)).duplicated().any()
    # Courses in time may each have times of their own. A sweep with gaps has lost rows.
    if repeats or (math.prod(shape) > rows and "seeds" not in settings):
        return _along_rows(columns, settings)
    if (missing := math.prod(shape) - rows) > 0:
        limits.check("sweep_points", math.prod(shape), "the number of points in its grid")
        warnings.warn(
            f"The file lacks {missing:,} of the {math.prod(shape):,} points of its grid. "
            "They are NaN.",
            RuntimeWarning,
            stacklevel=5,
        )

    dataset = xarray.Dataset(coords=dict(zip(dims, values, strict=True)))
    for name in (name for name in columns if name not in dims):
        column = columns[name]
        if name in settings and len(_factorized(column)[1]) == 1:
            dataset.coords[name] = column[0]
            continue
        kind = np.result_type(column, float) if missing else column.dtype
        grid = np.full(shape, np.nan, kind) if missing else np.empty(shape, kind)
        grid[codes] = column
        if name in settings:
            dataset.coords[name] = _without_repeats(xarray.Variable(dims, grid))
        else:
            dataset[name] = (dims, grid)
    # A sweep of one point has no dimension.
    return dataset.squeeze() if rows == 1 and "seeds" in settings else dataset


def without_repeats(rows: xarray.Dataset, limits: Limits) -> xarray.Dataset:
    """The grid of a result that lies along `row`, if that is only because points repeat."""
    table = pandas.DataFrame({name: x.values for name, x in rows.variables.items()})
    settings = _settings(list(table)) + ["group"] * ("by" in rows.attrs)
    if not table.duplicated(settings).any():
        return rows
    _, firsts = _distinct(table, settings)
    return as_dataset({name: rows[name].values[firsts] for name in table}, rows.attrs, limits)


def _distinct(
    table: pandas.DataFrame, settings: list[str]
) -> tuple[Int[np.ndarray, " rows"], Int[np.ndarray, " points"]]:
    """Each row's point, and each point's first row. Raises if the rows of a point disagree."""
    points = table.groupby(settings, sort=False, dropna=False).ngroup().to_numpy()
    firsts = np.unique(points, return_index=True)[1]
    for name in table.select_dtypes("number"):
        first = table[name].to_numpy()[firsts[points]]
        agrees = np.isclose(table[name], first, rtol=_ROUNDING, atol=1e-12, equal_nan=True)
        if not agrees.all():
            row = int(agrees.argmin())
            raise InputError(
                f"Rows {firsts[points[row]] + 1} and {row + 1} have the same "
                f"{', '.join(settings)}, but differ in {name}. They are not of one result."
            )
    return points, firsts


def _settings(names: list[str]) -> list[str]:
    """The columns that say what was asked. They stand before those that say what came of it."""
    for last in _LAST_SETTINGS:
        if last in names:
            is_late = last == "seeds" and _LATE_SETTING in names[names.index(last) :]
            return names[: names.index(last) + 1] + [_LATE_SETTING] * is_late
    return list(itertools.takewhile(_RATES.__contains__, names)) or names[:1]


def _independent(columns: Columns, settings: list[str]) -> list[str]:
    """The settings that those before them do not decide, as a network decides one seed's share."""
    found, groups = [], np.zeros(len(columns[settings[0]]), int)
    for name in settings:
        codes, values = _factorized(columns[name])
        finer = _factorized(groups * len(values) + codes)[0]
        if finer.max() > groups.max():
            found.append(name)
        groups = finer
    return found or settings[-1:]


def _factorized(column: np.ndarray) -> tuple[Int[np.ndarray, " rows"], np.ndarray]:
    """Each row's place among the distinct values, and those in the order of the file."""
    return pandas.factorize(column, use_na_sentinel=False)


def _without_repeats(setting: xarray.Variable) -> xarray.Variable:
    for dim in setting.dims:
        if (setting == (first := setting.isel({dim: 0}))).all():
            setting = first
    return setting
