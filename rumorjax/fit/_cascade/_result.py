"""What a fit to a cascade gives."""

import dataclasses
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.rates import named_rates
from ..._model.schedule import Schedule
from ..._questions.provenance import attributes
from ..._questions.solve import checked_times
from ..._support.display import Summarized
from ._counts import Vector
from ._parameters import DELAY_SLOTS
from ._prediction import Predictor

if TYPE_CHECKING:
    import xarray


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CascadeFit(Summarized):
    """The rates that explain a cascade best.

    Attributes:
        rumor: The rates, fitted and fixed: a `Rumor`, or what the `model` gives.
        seeds: The initial fraction of spreaders.
        population: The number of people that the network stands for.
        delay: "lognormal" or None. Its `delay_median` and `delay_sigma` are among the estimates.
        estimates: The fitted parameters by name. The pieces of a rate are `spreading[0]` and on.
            The seeds of a state other than the second are `seeds[state]`.
        intervals: The least and the greatest value of each that the counts allow at `level`, if
            they are the equations' curve plus noise. A cascade from few seeds is not.
        inseparable: Groups of parameters that the counts cannot tell apart.
        dispersion: φ, for a variance of μ + φ μ² about the mean μ in an interval of usual length.
        log_likelihood: Of the counts, at the estimates.
        converged: Whether the search came to rest at a maximum.
        notes: What to know before trusting the numbers.
    """

    rumor: Any
    seeds: float
    population: float
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    level: float
    inseparable: tuple[tuple[str, ...], ...]
    dispersion: float
    log_likelihood: float
    converged: bool
    notes: tuple[str, ...]
    delay: str | None = None
    _residuals: Vector
    _predictor: Predictor

    def forecast(self, ts: Any) -> "xarray.Dataset":
        """The expected `informed`, `new` and `spreaders` at `ts`, in people.

        Each comes with a band for what would be observed, as `new_low` and `new_high`. `new` counts
        from the time before, and at the first from the last fitted time before it. After the last
        cumulative count, `informed` goes on from that count.
        """
        import xarray

        times, model = np.asarray(checked_times(ts)), self._predictor.model
        curves = {name: ("time", values) for name, values in self._predictor(times).items()}
        seeds = model.setting.seeds(list(self._predictor.values.values()))
        described = attributes(model.net, seeds, model.method, np.float64)
        described["fit"] = json.dumps(self._facts())
        return xarray.Dataset(curves, {"time": times}, described)

    def _facts(self) -> dict[str, Any]:
        """Everything but the curves, as strict JSON can hold it: an infinite end is None."""
        facts: dict[str, Any] = {}
        if (model := self.rumor.model)._is_declared:
            facts["model"] = model.name or "declared"
        for name, rate in named_rates(self.rumor).items():
            if isinstance(rate, Schedule):
                facts[name] = {key: np.asarray(x).tolist() for key, x in vars(rate).items()}
            else:
                facts[name] = "a function of time" if callable(rate) else float(rate)
        for field in dataclasses.fields(self):
            if field.name != "rumor" and not field.name.startswith("_"):
                facts[field.name] = getattr(self, field.name)
        facts["intervals"] = {
            name: [low, high if np.isfinite(high) else None]
            for name, (low, high) in self.intervals.items()
        }
        return facts

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        def estimate(name: str) -> str:
            low, high = self.intervals[name]
            return f"{self.estimates[name]:.6g}  ({low:.4g} to {high:.4g})"

        rows: list[tuple[str, Any]] = []
        values: dict[str, Any] = named_rates(self.rumor) | {"seeds": self.seeds}
        values |= {name: x for name, x in self._predictor.values.items() if "seeds[" in name}
        values["population"] = self.population
        for name, value in values.items():
            if name in self.estimates:
                rows.append((name, estimate(name)))
            elif f"{name}[0]" in self.estimates:
                for piece, start in enumerate(value.times):
                    rows.append((f"{name} from {start:g}", estimate(f"{name}[{piece}]")))
            elif callable(value):
                rows.append((name, f"{value if isinstance(value, Schedule) else 'f(t)'}  (fixed)"))
            else:
                rows.append((name, f"{float(value):.{10 if value >= 1e6 else 6}g}  (fixed)"))
        rows += [(name.replace("_", " "), estimate(name)) for name in DELAY_SLOTS if self.delay]
        rows += [("dispersion", f"{self.dispersion:.3g}"), ("log likelihood", self.log_likelihood)]
        method = self._predictor.model.method._title()
        rows += [("intervals assume", f"that the counts follow the {method}, up to noise")]
        rows += [("converged", self.converged), *(("note", note) for note in self.notes)]
        count, name = len(self._residuals), self._predictor.model.net.name
        of = f" of {self.rumor.model._title()}" if self.rumor.model._is_declared else ""
        return f"Fit{of} to {count} counts on {name}, with {100 * self.level:g}% intervals", rows
