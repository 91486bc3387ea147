"""A fast, differentiable simulator of rumor spreading on networks."""

import importlib
from typing import TYPE_CHECKING, Any

from ._support.version import __version__ as __version__

if TYPE_CHECKING:
    from . import design, fit, models, networks, plot, seeding, theory
    from ._explore import explore
    from ._io.stored import load
    from ._model.factors import by
    from ._model.model import Model
    from ._model.rumor import Rumor
    from ._model.schedule import Schedule
    from ._questions.advice import FewSeedsWarning, MeanFieldWarning
    from ._questions.influence import influence
    from ._questions.sample import sample
    from ._questions.solve import final_size, solve
    from ._questions.sweep import sweep
    from ._questions.threshold import threshold
    from ._questions.threshold_search import ThresholdSearch, locate_threshold
    from ._results.solution import Solution
    from ._results.status import SolveError, Status
    from ._support.limits import Limits
    from .methods.cavity import Cavity
    from .methods.markov_chain import MarkovChain
    from .methods.mean_field import MeanField
    from .methods.monte_carlo import MonteCarlo

__all__ = [
    "Cavity",
    "FewSeedsWarning",
    "Limits",
    "MarkovChain",
    "MeanField",
    "MeanFieldWarning",
    "Model",
    "MonteCarlo",
    "Rumor",
    "Schedule",
    "Solution",
    "SolveError",
    "Status",
    "ThresholdSearch",
    "by",
    "design",
    "explore",
    "final_size",
    "fit",
    "influence",
    "load",
    "locate_threshold",
    "models",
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
    "FewSeedsWarning": "._questions.advice",
    "Limits": "._support.limits",
    "MarkovChain": ".methods.markov_chain",
    "MeanField": ".methods.mean_field",
    "MeanFieldWarning": "._questions.advice",
    "Model": "._model.model",
    "MonteCarlo": ".methods.monte_carlo",
    "Rumor": "._model.rumor",
    "Schedule": "._model.schedule",
    "Solution": "._results.solution",
    "SolveError": "._results.status",
    "Status": "._results.status",
    "ThresholdSearch": "._questions.threshold_search",
    "by": "._model.factors",
    "explore": "._explore",
    "final_size": "._questions.solve",
    "load": "._io.stored",
    "influence": "._questions.influence",
    "locate_threshold": "._questions.threshold_search",
    "sample": "._questions.sample",
    "solve": "._questions.solve",
    "sweep": "._questions.sweep",
    "threshold": "._questions.threshold",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(_HOMES.get(name, f".{name}"), __name__)
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
