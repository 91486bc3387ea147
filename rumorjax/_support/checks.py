"""Argument checks. Concrete values raise; traced values pass, and become NaN with a status."""

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from .errors import InputError, InputTypeError
from .limits import Limits

# NumPy while concrete, so that float64 survives until the solve whatever JAX's setting is.
Numbers = Array | np.ndarray


def is_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> ModuleType:
    """NumPy where it will do: outside `jit`, each JAX operation costs a compilation."""
    return jnp if is_traced(*trees) else np


def complaint(name: str, expected: str, got: Any) -> str:
    if isinstance(got, np.generic | np.ndarray) and got.ndim == 0:
        got = got.item()
    return f"`{name}` must be {expected}, but got {reprlib.repr(got)}."


def numbers(name: str, value: Any) -> Float[Numbers, "..."]:
    """`value` as a float array, or a TypeError that names the argument."""
    if is_traced(value):
        return jnp.asarray(value) * 1.0
    # A range takes no memory until it is listed.
    if isinstance(value, range) and value[Limits.sweep_points :]:
        raise InputError(complaint(name, f"at most {Limits.sweep_points:,} values", value))
    try:
        array = np.asarray(value)
        # NumPy keeps whole numbers beyond 64 bits as objects.
        if array.dtype == object and all(type(x) in (int, float) for x in array.flat):
            array = array.astype(np.float64)
    except OverflowError:
        raise InputError(complaint(name, "below 1e308", value)) from None
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputTypeError(complaint(name, "a real number or an array of them", value))
    return array.astype(np.float64)


def require(
    name: str, value: Any, expected: str, test: Callable[[np.ndarray], np.ndarray]
) -> Float[Numbers, "..."]:
    """`value` as a float array whose entries, if concrete, are finite and pass `test`."""
    array = numbers(name, value)
    if isinstance(array, np.ndarray):
        bad = ~(np.isfinite(array) & test(array))
        if bad.any():
            raise InputError(complaint(name, expected, array[bad][0]))
    return array


def finite(name: str, value: Any) -> Float[Numbers, "..."]:
    return require(name, value, "finite", np.isfinite)


def non_negative(name: str, value: Any) -> Float[Numbers, "..."]:
    return require(name, value, "finite and at least 0", lambda x: x >= 0)


def is_non_negative(value: Float[Numbers, "..."]) -> Bool[Array, ""]:
    return jnp.all(jnp.isfinite(value) & (value >= 0))


def scalar(name: str, value: Numbers) -> Float[Numbers, ""]:
    if value.ndim:
        raise InputError(
            f"`{name}` must be one number, but got an array of shape {value.shape}. "
            "For many values, use `sweep` or `jax.vmap`."
        )
    return value


def vector(name: str, value: Numbers) -> Float[Numbers, " n"]:
    if value.ndim != 1 or value.size == 0:
        raise InputError(
            f"`{name}` must be a sequence of one or more numbers, but got shape {value.shape}."
        )
    return value


def _check_concrete(name: str, value: Any) -> None:
    if is_traced(value):
        raise InputTypeError(
            f"`{name}` cannot be traced by `jit`, `vmap` or `grad`: give it as a Python number."
        )


def _check_at_most(name: str, value: Any, most: float) -> None:
    require(name, value, f"at most {most:,}", lambda x: x <= most)


def positive(name: str, value: Any, most: float = math.inf) -> float:
    """One concrete number above 0."""
    _check_concrete(name, value)
    array = require(name, value, "finite and above 0", lambda x: x > 0)
    _check_at_most(name, array, most)
    return float(scalar(name, array))


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """One concrete whole number; `1e6` counts."""
    _check_concrete(name, value)
    expected = f"a whole number, at least {least}"
    array = require(name, value, expected, lambda x: (x >= least) & (x == np.round(x)))
    _check_at_most(name, array, most)
    return int(scalar(name, array))


def instance(name: str, value: Any, kind: type, expected: str) -> None:
    if not isinstance(value, kind):
        raise InputTypeError(complaint(name, expected, value))


def distinct(name: str, values: Iterable[Hashable]) -> None:
    value, times = max(Counter(values).items(), key=lambda item: item[1], default=(None, 0))
    if times > 1:
        raise InputError(f"`{name}` must be distinct, but {value!r} comes {times} times.")
