"""What a state or a rate may be called.

Their names stand beside those of results in datasets and tables, and the names of rates beside the
arguments of questions too. A name that would hide one of those is refused when it is declared, or
gets a warning if most questions can take it all the same.
"""

import reprlib
from collections.abc import Sequence
from typing import Any, Literal

from .._support.errors import InputError, InputTypeError
from .._support.warn import warn

_LONGEST_NAME = 64

# No model can have these. The list must not grow, since a released model has to keep working.
_REFUSED = """
    time degree node run event network seeds status model seeds_of format_version
    final_size took_off messages delay
"""
_REFUSED_FOR_RATES = """
    net method timing gradients dtype progress checkpoint client limits vary optimizer informed
"""
# The other words of results that hold the curves of the states, and the rates too.
_BESIDE_CURVES = """
    group group_size final_size_by_group final_size_by_group_error
    method final_size_error newly_told seeds_used
    takeoff_probability takeoff_probability_error takeoff_size takeoff_size_error
    informed_by_node informed_by_node_error
    event_run event_teller event_listener told_at stopped_at
"""
# Results that hold only the rates: of `sweep`, `compare`, a threshold, `influence` and a fit.
_BESIDE_RATES = """
    row seed_count network_name network_size network_sha256 network_reading correlations
    peak_spreaders peak_spreaders_error peak_time peak_time_error half_time half_time_error
    mean_field cavity simulation simulation_error
    threshold threshold_error variability variability_error reach reach_error runs converged
    seeds_beside
    estimates intervals inseparable dispersion log_likelihood notes delay_median delay_sigma
"""
# The other arguments of the functions that take rates by name.
_ARGUMENTS = "by ts new spreaders population changes starts level search_steps"
# What follows the name of a curve in the names of its other results, as in `spreader_error`.
_AFTER_CURVES = ("by_degree", "by_group", "by_group_error", "error", "q05", "q95")


def check_name(kind: Literal["state", "rate"], name: Any) -> None:
    if not isinstance(name, str):
        raise InputTypeError(f"The name of a {kind} must be text, but got {reprlib.repr(name)}.")
    if not name.isidentifier() or name.startswith("_") or len(name) > _LONGEST_NAME:
        raise InputError(
            f"The name of a {kind} must be a letter followed by letters, digits or underscores, "
            f"{_LONGEST_NAME} at most, but got {reprlib.repr(name)}."
        )
    is_rate = kind == "rate"
    if name in _REFUSED.split() or (is_rate and name in _REFUSED_FOR_RATES.split()):
        raise InputError(f"A {kind} cannot be called {name!r}: results use that word already.")
    if name in _BESIDE_CURVES.split() or (is_rate and name in _BESIDE_RATES.split()):
        _warn(f"Some results use the word {name!r} already, and may show it in place of the {kind}")
    if is_rate and name in _ARGUMENTS.split():
        _warn(f"Some functions that take rates by name have an argument {name!r} already")


def _warn(clash: str) -> None:
    warn(f"{clash}. Choose another name.", UserWarning)


def check_results_are_distinct(states: Sequence[str], rates: Sequence[str]) -> None:
    """Some results are named after a state or a rate, and must not get the name of another."""
    curves = dict.fromkeys([*states, "informed"])
    of_curves = [(f"{curve}_{word}", curve) for curve in curves for word in _AFTER_CURVES]
    of_rates = [(f"d_{rate}{word}", rate) for rate in rates for word in ("", "_error", "_reliable")]
    for names, derived in (([*states, *rates], of_curves), (rates, of_rates)):
        owners = {name: name for name in names}
        for result, owner in derived:
            if owners.setdefault(result, owner) != owner:
                _warn(f"Results would use {result!r} for both {owner!r} and {owners[result]!r}")
