"""An attribute of the nodes as colors: categories get a legend, and measurements a scale."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from ..networks._attributes import Attribute
from ._group_lines import MOST_GROUPS, largest, value_in_words
from ._style import GROUP_COLORS, GUIDE, entry, shortened

if TYPE_CHECKING:
    import pandas

_OTHER, _MISSING = "0.7", "white"
_LONGEST_NAME = 24


class Categories(NamedTuple):
    """The color of each node, and the keys of a legend."""

    colors: list[str]
    keys: list[Line2D]


def is_numeric(column: "pandas.Series") -> bool:
    return column.dropna().infer_objects().dtype.kind in "iuf"


def is_measurement(column: "pandas.Series") -> bool:
    """Numbers are measurements, unless they are a few whole ones."""
    if not is_numeric(column):
        return False
    values = np.unique(column.dropna().to_numpy(float))
    return len(values) > MOST_GROUPS or not all(x.is_integer() for x in values.tolist())


def categories(attribute: Attribute) -> Categories:
    """The largest categories get a color each, and all others share a gray."""
    places, values = attribute.categories()
    counts = np.bincount(places[places >= 0], minlength=len(values))
    shown = largest(counts)
    # A node without a value has the place -1, and so the last color.
    palette = np.array([_OTHER] * len(values) + [_MISSING], object)
    palette[shown] = GROUP_COLORS[: len(shown)]
    rows: list[tuple[str, Any, str]] = [
        (shortened(value_in_words(values[i]), _LONGEST_NAME), counts[i], palette[i]) for i in shown
    ]
    rows += [
        (f"{len(values) - len(shown):,} more", counts.sum() - counts[shown].sum(), _OTHER),
        ("no value", len(places) - counts.sum(), _MISSING),
    ]
    keys = [_key(f"{name} ({count:,})", color) for name, count, color in rows if count]
    return Categories(palette[places].tolist(), keys)


def _key(name: str, color: str) -> Line2D:
    return Line2D([], [], ls="", marker="o", mfc=color, mec=GUIDE, mew=0.4, label=entry(name))
