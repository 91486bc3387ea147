"""Node labels as they were typed: integers when all are plainly written, and text otherwise."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int, Shaped

from rumorjax._io.text import shown

_PLAIN_INTEGER = r"^(0|-?[1-9][0-9]*)$"
_MOST_LABELS_COMPARED = 200_000
Ends = Int[np.ndarray, " records"]
Labels = Shaped[np.ndarray, " nodes"]


def typed_labels(texts: Sequence[str]) -> Labels:
    """Labels in the order given."""
    integers = plain_integers(pa.chunked_array([texts], pa.string()))
    return np.array(texts, dtype=object) if integers is None else integers.to_numpy().copy()


def plain_integers(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """None when a cell would not come back as typed, such as 007, +7, 0x7 or 7.0."""
    try:
        integers = pc.cast(cells, pa.int64())
    except pa.ArrowInvalid:
        return None
    # What the cast accepts and is not plain starts with a zero or a sign. Only those are matched.
    suspects = cells.filter(pc.less(cells, "1"))
    is_plain = pc.all(pc.match_substring_regex(suspects, _PLAIN_INTEGER), min_count=0)
    return integers if is_plain.as_py() else None


def index_ends(
    sources: pa.ChunkedArray, targets: pa.ChunkedArray
) -> tuple[Ends, Ends, Labels, list[str]]:
    """The positions of both ends among the sorted labels, the labels, and notes on them."""
    cells = pa.chunked_array(sources.chunks + targets.chunks, pa.string())
    integers = plain_integers(cells)
    notes: list[str] = []
    if integers is None:
        codes, distinct = _encode(cells)
        codes, labels, notes = _merge_spellings(codes, distinct)
    else:
        codes, labels = _index_integers(integers)
    return codes[: len(sources)], codes[len(sources) :], labels, notes


def _index_integers(integers: pa.ChunkedArray) -> tuple[Ends, Labels]:
    low, high = (bound.as_py() for bound in pc.min_max(integers).values())
    if low < 0 or high > min(2 * len(integers), 2**31 - 2):
        codes, distinct = _encode(integers)
        return codes, distinct.to_numpy().copy()
    # Small ids index a lookup table, which is several times faster than hashing them.
    chunks = [chunk.to_numpy() for chunk in integers.chunks]
    is_used = np.zeros(high + 1, bool)
    for chunk in chunks:
        is_used[chunk] = True
    position = np.cumsum(is_used, dtype=np.int32) - 1
    codes = np.concatenate([position.take(chunk) for chunk in chunks])
    return codes, np.flatnonzero(is_used).astype(np.int64)


def _encode(values: pa.ChunkedArray) -> tuple[Ends, pa.Array]:
    """Codes into the sorted distinct values."""
    chunks = pc.dictionary_encode(values).chunks
    distinct = chunks[-1].dictionary
    order = pc.sort_indices(distinct).to_numpy()
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return np.concatenate([rank.take(c.indices.to_numpy()) for c in chunks]), distinct.take(order)


def _merge_spellings(codes: Ends, distinct: pa.Array) -> tuple[Ends, Labels, list[str]]:
    """Joins labels that differ only in how an accent is stored, and reports other near twins."""
    labels = distinct.to_numpy(zero_copy_only=False)
    notes = []
    into = np.arange(len(labels))
    seen: dict[str, int] = {}
    if not pc.all(pc.string_is_ascii(distinct)).as_py():
        # Backwards, so that the composed spelling, which sorts last, is the one kept.
        for at in reversed(range(len(labels))):
            into[at] = seen.setdefault(unicodedata.normalize("NFC", labels[at]), at)
    is_kept = into == np.arange(len(labels))
    if not is_kept.all():
        example = shown(labels[into[np.argmin(is_kept)]])
        notes.append(f"Merged labels that differ only in how accents are stored, as {example}.")
        codes, labels = (np.cumsum(is_kept, dtype=np.int32) - 1)[into][codes], labels[is_kept]
    is_integer = pc.match_substring_regex(distinct, _PLAIN_INTEGER)
    if pc.mean(is_integer).as_py() > 0.5 and (odd := distinct.filter(pc.invert(is_integer))):
        notes.append(f"The labels are text, since {shown(odd[0].as_py())} is not a plain integer.")
    if len(labels) <= _MOST_LABELS_COMPARED:
        notes += _near_twins(labels)
    return codes, labels, notes


def _near_twins(labels: Labels) -> list[str]:
    seen: dict[str, str] = {}
    for label in labels:
        key = re.sub(r"^0+(?=\d)|\.0?$", "", unicodedata.normalize("NFKC", label).casefold())
        if (twin := seen.setdefault(key, label)) != label:
            return [f"Kept similar labels as separate nodes, as {shown(twin)} and {shown(label)}."]
    return []
