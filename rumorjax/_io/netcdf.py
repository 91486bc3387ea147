"""Any dataset in classic NetCDF, which opens with SciPy alone, and back.

Three things need care. The format's names are UTF-8, but SciPy reads and writes them as Latin-1.
They cannot hold a slash, nor those of coordinates a space, so these are encoded as in a URL. And
its integers have 32 bits, so larger ones are stored as text, with the attribute `holds`.
"""

import io
import re
import urllib.parse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray

_HOLDS, _INTEGERS = "holds", "integers"
_NOT_IN_NAMES = re.compile(r"[%/\s\x00-\x1f\x7f]")


def write(dataset: xarray.Dataset, path: Path) -> None:
    dataset = _renamed(dataset.copy(), _percent_encoded)
    for name, variable in dict(dataset.variables).items():
        dataset[name] = _storable(variable, is_label=name == "node")
    dataset.attrs = {name: _storable_attribute(x) for name, x in dataset.attrs.items()}
    # Coordinates are listed in the text of an attribute, which xarray does write as UTF-8.
    listed = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
    if not listed.isascii():
        dataset = dataset.reset_coords().assign_attrs(coordinates=listed)
    _renamed(dataset, lambda name: name.encode().decode("latin-1")).to_netcdf(path, engine="scipy")


def read(data: bytes) -> xarray.Dataset:
    raw = xarray.load_dataset(io.BytesIO(data), engine="scipy", decode_cf=False)
    dataset = xarray.decode_cf(_renamed(raw, _from_utf_8)).load()
    for name, variable in dict(dataset.variables).items():
        if str(variable.attrs.get(_HOLDS)) == _INTEGERS:
            attrs = {key: x for key, x in variable.attrs.items() if key != _HOLDS}
            numbers = _integers([int(text) for text in variable.values.flat])
            dataset[name] = (variable.dims, numbers.reshape(variable.shape), attrs)
    return _renamed(dataset, urllib.parse.unquote)


def _percent_encoded(name: str) -> str:
    return _NOT_IN_NAMES.sub(lambda found: urllib.parse.quote(found[0], safe=""), name)


def _storable(variable: xarray.Variable, *, is_label: bool) -> xarray.Variable:
    """Labels of nodes that are not whole numbers become text."""
    values, attrs = variable.values, variable.attrs
    if values.dtype.kind in "iu" and (values.astype(np.int32) == values).all():
        return variable
    if values.dtype.kind not in "iuOU" and not is_label:
        return variable
    items = values.ravel().tolist()
    if all(isinstance(x, int | np.integer) and not isinstance(x, bool) for x in items):
        attrs = attrs | {_HOLDS: _INTEGERS}
    texts = np.array([_as_text(x) for x in items], object)
    return xarray.Variable(variable.dims, texts.reshape(values.shape), attrs)


def _storable_attribute(value: Any) -> Any:
    if isinstance(value, str):
        return _as_text(value)
    numbers = np.asarray(value)
    is_wide = numbers.dtype.kind in "iu" and (numbers.astype(np.int32) != numbers).any()
    return numbers.astype(np.float64) if is_wide else value


def _as_text(value: object) -> str:
    """The name of a file may hold bytes that are no characters. Those are spelled out."""
    return str(value).encode(errors="backslashreplace").decode()


def _integers(numbers: list[int]) -> np.ndarray:
    try:
        return np.array(numbers, np.int64)
    except OverflowError:
        return np.array(numbers, object)


def _from_utf_8(name: str) -> str:
    try:
        return name.encode("latin-1").decode()
    except UnicodeError:
        # Earlier releases wrote Latin-1.
        return name


def _renamed(dataset: xarray.Dataset, new_name: Callable[[str], str]) -> xarray.Dataset:
    names = map(str, {*dataset.variables, *dataset.dims})
    dataset = dataset.rename({name: new_name(name) for name in names if new_name(name) != name})
    dataset.attrs = {new_name(name): value for name, value in dataset.attrs.items()}
    return dataset
