"""Results that rumorjax wrote, read back."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..._support.errors import InputError
from ..._support.limits import Limits, as_limits
from ..bytes import streams
from ..write import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray

# How files begin that are mistaken for results, and what to do with them.
_OTHER_FILES = {
    b"SQLite format 3": "a checkpoint. Run its sweep again with --out, which takes its points",
    b"\x89HDF": "HDF5 or NetCDF-4, which rumorjax does not write. Try xarray.load_dataset",
    b"{": "JSON. Python's json.load reads it; for curves, run the command with --out",
}


def load(path: Any, *, limits: Limits | Mapping[str, int] | None = None) -> "xarray.Dataset":
    """A stored result of any release, as a dataset that `rj.plot` takes.

    NetCDF gives back all that was stored. From CSV, the columns of settings become dimensions
    and coordinates again, but CSV does not record the network or the method, and of a declared
    model only its name.

    Args:
        path: A `.nc` or `.csv` file that a command wrote. It may be compressed.
        limits: Bounds the size of the file and of the grid.
    """
    limits, name = as_limits(limits), streams.source_name(path) or "the file"
    try:
        content = streams.load(path, limits)
        for start, what in _OTHER_FILES.items():
            if content.data.startswith(start):
                raise InputError(f"it is {what}")
        if content.kind is not None:
            raise InputError(f"it is an {content.kind} file, and results are CSV or NetCDF")
        if content.data.startswith(b"CDF"):
            dataset = _from_netcdf(content.data)
        else:
            from .table import from_csv

            dataset = from_csv(content, limits)
        _check_version(dataset.attrs.get("format_version"))
    except InputError as error:
        raise InputError(f"Cannot load {name}: {error}") from error
    return dataset


def _from_netcdf(data: bytes) -> "xarray.Dataset":
    from .. import netcdf

    try:
        return netcdf.read(data)
    # SciPy's reader fails in whatever way the damaged bytes lead it to.
    except (ValueError, TypeError, LookupError, OverflowError, MemoryError) as error:
        raise InputError(f"the NetCDF file is damaged or cut short ({error})") from error


def _check_version(version: Any) -> None:
    if version is None:
        raise InputError("it has no format_version, so it is not a result of rumorjax")
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"its format is version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade rumorjax"
        )
