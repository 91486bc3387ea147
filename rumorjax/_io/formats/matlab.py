"""A square matrix in a MATLAB file of version 5 to 7, alone or in a struct.

SciPy trusts the sizes and types that such a file declares, and crashes on some wrong ones. So the
file is walked here first, and SciPy is handed only the one matrix, once that is known to be sound.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from ..._support.errors import InputError
from ..._support.limits import Limits
from ..options import Options
from ..records import Report
from .graphs import Edges, matrix_edges
from .npz import MALFORMED, check_indices

_HEADER_BYTES = 128
# The codes of MathWorks' "MAT-File Format": first for types of data, then for classes of arrays.
_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _DENSE = 2, 5, range(6, 16)
_COMPLEX_FLAG = 0x800


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    element: memoryview


def read_matlab(data: bytes, options: Options) -> Edges:
    weight = options.wants_values("a matrix")
    order = ">" if data[126:128] == b"MI" else "<"
    try:
        found = dict(_variables(memoryview(data)[_HEADER_BYTES:], order, options.limits))
        squares = [
            name for name, m in found.items() if len(m.shape) == 2 and m.shape[0] == m.shape[1] > 1
        ]
        if not squares:
            shapes = ", ".join(f"{name!r} {m.shape}" for name, m in list(found.items())[:9])
            raise InputError(
                "the MATLAB file holds no square matrix of real numbers, but "
                f"{shapes or 'other things'}: save an adjacency matrix, or write a list of edges "
                "with writematrix"
            )
        name = options.choose_part(squares, "square matrices")
        options.limits.check("nodes", found[name].shape[0], "the node count")
        element = found[name].element
        alone = data[:_HEADER_BYTES] + struct.pack(order + "II", _MATRIX, len(element)) + element
        variables = loadmat(io.BytesIO(alone), spmatrix=False)
        *_, matrix = (v for v in variables.values() if hasattr(v, "shape"))
        if sparse.issparse(matrix):
            check_indices(matrix)
    except InputError:
        raise
    except (*MALFORMED, struct.error, zlib.error, OSError, EOFError) as error:
        raise InputError(f"the MATLAB file is truncated or damaged ({error})") from None
    edges = matrix_edges(matrix, weight, Report())
    return replace(edges, report=Report({"part": name}, (f"Read the matrix {name!r}.",)))


def _variables(body: memoryview, order: str, limits: Limits) -> Iterator[tuple[str, _Variable]]:
    unpacked = 0
    for kind, content in _elements(body, order):
        if kind == _COMPRESSED:
            room = limits.decompressed_bytes - unpacked
            inflated = zlib.decompressobj().decompress(content, min(room + 1, 2**62))
            unpacked += len(inflated)
            limits.check("decompressed_bytes", unpacked, "the decompressed size so far")
            ((kind, content),) = _elements(memoryview(inflated), order)
        if kind == _MATRIX:
            yield from _matrices(content, order, limits, [])


def _elements(body: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each has a type, a length and its content. A small one packs all three into 8 bytes."""
    at = 0
    while at < len(body):
        kind, length = struct.unpack_from(order + "II", body, at)
        start = at + 8
        if kind >> 16:
            kind, length, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + length > len(body) or (start == at + 4 and length > 4):
            raise EOFError("an element ends past its place")
        yield kind, body[start : start + length]
        at = (
            start + length if kind == _COMPRESSED else at + 8 * math.ceil((start + length - at) / 8)
        )


def _matrices(
    element: memoryview, order: str, limits: Limits, path: list[str]
) -> Iterator[tuple[str, _Variable]]:
    """The real matrices in one array, by their dotted names. `path` is empty at the top."""
    limits.check("nesting", len(path), "the depth of structs")
    flags = struct.unpack_from(order + "I", element, 8)[0] if len(element) else 0
    kind = flags & 0xFF
    if kind not in (_STRUCT, _SPARSE, *_DENSE) or flags & _COMPLEX_FLAG:
        return
    (_, own_flags), (_, lengths), (_, name), *parts = _elements(element, order)
    shape = tuple(np.frombuffer(lengths, order + "i4").tolist())
    path = path or [bytes(name).decode("latin-1")]
    if kind != _STRUCT:
        is_whole = len(own_flags) == 8 and len(parts) == (3 if kind == _SPARSE else 1)
        if not is_whole or any(part_type not in _NUMBER_TYPES for part_type, _ in parts):
            raise EOFError(f"the matrix {'.'.join(path)!r} lacks a part")
        yield ".".join(path), _Variable(shape, element)
    elif math.prod(shape) == 1:
        (_, width), (_, titles), *fields = parts
        (step,) = struct.unpack(order + "i", width)
        for at, (_, field) in enumerate(fields):
            title = bytes(titles[at * step : (at + 1) * step]).partition(b"\0")[0].decode("latin-1")
            yield from _matrices(field, order, limits, [*path, title])
