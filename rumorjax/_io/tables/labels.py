"""Node labels as they were typed: integers when all are plainly written, and text otherwise."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int, Shaped

from ..bytes.text import shown

_PLAIN_INTEGER = r"^(0|-?[1-9][0-9]*)$"
_NUMBER = r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]{1,2})?"
_WITH_POINT = r"^-?[0-9]{1,16}\.(0|[0-9]{6,20}(e\+[01][0-9])?)$"
_MOST_LABELS_COMPARED = 200_000
_BLOCK = 2**17
# Word processors and web pages put in spaces that do not break, and marks that have no width.
_UNSEEN = str.maketrans("\u00a0\u2007\u202f", "   ", "\u00ad\u200b\u200e\u200f\u2060")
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
    sources: pa.ChunkedArray, targets: pa.ChunkedArray, place: Callable[[int], str]
) -> tuple[Ends, Ends, Labels, list[str]]:
    """The positions of both ends among the sorted labels, the labels, and notes on them."""
    sources, targets = whole_floats_as_integers(sources, targets)
    cells = pa.chunked_array(sources.chunks + targets.chunks, pa.string())
    notes: list[str] = []
    if (small := _index_small_ids(cells)) is not None:
        codes, labels = small
    elif (integers := plain_integers(cells)) is not None:
        codes, distinct = _encode(integers)
        labels = distinct.to_numpy().copy()
    else:
        codes, distinct = _encode(cells)
        stray = _stray_text(codes, distinct, place)
        codes, labels, notes = _merge_spellings(codes, distinct)
        notes = stray + notes
    return codes[: len(sources)], codes[len(sources) :], labels, notes


def spelling_of(label: str) -> str:
    """The same for labels that look the same, however they are stored."""
    return unicodedata.normalize("NFC", label).translate(_UNSEEN)


def whole_floats_as_integers(*ends: pa.ChunkedArray) -> Sequence[pa.ChunkedArray]:
    """NumPy and pandas write a whole column of ids as 7.0 or 7.000e+00, once it holds floats."""
    if not any(re.match(_WITH_POINT, cells[0].as_py()) for cells in ends):
        return ends
    columns = []
    for cells in ends:
        if plain_integers(cells) is None:
            if not pc.all(pc.match_substring_regex(cells, _WITH_POINT)).as_py():
                return ends
            values = pc.cast(cells, pa.float64()).to_numpy()
            if (values != values.round()).any() or np.abs(values).max() > 2**53:
                return ends
            cells = pa.chunked_array([pc.cast(values.astype(np.int64), pa.string())])
        columns.append(cells)
    return columns


def _index_small_ids(cells: pa.ChunkedArray) -> tuple[Ends, Labels] | None:
    """Small ids index a lookup table, which is several times faster than hashing them.

    Working in blocks reuses memory, whose first use costs as much as the arithmetic.
    """
    codes = np.empty(len(cells), np.int32)
    is_used = np.zeros(min(2 * len(cells), 2**31 - 1), bool)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(cells), _BLOCK)]
    for block in blocks:
        integers = plain_integers(cells[block])
        if integers is None:
            return None
        ids = integers.to_numpy()
        if ids.min() < 0 or ids.max() >= len(is_used):
            return None
        codes[block], is_used[ids] = ids, True
    labels = np.flatnonzero(is_used).astype(np.int64)
    position = np.cumsum(is_used[: labels[-1] + 1], dtype=np.int32) - 1
    for block in blocks:
        codes[block] = position.take(codes[block])
    return codes, labels


def _encode(values: pa.ChunkedArray) -> tuple[Ends, pa.Array]:
    """Codes into the sorted distinct values."""
    chunks = pc.dictionary_encode(values).chunks
    distinct = chunks[-1].dictionary
    order = pc.sort_indices(distinct).to_numpy()
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return np.concatenate([rank.take(c.indices.to_numpy()) for c in chunks]), distinct.take(order)


def _stray_text(codes: Ends, distinct: pa.Array, place: Callable[[int], str]) -> list[str]:
    """A word among numbers is a label, but may as well be a broken line."""
    is_number = pc.match_substring_regex(distinct, f"^{_NUMBER}$")
    is_odd = ~pc.match_substring_regex(distinct, _PLAIN_INTEGER).to_numpy(zero_copy_only=False)
    if pc.mean(is_number).as_py() <= 0.5 or not is_odd.any():
        return []
    ends = codes.reshape(2, -1)
    row = int(np.argmax(is_odd[ends].any(axis=0)))
    label = next(distinct[code].as_py() for code in ends[:, row] if is_odd[code])
    return [f"The labels are text, since {shown(label)} on {place(row)} is not a plain integer."]


def _merge_spellings(codes: Ends, distinct: pa.Array) -> tuple[Ends, Labels, list[str]]:
    """Joins labels that look the same, however they are stored, and reports other near twins."""
    labels = distinct.to_numpy(zero_copy_only=False)
    notes = []
    into = np.arange(len(labels))
    seen: dict[str, int] = {}
    if not pc.all(pc.string_is_ascii(distinct)).as_py():
        for at, label in enumerate(labels):
            spelling = spelling_of(label)
            into[at] = seen.setdefault(spelling, at)
            if into[at] != at:
                labels[into[at]] = spelling
    is_kept = into == np.arange(len(labels))
    if not is_kept.all():
        example = shown(labels[into[np.argmin(is_kept)]])
        notes.append(
            f"Merged labels that differ only in how accents or spaces are stored, as {example}."
        )
        codes, labels = (np.cumsum(is_kept, dtype=np.int32) - 1)[into][codes], labels[is_kept]
    if len(labels) <= _MOST_LABELS_COMPARED:
        notes += _near_twins(labels)
    return codes, labels, notes


def _near_twins(labels: Labels) -> list[str]:
    seen: dict[str | Decimal, str] = {}
    for label in labels:
        text = unicodedata.normalize("NFKC", label).casefold().strip("'").removesuffix(".")
        key = Decimal(text) if re.fullmatch(_NUMBER, text) else text
        if (twin := seen.setdefault(key, label)) != label:
            return [f"Kept similar labels as separate nodes, as {shown(twin)} and {shown(label)}."]
    return []
