"""Whether two records of some numbers differ only by rounding.

NumPy's `exp`, `log` and `power` round their last bits by the kind of processor. So a Poisson law or
a geometric range is not quite the same on each, and its hash is another altogether.
"""

import hashlib
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

# Numbers are the same within this relative difference: that many units in the last place (ulps).
_TOLERANCE = 1e-12
_ULPS = _TOLERANCE / np.finfo(np.float64).eps

_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)")
_PROJECTIONS, _LARGEST_WEIGHT, _VALUES_AT_ONCE = 4, 128, 2**20


def words_agree(one: str, other: str) -> bool:
    """Whether two texts are equal but for the last digits of their decimal fractions."""
    ours, theirs = _NUMBER.split(one), _NUMBER.split(other)
    return (
        len(ours) == len(theirs)
        and ours[::2] == theirs[::2]
        and all(map(_numbers_agree, ours[1::2], theirs[1::2]))
    )


def _numbers_agree(one: str, other: str) -> bool:
    # A whole number, such as a key, is exact however long it is.
    has_fraction = "." in one + other
    return one == other or (
        has_fraction and math.isclose(float(one), float(other), rel_tol=_TOLERANCE)
    )


def sketch(arrays: Iterable[Any]) -> str:
    """A few words for arrays of any size, which change little if their real numbers do.

    They are a hash of the shapes and the whole numbers, the count of the reals, and some random
    projections of those. A real enters as its 64 bits read as an integer, so that one ulp counts
    the same at any magnitude, and the sums are exact modulo 2^64.
    """
    exact, count, sums = hashlib.sha256(), 0, np.zeros(_PROJECTIONS, np.uint64)
    for array in map(np.asarray, arrays):
        exact.update(f"{array.shape}".encode())
        if array.dtype.kind != "f":
            exact.update(array.astype("<i8").tobytes())
            continue
        for start in range(0, array.size, _VALUES_AT_ONCE):
            # Adding 0 turns -0.0 into 0.0.
            reals = array.flat[start : start + _VALUES_AT_ONCE].astype(np.float64) + 0.0
            # The weights come from a hash, since NumPy's random numbers may change with a release.
            stream = hashlib.shake_128(str(count).encode()).digest(_PROJECTIONS * len(reals))
            weights = np.frombuffer(stream, np.int8).reshape(_PROJECTIONS, -1)
            sums += weights.astype(np.int64).view(np.uint64) @ reals.view(np.uint64)
            count += len(reals)
    return " ".join([exact.hexdigest()[:16], str(count), *map(str, sums.tolist())])


def sketches_agree(one: str, other: str) -> bool:
    """With random signs, the rounding errors of n numbers add up to about √n times one of them."""
    (*exact, ours), (*other_exact, theirs) = (text.split(maxsplit=2) for text in (one, other))
    if exact != other_exact:
        return False
    allowed = _ULPS * _LARGEST_WEIGHT * math.sqrt(int(exact[1]))
    gaps = ((int(a) - int(b)) % 2**64 for a, b in zip(ours.split(), theirs.split(), strict=True))
    return all(min(gap, 2**64 - gap) <= allowed for gap in gaps)
