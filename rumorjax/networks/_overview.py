"""A graph's layers and attributes in brief, for its summary and for `rumorjax info`."""

import contextlib
import math
from typing import TYPE_CHECKING, Any

from .._io.records import GraphRecord
from .._support.display import show

if TYPE_CHECKING:
    import pandas

_MOST_ATTRIBUTES, _MOST_VALUES, _EXAMPLES, _LONGEST_VALUE = 12, 12, 3, 24


def facts(graph: GraphRecord) -> dict[str, Any]:
    """All the attributes, fit for JSON."""
    found: dict[str, Any] = {}
    if (ties := graph.ties) is not None and ties.layer is not None:
        count = _facts_of(ties.attributes[ties.layer])["distinct"]
        found = {"layer": ties.layer, "layers": count, "edges_in_layers": len(ties.sources)}
    for title, table in _tables(graph).items():
        found[title] = {name: _facts_of(x) for name, x in ({} if table is None else table).items()}
    return found


def words(graph: GraphRecord) -> dict[str, list[str]]:
    """The lines to show under each title."""
    found = {}
    if (ties := graph.ties) is not None and ties.layer is not None:
        count = _facts_of(ties.attributes[ties.layer])["distinct"]
        found["layers"] = [f"{count:,} by {ties.layer}, with {len(ties.sources):,} edges in all"]
    for title, table in _tables(graph).items():
        if table is not None:
            names, more = table.columns[:_MOST_ATTRIBUTES], table.shape[1] - _MOST_ATTRIBUTES
            found[title] = [f"{name}: {_in_words(_facts_of(table[name]))}" for name in names]
            found[title] += [f"and {more:,} more"] if more > 0 else []
    return found


def rows(graph: GraphRecord) -> list[tuple[str, str]]:
    """The `words` as rows of a summary."""
    return [
        ("" if at else title.replace("_", " "), line)
        for title, lines in words(graph).items()
        for at, line in enumerate(lines)
    ]


def _tables(graph: GraphRecord) -> dict[str, "pandas.DataFrame | None"]:
    of_edges = None if graph.ties is None else graph.ties.attributes
    return {"node_attributes": graph.node_attributes, "edge_attributes": of_edges}


def _facts_of(column: "pandas.Series") -> dict[str, Any]:
    """Its `values` if they are few, else their `range` if they are numbers, else `examples`."""
    given = column.dropna()
    try:
        distinct = given.factorize()[1]
    except (TypeError, ValueError):
        distinct = given.map(repr).factorize()[1]
    found: dict[str, Any] = {"distinct": len(distinct), "missing": len(column) - len(given)}
    if len(distinct) <= _MOST_VALUES:
        title, values = "values", distinct.tolist()
        with contextlib.suppress(TypeError, ValueError):
            values = sorted(values)
    elif column.dtype.kind in "iuf":
        title, values = "range", distinct[[distinct.argmin(), distinct.argmax()]].tolist()
    else:
        title, values = "examples", distinct[:_EXAMPLES].tolist()
    return found | {title: [_plain(value) for value in values]}


def _plain(value: Any) -> Any:
    is_finite = isinstance(value, float) and math.isfinite(value)
    return value if is_finite or isinstance(value, int | str) else str(value)


def _in_words(found: dict[str, Any]) -> str:
    def word(value: Any) -> str:
        text = show(value) if isinstance(value, float) else str(value)
        text = text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
        return repr(text) if isinstance(value, str) else text

    if "range" in found:
        text = "from {} to {}".format(*map(word, found["range"]))
    elif "examples" in found:
        text = f"{found['distinct']:,} values, such as {', '.join(map(word, found['examples']))}"
    else:
        text = ", ".join(map(word, found["values"])) or "no values"
    return text + (f" ({found['missing']:,} missing)" if found["missing"] else "")
