"""The line that says how far the exact process lands from a deterministic method's number."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._support.errors import UserError
from ._streams import note, print_now

if TYPE_CHECKING:
    from .._questions.spot_check import SpotCheck
    from ..methods._base import AbstractMethod
    from ..networks import Network

# Between these chances to take off, the mean of all runs is unlike any one of them.
_RARELY, _NEARLY_ALWAYS = 0.0, 0.95


def beside_simulation(
    net: "Network", method: "AbstractMethod", compare: Callable[[], str | None]
) -> None:
    """Shows what `compare` says, if `net` has a graph on which `method` can be checked.

    A check that cannot be made gives its reason, and never fails the command.
    """
    if not method._is_deterministic or net.edges is None:
        return
    # The check may have to compile the exact process, and the result should not wait for that.
    print_now()
    whose = f"This is by the {method._title()}, which can be far off on a real graph."
    try:
        # What the simulation would warn of concerns runs that the user did not ask for.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            line = compare()
    except UserError as error:
        line = f"{whose} It could not be checked by simulation: {error}"
    if line is not None:
        note(line)


def final_size_line(
    found: "SpotCheck", method: "AbstractMethod", *, where: bool, seeds_of: str | None = None
) -> str:
    """With `where`, it names the point, whose seeds are those of the state `seeds_of`."""
    seeds = "seeds" if seeds_of is None else f"{seeds_of} seeds"
    point = {**found.point.rates, seeds: found.point.seed_share}
    at = f"At {', '.join(f'{name} {value:.4g}' for name, value in point.items())}, the"
    line = (
        f"{at if where else 'The'} {method._title()} gives R = {found.claimed:.3g}, and "
        f"{found.runs:,} runs of the exact process give {found.simulated:.3g} ± {found.error:.1g}"
    )
    if _RARELY < found.takeoff.probability < _NEARLY_ALWAYS:
        line += f" ({found.takeoff.size:.3g} in the {found.takeoff.probability:.1%} that take off)"
    if (group := found.group) is not None:
        line += (
            f". The group furthest off is {group.name}, with {group.claimed:.3g} against "
            f"{group.simulated:.3g} ± {group.error:.1g}"
        )
    return f"{line}. For the exact process, use --method monte-carlo."
