"""A fast, differentiable simulator of rumor spreading on networks."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import design, fit, networks, plot, seeding, theory
    from ._explore import explore
    from ._io.limits import Limits
    from ._locate import ThresholdSearch, locate_threshold
    from ._rumor import Rumor
    from ._sample import sample
    from ._schedule import Schedule
    from ._solution import Solution
    from ._solve import final_size, solve
    from ._status import SolveError, Status
    from ._sweep import sweep
    from ._threshold import threshold
    from .methods.cavity import Cavity
    from .methods.markov_chain import MarkovChain
    from .methods.mean_field import MeanField
    from .methods.monte_carlo import MonteCarlo

__version__ = "0.1.0"

__all__ = [
    "Cavity",
    "Limits",
    "MarkovChain",
    "MeanField",
    "MonteCarlo",
    "Rumor",
    "Schedule",
    "Solution",
    "SolveError",
    "Status",
    "ThresholdSearch",
    "design",
    "explore",
    "final_size",
    "fit",
    "locate_threshold",
    "networks",
    "plot",
    "sample",
    "seeding",
    "solve",
    "sweep",
    "theory",
    "threshold",
]

# Names load on first use, so that `rumorjax --help` and the file readers never wait for JAX.
# Any other name in `__all__` is a submodule.
_HOMES = {
    "Cavity": ".methods.cavity",
    "Limits": "._io.limits",
    "MarkovChain": ".methods.markov_chain",
    "MeanField": ".methods.mean_field",
    "MonteCarlo": ".methods.monte_carlo",
    "Rumor": "._rumor",
    "Schedule": "._schedule",
    "Solution": "._solution",
    "SolveError": "._status",
    "Status": "._status",
    "ThresholdSearch": "._locate",
    "explore": "._explore",
    "final_size": "._solve",
    "locate_threshold": "._locate",
    "sample": "._sample",
    "solve": "._solve",
    "sweep": "._sweep",
    "threshold": "._threshold",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(_HOMES.get(name, f".{name}"), __name__)
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
