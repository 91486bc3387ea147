"""Intervals from the profile likelihood, and the parameters that can stand in for each other.

Each end of an interval is a lane. It holds one coordinate further and further from the best fit
and fits the others again, until the likelihood has fallen by the cut-off.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse.csgraph import connected_components

from ._counts import Vector
from ._parameters import Points
from ._search import Objective, Trial, search

_ROUNDS = 24
_LONGEST_STRIDE = 2.0
# An end is found when the root of twice the loss is within this share of the cut-off.
_CLOSE = 0.03
# A parameter is loose if its interval spans this factor. Two loose ones are inseparable if moving
# one across its interval carries the other across this share of its own.
_LOOSE, _CARRIED = 2.0, 0.7


class Profile(NamedTuple):
    """`ends[0, j]` and `ends[1, j]` are the points where coordinate j is least and greatest.

    `is_open` marks the ends that reached a bound of the search, and `is_lost` those that could not
    be followed. `inside` holds all the points met that fit well enough, and `best` the best.
    If `is_beaten`, that is so much better than the fit that the work was broken off.
    """

    ends: Float[np.ndarray, "2 free free"]
    is_open: Bool[np.ndarray, "2 free"]
    is_lost: Bool[np.ndarray, "2 free"]
    inside: Points
    best: Trial
    is_beaten: bool


def covariance(information: np.ndarray, most: float) -> Float[np.ndarray, "free free"]:
    """The inverse of the information, with no direction's standard deviation above `most`."""
    sizes, axes = np.linalg.eigh(information)
    return (axes / np.maximum(sizes, most**-2)) @ axes.T


@dataclasses.dataclass
class _Lane:
    """Heights are the root of twice the loss above the best, over the cut-off: 1 at an end."""

    index: int
    sign: int
    bound: float
    inner: Vector
    inner_height: float
    # The change in all coordinates, and in the height, for a unit stride.
    direction: Vector
    slope: float
    stride: float = _LONGEST_STRIDE / 4
    outer: Vector | None = None
    outer_height: float = np.inf
    end: Vector | None = None

    @property
    def is_open(self) -> bool:
        return bool(self.inner[self.index] == self.bound)

    def proposal(self) -> Vector:
        if self.outer is not None:
            share = (1 - self.inner_height) / (self.outer_height - self.inner_height)
            return self.inner + np.clip(share, 0.15, 0.85) * (self.outer - self.inner)
        room = abs(self.bound - self.inner[self.index])
        stride = min((1 - self.inner_height) / max(self.slope, 1e-9), self.stride)
        point = self.inner + min(stride, room) * self.direction
        point[self.index] = self.bound if stride >= room else point[self.index]
        return point

    def record(self, point: Vector, height: float) -> None:
        stride = abs(point[self.index] - self.inner[self.index])
        slope = (height - self.inner_height) / stride
        if abs(height - 1) < _CLOSE and slope > 0:
            self.end = point + (point - self.inner) * min((1 - height) / slope / stride, 0.1)
        if height > 1:
            self.outer, self.outer_height = point, height
        else:
            self.direction, self.slope = (point - self.inner) / stride, slope
            self.inner, self.inner_height = point, height
            # Where the profile is flat, the bound may be many units away.
            self.stride = min(2 * self.stride, _LONGEST_STRIDE * (1 + (slope < 0.02)))
        if self.outer is not None and self.end is None:
            gap = abs(self.outer[self.index] - self.inner[self.index])
            if gap * max(self.slope, 1) < 1e-2:
                # Either a cliff, or a search that had stopped short: try again from close by.
                self.outer, self.stride, self.slope = None, 4 * gap, 0


def profile(objective: Objective, found: Trial, cutoff: float) -> Profile:
    """`found` holds the ends of all starts, the best first."""
    best, count = found.take([0]), found.x.shape[1]
    lower, upper = bounds = objective.model.parameters.bounds

    def heights(trial: Trial) -> Vector:
        return np.sqrt(2 * np.maximum(trial.loss - found.loss[0], 0)) / cutoff

    rivals = found.take(heights(found) < 1 - _CLOSE)
    inside, lanes = [rivals.x], []
    for sign, limits in zip((-1, 1), bounds, strict=True):
        for j in range(count):
            # Another start may have found a second mode, or a far part of a ridge.
            at = np.argmax(sign * rivals.x[:, j])
            spread = covariance(rivals.information[at], 30.0)
            direction, slope = sign * spread[j] / spread[j, j], spread[j, j] ** -0.5 / cutoff
            height = heights(rivals)[at]
            lanes.append(_Lane(j, sign, limits[j], rivals.x[at], height, direction, slope))

    is_beaten = False
    for _ in range(_ROUNDS):
        active = [lane for lane in lanes if lane.end is None and not lane.is_open]
        if not active or is_beaten:
            break
        points = np.clip([lane.proposal() for lane in active], lower, upper)
        held = np.eye(count, dtype=bool)[[lane.index for lane in active]]
        box = np.where(held, points, lower), np.where(held, points, upper)
        trial = search(objective, objective(points), box, steps=25, tolerance=1e-2).trial
        for lane, point, height in zip(active, trial.x, heights(trial), strict=True):
            lane.record(point, height)
        inside.append(trial.x[heights(trial) < 1 + _CLOSE])
        if trial.loss.min() < best.loss[0]:
            best = trial.take([trial.loss.argmin()])
            is_beaten = bool(best.loss[0] < found.loss[0] - 0.05)

    ends = np.clip([lane.inner if lane.end is None else lane.end for lane in lanes], lower, upper)
    is_open = np.reshape([lane.is_open for lane in lanes], (2, count))
    is_lost = np.reshape([lane.end is None for lane in lanes], (2, count)) & ~is_open
    points = np.unique(np.concatenate(inside), axis=0)
    return Profile(ends.reshape(2, count, count), is_open, is_lost, points, best, is_beaten)


def inseparable(
    found: Profile, intervals: dict[str, tuple[float, float]]
) -> tuple[tuple[str, ...], ...]:
    """The groups of loose parameters that move together."""
    names = np.array(list(intervals))
    loose = np.array([high > _LOOSE * low for low, high in intervals.values()])
    moves = np.abs(found.ends[1] - found.ends[0])
    linked = (moves >= _CARRIED * np.diag(moves)) & loose & loose[:, None]
    count, labels = connected_components(linked, directed=False)
    groups = (tuple(names[labels == label].tolist()) for label in range(count))
    return tuple(group for group in groups if len(group) > 1)
