"""The columns of a result's CSV file, each with its type."""

import contextlib
import io
import re

import numpy as np
import pandas
import xarray

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..bytes.streams import Content
from ..bytes.text import decode, shown
from ..tables.cells import unescape
from .grid import as_dataset
from .groups import has_groups

# Every result's header ends so. The separator is another where a spreadsheet has saved the file.
_HEADER = re.compile(rb'^.*?([,;\t]) *"?format_version"?[,;\t ]*$', re.MULTILINE)
# These columns become attributes if they hold one value.
_ATTRIBUTES = ("method", "model", "seeds_of")
# The columns that may hold words. All others hold numbers, or True and False.
_LABELS = ("node", "network", "choice", "seeds_beside", "date", *_ATTRIBUTES)
_TRUTHS = {"true": True, "false": False}


def from_csv(content: Content, limits: Limits) -> xarray.Dataset:
    data = decode(content.data, "utf-8" if content.is_decoded else None).data
    if (header := _HEADER.search(data)) is None:
        if b"format_version" in data.partition(b"\n")[0]:
            raise InputError(
                "format_version is not its last column, so columns have been added or moved. "
                "Their order tells settings from results: put them back, or use pandas.read_csv"
            )
        raise InputError(
            "no header ends in format_version, so it is not a result of rumorjax. "
            "For a network, use `rumorjax info` or `rj.networks.read`"
        )
    separator = header[1].decode()
    try:
        cells = pandas.read_csv(
            io.BytesIO(data[header.start() :]),
            sep=separator,
            header=None,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
        )
    except pandas.errors.ParserError as error:
        raise InputError(f"its rows do not fit its header ({str(error).strip()})") from error
    cells = cells.loc[cells.ne("").any(axis=1), cells.ne("").any(axis=0)]
    names = [unescape(name.strip()) for name in cells.iloc[0]]
    if "" in names or len(set(names)) < len(names):
        raise InputError("its columns do not each have a name of their own")
    if len(cells) == 1:
        raise InputError("it has a header, but no rows")
    texts = dict(zip(names, cells.iloc[1:].to_numpy(object).T, strict=True))
    versions = np.char.strip(texts.pop("format_version").astype(str))
    if (odd := np.flatnonzero((versions != versions[0]) | (versions == ""))).size:
        raise InputError(f"row {odd[0] + 1} is cut short, or is not a row of the result")

    # Without groups, their columns' names may be those of a declared model's rates or states.
    is_grouped = has_groups(texts)
    labels, attributes = _LABELS + ("by", "group") * is_grouped, _ATTRIBUTES + ("by",) * is_grouped
    numeric = [column for name, column in texts.items() if name not in labels]
    if separator == ";" and all(any(mark in " ".join(x) for x in numeric) for mark in ",."):
        raise InputError("its numbers have both commas and points. Save it without digit grouping")
    columns = {
        name: _labels(text) if name in labels else _numbers(name, text, separator)
        for name, text in texts.items()
    }
    # A program that has saved the file again may have turned the 1 into 1.0.
    version = re.sub(r"[.,]0+$", "", versions[0])
    attrs = {"format_version": int(version) if version.isdecimal() else version}
    if is_grouped and len(set(columns["by"])) > 1:
        raise InputError("its groups go by several attributes, so its rows are not of one result")
    for name in attributes:
        if len(set(columns.get(name, ()))) == 1:
            attrs[name] = str(columns.pop(name)[0])
    return as_dataset(columns, attrs, limits)


def _labels(cells: np.ndarray) -> np.ndarray:
    """Numbers only if they are written back the same, so that "007" stays a name."""
    for kind in (np.int64, np.float64):
        with contextlib.suppress(ValueError, OverflowError):
            numbers = cells.astype(kind)
            if np.isfinite(numbers).all() and (numbers.astype(str) == cells).all():
                return numbers
    return np.array([unescape(cell) for cell in cells], object)


def _numbers(name: str, cells: np.ndarray, separator: str) -> np.ndarray:
    if cells[0].lower() in _TRUTHS and {cell.lower() for cell in cells} <= _TRUTHS.keys():
        return np.array([_TRUTHS[cell.lower()] for cell in cells])
    with contextlib.suppress(ValueError, OverflowError):
        return cells.astype(np.int8 if name == "status" else np.int64)
    with contextlib.suppress(ValueError):
        return cells.astype(float)
    # The slow way, for decimal commas and empty cells, and to name a cell that is no number.
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = float((cell.replace(",", ".") if separator == ";" else cell) or "nan")
        except ValueError:
            raise InputError(f"{name} in row {row + 1} is {shown(cell)}, not a number") from None
    return numbers
