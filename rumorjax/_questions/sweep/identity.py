"""All that a sweep's results depend on, in words that can name a difference."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ...methods._base import AbstractMethod
from ..provenance import arrays_of
from . import rounding
from .job import Job

Identity = dict[str, str]

# These attributes of a result say where the inputs came from, not what they are.
_NOT_INPUTS = ("format_version", "rumorjax_version", "network", "network_reading", "model")
# Where an object lies in memory differs from one process to the next.
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
# An entry that holds a hash of real numbers has a `rounding.sketch` of them under this prefix.
_SKETCH = "sketch of "
NETWORK = "network_sha256"
_HASH = re.compile(r"\b[0-9a-f]{16,}\b")
_MOST_VALUES_SHOWN = 6
_MOST_CHARACTERS_SHOWN = 200


def identity_of(job: Job, attrs: dict[str, Any]) -> Identity:
    """`attrs` are the result's attributes, which describe the network, seeds and method."""
    found = {name: _in_words(axis) for name, axis in named_axes(job).items()}
    found |= {
        name: _ADDRESS.sub("", str(value))
        for name, value in attrs.items()
        if name not in _NOT_INPUTS and not isinstance(value, np.ndarray)
    }
    found |= {"timing": str(job.timing), "gradients": str(job.gradients)}
    # The network's hash leaves its labels out. They matter only where seeds name them.
    for state, part in job.seeds.parts.items():
        if (places := part._named(job.net)) is not None:
            found[f"{job.seeds.model.states[state]}_places"] = _in_words(places)
    if given := _objects_in(job.method):
        found["method_objects"] = f"digest {_digest(*_content(given))}"
    if not job.method._is_deterministic:
        found["random_generators"] = random_generators()
    return found


def named_axes(job: Job) -> dict[str, np.ndarray]:
    # A declared rate may have the name of a setting, such as `precision`, but never has a space.
    prefix = "axis " if job.seeds.model._is_declared else ""
    return {prefix + name: axis for name, axis in job.axes.items()}


def hashed_axes(job: Job) -> dict[str, np.ndarray]:
    """The axes that are too long to be written out, by the names of their entries."""
    return {name: axis for name, axis in named_axes(job).items() if axis.size > _MOST_VALUES_SHOWN}


def sketches(jobs: list[Job]) -> Identity:
    """The entries by which the hashed numbers of these jobs are known on any processor."""
    arrays = {name: [hashed_axes(job)[name] for job in jobs] for name in hashed_axes(jobs[0])}
    arrays[NETWORK] = [array for job in jobs for array in arrays_of(job.net)]
    return {_SKETCH + name: rounding.sketch(each) for name, each in arrays.items()}


def joint_identity(labels: np.ndarray | None, parts: list[Identity]) -> Identity:
    """That of a sweep over the networks with these `labels`, or over one without a label."""
    if labels is None:
        return parts[0]
    found = {"networks": str(labels.tolist())}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = [part.get(name, "absent") for part in parts]
        found[name] = values[0] if len(set(values)) == 1 else str(values)
    return found


def differences(stored: Identity, current: Identity) -> dict[str, str]:
    """For each entry that differs by more than rounding, what it was and what it is."""
    return {
        name: f"{name} was {_shown(stored.get(name))} and is now {_shown(current.get(name))}"
        for name in {**current, **stored}
        if not name.startswith(_SKETCH) and not _agree(name, stored, current)
    }


def _agree(name: str, stored: Identity, current: Identity) -> bool:
    if name not in stored or name not in current:
        return False
    if stored[name] == current[name] or rounding.words_agree(stored[name], current[name]):
        return True
    sketch = _SKETCH + name
    has_sketches = sketch in stored and sketch in current
    return has_sketches and rounding.sketches_agree(stored[sketch], current[sketch])


def differ_only_in_hashes(one: str, other: str) -> bool:
    return _HASH.sub("", one) == _HASH.sub("", other)


def random_generators() -> str:
    """What decides the numbers that NumPy and JAX draw from a key.

    NumPy may change its draws in any release, so a sample of those that wire a graph stands for it.
    """
    generator = np.random.default_rng(0)
    sample = (generator.permutation(64), generator.integers(10**6, size=8), generator.random(8))
    layout = "partitionable" if jax.config.values.get("jax_threefry_partitionable", 1) else "whole"
    return f"NumPy {_digest(*(x.astype('<f8').tobytes() for x in sample))}, JAX {layout} threefry"


def _shown(value: str | None) -> str:
    if value is None:
        return "absent"
    if len(value) <= _MOST_CHARACTERS_SHOWN:
        return value
    return f"{value[:_MOST_CHARACTERS_SHOWN]}... (digest {_digest(value)})"


def _in_words(values: np.ndarray) -> str:
    if values.size <= _MOST_VALUES_SHOWN:
        return str(values.tolist())
    digest = _digest(values.astype("<f8").tobytes())
    return f"{values.size} values from {values[0]:g} to {values[-1]:g} (digest {digest})"


def _digest(*parts: str | bytes) -> str:
    encoded = (p if isinstance(p, bytes) else p.encode(errors="backslashreplace") for p in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:16]


def _objects_in(method: AbstractMethod) -> list[Any]:
    """The solvers, controllers and the like that a user gave to `method`.

    Its description cannot hold all of these: it shortens arrays, and knows a function by name only.
    """

    def is_given(part: Any) -> bool:
        return isinstance(part, eqx.Module) and not type(part).__module__.startswith("rumorjax.")

    return [part for part in jax.tree.leaves(method, is_leaf=is_given) if is_given(part)]


def _content(value: Any, within: tuple[int, ...] = ()) -> Iterator[str | bytes]:
    """What `value` consists of, the same in every process. `within` guards against cycles."""
    yield type(value).__qualname__
    if id(value) in within:
        return
    if eqx.is_array(value):
        yield from (str(value.shape), str(value.dtype), np.asarray(value).tobytes())
    elif (parts := _parts(value)) is None:
        yield _ADDRESS.sub("", repr(value))
    else:
        yield str(len(parts))
        for part in parts:
            yield from _content(part, (*within, id(value)))


def _parts(value: Any) -> list[Any] | None:
    """What a container, a dataclass or a function holds, or None for anything else."""
    match value:
        case list() | tuple():
            return list(value)
        case dict():
            return list(value.items())
        case set() | frozenset():
            return sorted(value, key=repr)
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case FunctionType():
            captured = [cell.cell_contents for cell in value.__closure__ or ()]
            used = (value.__globals__.get(name) for name in value.__code__.co_names)
            numbers = [number for number in used if eqx.is_array_like(number)]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, captured, numbers]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        # Fields at their default are left out, so that a library may add some.
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return [(field.name, held) for field, held in fields if not _is_default(held, field)]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else None


def _is_default(value: Any, field: dataclasses.Field) -> bool:
    return type(value) is type(field.default) and [*_content(value)] == [*_content(field.default)]
