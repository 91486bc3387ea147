"""Results as tidy CSV and as NetCDF."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

import numpy as np

from .bytes.output import replacing
from .tables.cells import escape

if TYPE_CHECKING:
    import pandas
    import xarray

FORMAT_VERSION = 1
# In a result by group: the attribute that the groups go by, its value, and the number of nodes.
GROUP_COLUMNS = ("by", "group", "group_size")
_ROWS_AT_ONCE = 50_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')

# Arrays of one shape by name, or a pandas frame.
Columns: TypeAlias = "Mapping[str, np.ndarray] | pandas.DataFrame"


def write_table(table: Columns, stream: TextIO) -> None:
    """CSV with the format's version as its last column, and text that cannot act as a formula.

    Loads neither pandas nor xarray, which would take longer than a small sweep.
    """
    columns = {str(name): np.asarray(column) for name, column in table.items()}
    stream.write(",".join([*map(_cell, columns), "format_version\n"]))
    for start in range(
        0, max((array.size for array in columns.values()), default=0), _ROWS_AT_ONCE
    ):
        cells = [_cells(array.flat[start : start + _ROWS_AT_ONCE]) for array in columns.values()]
        stream.writelines(f"{','.join(row)},{FORMAT_VERSION}\n" for row in zip(*cells, strict=True))


def save_table(table: Columns, path: Path) -> None:
    """`write_table` into a file, whole or not at all."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        write_table(table, stream)


def columns_of(dataset: "xarray.Dataset", names: list[str]) -> dict[str, np.ndarray]:
    """Coordinates and variables in one shape, so that each point is a row.

    If some are by group, each point has a row for each group. Those come last, after the
    `GROUP_COLUMNS`, and the others repeat.
    """
    import xarray

    if "by" in dataset.attrs and (own := [name for name in names if is_by_group(name)]):
        dataset = dataset.assign(by=((), np.array(dataset.attrs["by"], object)))
        names = [*(name for name in names if name not in own), *GROUP_COLUMNS, *own]
    widest = max((dataset[name] for name in names), key=lambda array: array.ndim)
    arrays = xarray.broadcast(widest, *(dataset[name] for name in names))[1:]
    return {name: array.values for name, array in zip(names, arrays, strict=True)}


def is_by_group(name: str) -> bool:
    """Whether a result of this name is a share of each group. A factor's name has a dot."""
    return name.endswith(("_by_group", "_by_group_error")) and "." not in name


def with_model(columns: Mapping[str, np.ndarray], attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Adds a declared model's name, and the state that a column of `seeds` speaks of."""
    shape = next(iter(columns.values())).shape
    names = ("model", "seeds_of") if "seeds" in columns else ("model",)
    words = {name: np.array(attrs[name], object) for name in names if name in attrs}
    return {**columns, **{name: np.broadcast_to(word, shape) for name, word in words.items()}}


def save_netcdf(dataset: "xarray.Dataset", path: Path) -> None:
    from . import netcdf

    with replacing(path) as temporary:
        netcdf.write(dataset, temporary)


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind in "biuf":
        return np.where(np.isnan(values), "NaN", values.astype(str)).tolist()
    return [_cell(value) for value in values.tolist()]


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _quoted(escape(value))
    is_missing = value is None or (isinstance(value, float) and math.isnan(value))
    return "NaN" if is_missing else _quoted(str(value))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
