"""The line that sets a quick simulation beside a deterministic method's threshold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._factors import Factors, scaled

if TYPE_CHECKING:
    from ..methods._base import AbstractMethod
    from ..networks import Network


def threshold_line(
    net: "Network",
    method: "AbstractMethod",
    claimed: float,
    settings: Sequence[dict[str, float]],
    factors: Factors | None = None,
    **which: Any,
) -> str:
    """`method` has `claimed` one threshold for all these `settings` of the other rates.

    `factors` multiply the rates, and `which` holds the `model`, `vary` and `seeds` of `threshold`.
    """
    from .._questions.threshold_search import quick_threshold

    whose = f"The {method._title()} gives a threshold of {claimed:.3g}"
    advice = "For the exact process, use rumorjax threshold --method monte-carlo."
    findings = []
    for rates in settings:
        found = quick_threshold(net, **scaled(rates, factors or {}), **which)
        if found is None:
            return f"{whose}, which can be far off. The graph is too large to check. {advice}"
        value = found._with_error(error_digits=1) if found.converged else "no clear one"
        where = ", ".join(f"{name} {rate:g}" for name, rate in rates.items())
        findings.append(f"{value} at {where}{', with the same factors' if factors else ''}")
    return f"{whose}. A quick simulation gives {', and '.join(findings)}. {advice}"
