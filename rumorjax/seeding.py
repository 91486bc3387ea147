"""Who knows the rumor at the start. A plain number in [0, 1) is a fraction of the nodes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._model import seeds as _seeds
from ._model.rumor import PAPER
from ._model.seeds import Seeds
from ._model.start import ByState
from ._model.table import SPREADER, STIFLER
from ._support import checks
from ._support.errors import InputError, InputTypeError
from .networks._attributes import as_where

__all__ = ["Seeds", "count", "degree", "fraction", "nodes", "per_class", "single", "with_stiflers"]


def count(n: Any, *, where: Mapping[str, Any] | None = None) -> Seeds:
    """`n` nodes at random. Deterministic methods spread them evenly, as the fraction n / N.

    Args:
        n: How many.
        where: Draws them only among the nodes with these attributes, as in `{"camp": "left"}`. A
            list of values takes the nodes with any of them.
    """
    expected = "a whole number from 0 up"
    number = checks.require("n", n, expected, lambda n: (n >= 0) & (n == np.round(n)))
    if where is None:
        return _seeds.Count(number)
    return _seeds.WithinGroup(_one_number("n", number), True, as_where(where))


def fraction(x: Any, *, where: Mapping[str, Any] | None = None) -> Seeds:
    """The fraction `x` of all nodes, or of the group that `where` gives, as for `count`."""
    if where is None:
        return _seeds.as_seeds(checks.numbers("x", x), "x")
    share = checks.require("x", x, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
    return _seeds.WithinGroup(_one_number("x", share), False, as_where(where))


def _one_number(name: str, value: checks.Numbers) -> checks.Numbers:
    if value.ndim:
        expected = "one number beside `where`. For many, use a loop, or `jax.vmap`"
        raise InputError(checks.complaint(name, expected, value))
    return value


def nodes(labels: Iterable[Hashable]) -> Seeds:
    """The nodes with these labels. On degree classes, each seeds the class that it is in.

    Labels that are whole numbers may be traced, as in `jax.vmap(lambda i: ... nodes([i]) ...)`.
    """
    is_scalar = getattr(labels, "ndim", None) == 0
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable) or is_scalar:
        raise InputTypeError(checks.complaint("labels", f"a list, such as [{labels!r}]", labels))
    if checks.is_traced(labels):
        traced = jnp.asarray(labels)
        if traced.ndim != 1 or not jnp.issubdtype(traced.dtype, jnp.integer):
            raise InputTypeError(checks.complaint("labels", "whole numbers, if traced", traced))
        return _seeds.TracedNodes(traced)
    # An entry of a JAX array, as in a loop over one, cannot be hashed.
    given = labels.tolist() if hasattr(labels, "tolist") else labels
    chosen = tuple(label.item() if isinstance(label, jax.Array) else label for label in given)
    checks.distinct("labels", chosen)
    return _seeds.Nodes(chosen)


def degree(k: Any) -> Seeds:
    """One node of degree `k`."""
    return _seeds.Degree(checks.non_negative("k", k))


def single() -> Seeds:
    """One node at random: the paper's average over where a single seed falls."""
    return _seeds.Single()


def per_class(densities: Any) -> Seeds:
    """The density of spreaders in each class.

    Args:
        densities: An array in the order of the network's `degrees`, or a mapping from degree to
            density. Under the per-node operator, an array may instead follow its `labels`; if
            there are as many nodes as classes, only a mapping is taken.
    """
    degrees = None
    if isinstance(densities, Mapping):
        degrees = tuple(checks.non_negative("densities", list(densities)).tolist())
        densities = list(densities.values())
    values = checks.require("densities", densities, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
    return _seeds.PerClass(checks.vector("densities", values), degrees)


def with_stiflers(spreaders: Any, stiflers: Any) -> Seeds:
    """Starts some nodes as stiflers. They count as informed, and so in the final size.

    Both arguments are fractions or other seeds of this module. A fraction, a count or a single
    seed falls on the nodes that the other argument leaves free. Seeds that are given by degree
    avoid the nodes that the other argument names.
    """
    first, second = _seeds.as_seeds(spreaders, "spreaders"), _seeds.as_seeds(stiflers, "stiflers")
    if isinstance(first, ByState):
        raise InputTypeError(checks.complaint("spreaders", "seeds without stiflers", first))
    if isinstance(second, ByState | _seeds.Single):
        expected = "a fraction, a count, named nodes, a degree or densities"
        raise InputTypeError(checks.complaint("stiflers", expected, second))
    return ByState({SPREADER: first, STIFLER: second}, PAPER)
