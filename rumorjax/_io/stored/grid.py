"""From a table with one row a point, back to the grid of settings that the rows came from."""

import itertools
import math
import warnings

import numpy as np
import pandas
import xarray
from jaxtyping import Int

from ..._support.errors import InputError
from ..._support.limits import Limits

Columns = dict[str, np.ndarray]

# A sweep's settings end with the first of these, and those of a course in time with the second.
_LAST_SETTINGS = ("seeds", "time")
_RATES = ("spreading", "stifling", "forgetting")
# The paper's figure 7 has this setting among its results.
_LATE_SETTING = "strength"
# Where a point stands in a sweep can change its result by rounding, which is coarse in float32.
_ROUNDING = 1e-3


def as_dataset(columns: Columns, limits: Limits) -> xarray.Dataset:
    """Each setting that varies by itself is a dimension. Rows that make no grid lie along `row`."""
    settings = _settings(list(columns))
    dims = _independent(columns, settings)
    codes, values = zip(*(_factorized(columns[dim]) for dim in dims), strict=True)
    shape, rows = tuple(map(len, values)), len(codes[0])
    repeats = pandas.DataFrame(np.transpose(codes)).duplicated().any()
    # Courses in time may each have times of their own. A sweep with gaps has lost rows.
    if repeats or (math.prod(shape) > rows and "seeds" not in settings):
        return xarray.Dataset({n: ("row", x) for n, x in columns.items()}).set_coords(settings)
    if (missing := math.prod(shape) - rows) > 0:
        limits.check("sweep_points", math.prod(shape), "the number of points in its grid")
        warnings.warn(
            f"The file lacks {missing:,} of the {math.prod(shape):,} points of its grid. "
            "They are NaN.",
            RuntimeWarning,
            stacklevel=4,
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
    settings = _settings(list(table))
    if not (is_repeat := table.duplicated(settings).to_numpy()).any():
        return rows
    points = table.groupby(settings, sort=False, dropna=False).ngroup().to_numpy()
    distinct = table[~is_repeat]
    for name in table.select_dtypes("number"):
        first = distinct[name].to_numpy()[points]
        agrees = np.isclose(table[name], first, rtol=_ROUNDING, atol=1e-12, equal_nan=True)
        if not agrees.all():
            row = int(agrees.argmin())
            raise InputError(
                f"Rows {distinct.index[points[row]] + 1} and {row + 1} have the same "
                f"{', '.join(settings)}, but differ in {name}. They are not of one result."
            )
    columns = {name: rows[name].values[~is_repeat] for name in table}
    return as_dataset(columns, limits).assign_attrs(rows.attrs)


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
