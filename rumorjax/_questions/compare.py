"""R(λ) by the mean field, the cavity theory and simulation, all from the same seeds."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import seeds as _seeds
from .._model.model import Model
from .._model.rumor import PAPER
from .._support import checks
from .._support.errors import InputError
from .._support.limits import Limits
from ..methods._base import AbstractMethod
from ..methods.cavity import Cavity
from ..methods.mean_field import MeanField
from ..methods.monte_carlo import MonteCarlo
from ..networks._network import Network, check_network
from .advice import ENOUGH_SEEDS
from .sweep import sweep

if TYPE_CHECKING:
    import xarray

# The variables of a comparison, from the roughest method to the truest.
METHODS = ("mean_field", "cavity", "simulation")
_NODES_OF_A_LAW = 100_000
# The default runs visit about this many nodes at each rate, for an error near 0.002.
_VISITS, _FEWEST_RUNS, _MOST_RUNS = 1_000_000, 4, 4_000


def fair_seed_count(size: int) -> int:
    """1% of the nodes, raised so that runs seldom die at once, but not beyond a tenth."""
    return max(round(size / 100), min(ENOUGH_SEEDS, round(size / 10)), 1)


def _seed_counts(net: Network, size: int, model: Model, seeds: Mapping[str, Any]) -> dict[str, int]:
    """Whole numbers, since simulation would round a fraction and the theories would not."""
    counts = {model.states[1]: fair_seed_count(size)}
    for state, given in seeds.items():
        part = _seeds.as_seeds(given)
        if not part._is_even:
            expected = "a fraction or a count, which all methods place alike"
            raise InputError(checks.complaint("seeds", expected, part._describe()))
        counts[state] = max(round(checks.positive("seeds", part._share(net)) * size), 1)
    return counts


def _axis(model: Model, rates: Mapping[str, Any]) -> str:
    """The rate with several values, or else the model's first."""
    several = [name for name, values in rates.items() if np.size(values) > 1]
    if len(several) > 1:
        raise InputError(
            f"A comparison runs along one rate, but {' and '.join(several)} have several values."
        )
    return several[0] if several else model.rates[0]


def compare(
    net: Network,
    rates: Mapping[str, Any],
    *,
    model: Model = PAPER,
    seeds: Mapping[str, Any] | None = None,
    runs: int | None = None,
    key: int = 0,
    progress: bool = False,
    limits: Limits | None = None,
) -> "xarray.Dataset":
    """The final size along one of the `rates`, by each of `METHODS` that suits the question.

    `seeds` go by state. Whatever is changed to suit a method gives a warning.
    """
    import xarray

    check_network(net)
    size = net.size or _NODES_OF_A_LAW
    if net.size is None:
        warnings.warn(f"The law has no size, so it is simulated on {size:,} nodes.", stacklevel=2)
        net = dataclasses.replace(net, size=size)
    counts = _seed_counts(net, size, model, seeds or {})
    count, rates = counts[model.states[1]], model._complete(rates)
    axis = _axis(model, rates)
    grid: dict[str, Any] = {
        name: np.ravel(x) if name == axis else np.squeeze(x) for name, x in rates.items()
    }
    if runs is None:
        runs = min(max(_VISITS // size, _FEWEST_RUNS), _MOST_RUNS)

    def by(method: AbstractMethod) -> "xarray.Dataset":
        return sweep(
            net,
            **grid,
            model=model,
            seeds={state: _seeds.Count(np.asarray(float(n))) for state, n in counts.items()},
            method=method,
            progress=progress,
            limits=limits,
        )

    # First, because it refuses the most, and should not do so after a wait.
    sweeps = {"simulation": by(MonteCarlo(runs, key))}
    if count < ENOUGH_SEEDS:
        warnings.warn(
            f"The seeds are only {count} of {size:,} nodes, so some runs die at once, which "
            "neither theory describes. That is part of the gaps.",
            stacklevel=2,
        )
    sweeps["mean_field"] = by(MeanField())
    refusal = None if Cavity._takes(model) else "It takes only the paper's model."
    if reason := refusal or Cavity()._objection(net):
        warnings.warn(f"The cavity theory is left out. {reason}", stacklevel=2)
    else:
        sweeps["cavity"] = by(Cavity())

    data = {name: sweeps[name]["final_size"] for name in METHODS if name in sweeps}
    attrs = dict(sweeps["mean_field"].attrs)
    data["simulation_error"] = sweeps["simulation"]["final_size_error"]
    attrs |= {name: sweeps["simulation"].attrs[name] for name in ("runs", "key")}
    for name in ("method", "method_settings"):
        attrs[name] = ", ".join(sweeps[used].attrs[name] for used in METHODS if used in sweeps)
    return xarray.Dataset(data, attrs=attrs)


def gap_table(comparison: "xarray.Dataset") -> str:
    """For each pair of methods, the largest difference in R, where it is, and the two values."""
    axis = str(comparison["mean_field"].dims[0])
    where = f"at {'λ' if axis == 'spreading' else axis}"
    width = max(len(where) + 2, 9)
    lines = [f"{'largest gap in R':<26}{'gap':>9}{where:>{width}}   R by each"]
    for first, second in itertools.combinations((m for m in METHODS if m in comparison), 2):
        gaps = (comparison[first] - comparison[second]).values
        # A point that failed is NaN, and then so is the largest gap.
        point = comparison.isel({axis: int(np.argmax(np.abs(gaps)))})
        one, other, rate = (float(point[name]) for name in (first, second, axis))
        error = f" ± {float(point['simulation_error']):.4f}" if second == "simulation" else ""
        pair = f"{first} - {second}".replace("_", " ")
        sizes = f"{one:.4f}, {other:.4f}{error}"
        lines.append(f"{pair:<26}{one - other:>+9.4f}{rate:>{width}.4g}   {sizes}")
    return "\n".join(lines)
