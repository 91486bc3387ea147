"""A model's states, and the changes between them."""

from collections import defaultdict

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from .._model.model import Model, check_model
from ._style import GUIDE, plain

_INFORMED, _OTHER = "#F8D9C4", "#E4EEF5"
# How far an arrow bends where another comes back, or a state lies in its way.
_BEND = 0.22
_INCHES_PER_COLUMN, _INCHES_PER_ROW = 2.9, 1.7
# The sizes of type that fit those distances.
_POINTS, _LABEL_POINTS = 10, 8.3


def diagram(model: Model, *, ax: Axes | None = None) -> Axes:
    """The states of a model, with an arrow for each change. The informed states are orange.

    An arrow bears its rate. It is dashed if nodes change by themselves, and solid if they change on
    contact with a node in one of the states that follow the rate.

    Args:
        model: A `Model`.
        ax: The axes to draw on, by default those of a new figure.
    """
    check_model(model)
    places = _layout(model)
    low, high = places.min(axis=0), places.max(axis=0)
    inches, zoom = (high - low + (0.6, 1)) * (_INCHES_PER_COLUMN, _INCHES_PER_ROW), 1.0
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=tuple(inches), layout="constrained")[1]
    else:
        # On smaller axes the words shrink too, or they would cover each other.
        zoom = min(zoom, *(ax.get_window_extent().size / (ax.figure.dpi * inches)))
    ax.set(xlim=(low[0] - 0.3, high[0] + 0.3), ylim=(low[1] - 0.5, high[1] + 0.5))
    ax.set_axis_off()

    boxes = [_box(ax, model, state, place, zoom) for state, place in enumerate(places)]
    changes, texts = _changes(model), list(boxes)
    # Short arrows have the least room for their labels, so they choose first.
    for old, new in sorted(changes, key=lambda x: np.linalg.norm(places[x[0]] - places[x[1]])):
        partners = changes[old, new]
        bends = (new, old) in changes or bool(_in_the_way(places, old, new))
        arrow = FancyArrowPatch(
            places[old],
            places[new],
            patchA=boxes[old].get_bbox_patch(),
            patchB=boxes[new].get_bbox_patch(),
            connectionstyle=f"arc3,rad={-_BEND * bends}",
            arrowstyle="-|>",
            mutation_scale=14 * zoom,
            linestyle="-" if any(partners.values()) else "--",
            color=GUIDE,
            zorder=4,
        )
        ax.add_patch(arrow)
        lines = [f"{rate} ({', '.join(x)})" if x else rate for rate, x in partners.items()]
        text = "\n".join(map(plain, lines))
        label = _label(ax, text, zoom)
        _place(label, places[old], places[new], _BEND * bends, texts)
        texts.append(label)
    return ax


def _changes(model: Model) -> dict[tuple[int, int], dict[str, list[str]]]:
    """For each change of state, its rates, and for each of those the states that bring it about."""
    changes: dict[tuple[int, int], dict[str, list[str]]] = defaultdict(dict)
    for rule in model._table.rules:
        for end, old, new in rule.changes():
            partners = changes[old, new].setdefault(rule.rate, [])
            if len(rule.before) == 2 and (x := model.states[rule.before[1 - end]]) not in partners:
                partners.append(x)
    return dict(changes)


def _layout(model: Model) -> Float[np.ndarray, "states 2"]:
    """A state stands one column after the last that leads to it, cycles aside."""
    changes, paths, count = _changes(model), model._table.paths, len(model.states)
    onward = [(old, new) for old, new in changes if old < new or not paths[new, old]]
    columns = np.zeros(count)
    for _ in range(count):
        for old, new in onward:
            columns[new] = min(max(columns[new], columns[old] + 1), count - 1)
    places = np.zeros((count, 2))
    for column in np.unique(columns):
        here = np.flatnonzero(columns == column)
        places[here, 0], places[here, 1] = column, (len(here) - 1) / 2 - np.arange(len(here))
    # A state that an arrow would run through steps aside, if it has its column to itself.
    for old, new in onward:
        for state in _in_the_way(places, old, new):
            if np.sum(columns == columns[state]) == 1:
                places[state, 1] += 1
    return places


def _in_the_way(places: Float[np.ndarray, "states 2"], old: int, new: int) -> list[int]:
    step, offsets = places[new] - places[old], places - places[old]
    along = offsets @ step / (step @ step)
    near = np.linalg.norm(offsets - along[:, None] * step, axis=1) < 0.2
    return np.flatnonzero(near & (along > 0.01) & (along < 0.99)).tolist()


def _box(ax: Axes, model: Model, state: int, place: Float[np.ndarray, "2"], zoom: float) -> Text:
    color = _INFORMED if model._table.is_informed[state] else _OTHER
    frame = {"boxstyle": "round,pad=0.5", "facecolor": color, "edgecolor": GUIDE}
    text = plain(model.states[state])
    return ax.text(
        place[0], place[1], text, size=_POINTS * zoom, ha="center", va="center", bbox=frame
    )


def _label(ax: Axes, text: str, zoom: float) -> Text:
    backing = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none"}
    size = _LABEL_POINTS * zoom
    return ax.text(0, 0, text, size=size, ha="center", va="center", bbox=backing, zorder=5)


def _place(label: Text, start: np.ndarray, end: np.ndarray, bend: float, taken: list[Text]) -> None:
    """On its arrow, which bends to the left, as near the middle as the `taken` texts leave room."""
    scale = np.array([_INCHES_PER_COLUMN, _INCHES_PER_ROW])
    dx, dy = (end - start) * scale
    aside = 2 * bend * np.array([-dy, dx]) / scale
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.5):
        label.set_position(tuple(start + share * (end - start) + share * (1 - share) * aside))
        box = label.get_window_extent().padded(4)
        if not any(box.overlaps(other.get_window_extent()) for other in taken):
            break
