"""Any number of rows through a function that is compiled for batches of one width."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from . import checks

# Rows are a pytree of arrays that share their first axis.
_Rows = TypeVar("_Rows")
_Results = TypeVar("_Results")


def _count(rows: object) -> int:
    return len(jax.tree.leaves(rows)[0])


def _first(count: int, rows: _Rows) -> _Rows:
    return jax.tree.map(lambda x: x[:count], rows)


def padded(rows: _Rows, width: int, fill: float | None = None) -> _Rows:
    """Each array of `rows`, lengthened along its first axis to a multiple of `width`.

    The new rows hold `fill`, or by default repeat the last row. NumPy arrays stay on the host.
    """

    def pad(x: Any) -> Any:
        if len(x) % width == 0:
            return x
        xp, more = checks.namespace(x), [(0, -len(x) % width)] + [(0, 0)] * (x.ndim - 1)
        return xp.pad(x, more, "edge") if fill is None else xp.pad(x, more, constant_values=fill)

    return jax.tree.map(pad, rows)


def in_batches(rows: _Rows, width: int, fill: float | None = None) -> _Rows:
    """The `padded` rows, with their first axis split into (batches, width)."""
    return jax.tree.map(lambda x: x.reshape(-1, width, *x.shape[1:]), padded(rows, width, fill))


def map_rows(function: Callable[[_Rows], _Results], rows: _Rows, width: int) -> _Results:
    """Under `jit`: `function` of each row, with `width` rows side by side.

    `jax.lax.map` can batch too, but it compiles `function` a second time for the rows left over.
    """
    results = jax.lax.map(jax.vmap(function), in_batches(rows, width))
    return _first(_count(rows), jax.tree.map(_without_batches, results))


def _without_batches(x: jax.Array) -> jax.Array:
    return x.reshape(x.shape[0] * x.shape[1], *x.shape[2:])


def each_batch(
    function: Callable[[_Rows], _Results], rows: _Rows, width: int, fill: float | None = None
) -> Iterator[_Results]:
    """On the host: `function` of `width` rows at a time, as NumPy arrays without the padding."""
    for start in range(0, _count(rows), width):
        batch = jax.tree.map(lambda x, start=start: x[start : start + width], rows)
        yield _first(_count(batch), jax.device_get(function(padded(batch, width, fill))))


def map_batches(
    function: Callable[[_Rows], _Results], rows: _Rows, width: int, fill: float | None = None
) -> _Results:
    """The results of `each_batch`, joined."""
    batches = each_batch(function, rows, width, fill)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)
