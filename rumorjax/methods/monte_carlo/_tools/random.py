"""Random numbers for compiled code, by SplitMix64 (Steele, Lea and Flood, 2014)."""

import math

import numpy as np
from jaxtyping import UInt64

from .compiled import inlined

# The generator's state, a counter. It is passed and returned, and so stays in a register.
Stream = np.uint64
# What the counter advances by: 2^64 over the golden ratio.
_STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _scramble(x: Stream) -> Stream:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def stream_of(key: UInt64[np.ndarray, "2"], run: int) -> Stream:
    return _scramble(_scramble(key[0] + np.uint64(run) * _STEP) ^ key[1])


@inlined
def substream(stream: Stream, number: int) -> Stream:
    """One of many streams that are independent of `stream` and of each other."""
    return _scramble(stream ^ _scramble(np.uint64(number) * _STEP + _STEP))


@inlined
def skip(stream: Stream, draws: int) -> Stream:
    """`stream` as it is after so many draws."""
    return stream + np.uint64(draws) * _STEP


@inlined
def uniform(stream: Stream) -> tuple[Stream, float]:
    """Strictly between 0 and 1."""
    stream += _STEP
    return stream, (np.int64(_scramble(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def wait(stream: Stream, rate: float) -> tuple[Stream, float]:
    """An exponential time, which is infinite at rate 0."""
    stream, u = uniform(stream)
    return stream, -math.log(u) / rate
