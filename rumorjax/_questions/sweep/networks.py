"""A sweep over several networks: their labels, and their results along one dimension."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks
from ..._support.errors import InputError, InputTypeError
from ...networks._groups import Groups

if TYPE_CHECKING:
    import xarray

# An attribute that differs between the networks becomes a coordinate, and this one's name is taken.
_AS_COORDINATE = {"network": "network_name"}


def labels_of(networks: Mapping[Any, Any]) -> np.ndarray:
    """The keys as a coordinate. They are all numbers or all strings, which any file can hold."""
    labels = list(networks)
    if not labels:
        raise InputError("`net` is an empty mapping; give at least one network.")
    if all(isinstance(label, str) for label in labels):
        return np.array(labels, object)
    if all(isinstance(label, numbers.Real) and np.isfinite(float(label)) for label in labels):
        return np.array(labels)
    raise InputTypeError(
        checks.complaint("net", "labelled by finite numbers alone, or by strings alone", labels)
    )


def joined(labels: np.ndarray, parts: Sequence["xarray.Dataset"]) -> "xarray.Dataset":
    """The sweeps of single networks, with `network` as their first dimension."""
    import xarray

    if any("seeds_used" in part for part in parts):
        parts = [
            part
            if "seeds_used" in part
            else part.assign(seeds_used=xarray.zeros_like(part["final_size"]) + part["seeds"])
            for part in parts
        ]
    whole = xarray.concat(
        _on_one_seed_axis(parts),
        "network",
        data_vars="all",
        coords="different",
        compat="equals",
        join="exact",
        combine_attrs="drop_conflicts",
    )
    coords: dict[str, Any] = {"network": labels}
    for name in dict.fromkeys(name for part in parts for name in part.attrs):
        values = [part.attrs.get(name) for part in parts]
        if any(value is None for value in values):
            whole.attrs.pop(name, None)
        if name not in whole.attrs and (column := _column(values)) is not None:
            # A declared rate may have the name of an attribute, such as `seeding`.
            free_name = f"{name}_by_network" if name in whole.coords else name
            coords[_AS_COORDINATE.get(name, free_name)] = ("network", column)
    whole.attrs.setdefault("network", f"{len(parts)} networks")
    order = [*(name for name in whole.data_vars if name != "status"), "status"]
    return whole[order].assign_coords(coords)


def check_seeds(shares: Sequence[np.ndarray], sizes: Sequence[Any]) -> None:
    """Raises unless the networks' seeds make one axis, of fractions or else of counts."""
    if shares[0].ndim == 0 or _are_equal(shares):
        return
    if not _are_equal([np.round(share * size) for share, size in zip(shares, sizes, strict=True)]):
        raise InputError(
            "`seeds` mixes fractions and counts, which do not make one axis on networks of "
            "different sizes. Give only fractions, or only counts."
        )


def check_groups(groups: Sequence[Groups | None]) -> None:
    if len({x and x.names for x in groups}) > 1:
        raise InputError("`by` needs the same groups on all networks. Sweep each by itself.")


def _on_one_seed_axis(parts: Sequence["xarray.Dataset"]) -> Sequence["xarray.Dataset"]:
    """Counts of seeds are other fractions on each network, so there the counts are the axis."""
    if "seeds" not in parts[0].dims or _are_equal([part["seeds"].values for part in parts]):
        return parts
    counts = np.round(parts[0]["seeds"].values * parts[0].attrs["network_size"])
    return [
        part.assign_coords(seed_count=("seeds", counts)).swap_dims(seeds="seed_count")
        for part in parts
    ]


def _are_equal(arrays: Sequence[np.ndarray]) -> bool:
    return all(np.array_equal(array, arrays[0]) for array in arrays)


def _column(values: list[Any]) -> np.ndarray | None:
    """One attribute of each network as a coordinate, unless it is an array."""
    if any(isinstance(value, np.ndarray) for value in values):
        return None
    if any(isinstance(value, str) for value in values):
        return np.array([value or "" for value in values], object)
    return np.array([np.nan if value is None else value for value in values])
