"""A warning for a question that the chosen method answers, but misleadingly."""

import sys
import warnings
from pathlib import Path
from types import FrameType

from .._model.start import ByState
from .._support import checks
from ..methods._base import AbstractMethod
from ..networks._network import Network

# From this many seeds, a rumor well above its threshold hardly ever dies at once.
ENOUGH_SEEDS = 20
_PACKAGE = str(Path(__file__).parents[1])


class FewSeedsWarning(UserWarning):
    """A deterministic method was asked what a few named nodes achieve, which chance decides."""


def warn_of_few_seeds(seeds: ByState, net: Network, method: AbstractMethod) -> None:
    spreaders = seeds.spreaders
    if not method._is_deterministic or checks.is_traced(spreaders):
        return
    named = spreaders._named(net)
    if named is not None and 0 < len(named) < ENOUGH_SEEDS:
        # The text names no node, so that Python shows it once for a loop over many.
        warnings.warn(
            f"A rumor from a few named nodes often dies at once, which the {method._title()} "
            "cannot show: its R may be far too high, and may rank the nodes wrongly. Use "
            "`MonteCarlo()` (--method monte-carlo), or `influence` (rumorjax rank) to rank nodes.",
            FewSeedsWarning,
            stacklevel=_depth_of_the_caller(),
        )


def _depth_of_the_caller() -> int:
    """The `stacklevel` of the nearest code outside this package."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return depth
