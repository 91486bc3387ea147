"""The paper's model: its rules, and `Rumor`, which holds its three rates."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

from .._support import checks
from .._support.errors import InputTypeError, UnsupportedError
from .model import Model
from .rates import AbstractRumor, GivenRate, HasRates, Rate, as_leaves, check_rates, named_rates
from .table import RuleTable


class _PapersModel(Model):
    _is_declared: ClassVar[bool] = False

    def __call__(self, /, *unnamed: Any, **rates: GivenRate) -> AbstractRumor:
        if self._table.factors:
            return super().__call__(**rates)
        return Rumor(*unnamed, **rates) if unnamed else Rumor(**self._complete(rates))


PAPER = _PapersModel(
    states=("ignorant", "spreader", "stifler"),
    rules={
        "spreading": "spreader + ignorant -> spreader + spreader",
        "stifling": [
            "spreader + spreader -> stifler + spreader",
            "spreader + stifler -> stifler + stifler",
        ],
        "forgetting": "spreader -> stifler",
    },
    defaults={"stifling": 0, "forgetting": 1},
    name="Rumor",
)


_Value = TypeVar("_Value")


class Rates(NamedTuple, Generic[_Value]):
    """λ, α and δ, as the kernels for the paper's rules take them: unchecked, in numba or in JAX."""

    spreading: _Value
    stifling: _Value
    forgetting: _Value

    @property
    def model(self) -> Model:
        return PAPER

    def _holding(self, rates: Iterable[Rate]) -> "Rates":
        return Rates(*rates)


RATES = Rates._fields


def papers_rates(rumor: HasRates) -> Rates:
    """The rates of a model that has the paper's rules. One that it lacks is 0."""
    return by_role(rumor.model._table, named_rates(rumor))


def by_role(table: RuleTable, rates: Mapping[str, Any]) -> Rates:
    """The same, from rates by name."""
    assert table.roles is not None
    return Rates(*(0.0 if name is None else rates[name] for name in table.roles))


class Rumor(AbstractRumor):
    """The three rates, per unit time. The first two are per edge.

    Each is a number, a `Schedule`, or a function of t that JAX can trace. The first two may be
    multiplied by `by` factors, which let them differ between people. As for any pytree,
    `in_axes=Rumor(0, None, None)` maps `jax.vmap` over the first alone.

    Args:
        spreading: λ, at which a spreader turns an ignorant neighbor into a spreader.
        stifling: α, at which a spreader becomes a stifler for each informed neighbor.
        forgetting: δ, at which a spreader becomes a stifler on its own.
    """

    spreading: Rate
    stifling: Rate
    forgetting: Rate

    def __init__(
        self, spreading: GivenRate, stifling: GivenRate = 0.0, forgetting: GivenRate = 1.0
    ) -> None:
        rates = Rates(spreading, stifling, forgetting)._asdict()
        self.spreading, self.stifling, self.forgetting = as_leaves(rates)

    @property
    def model(self) -> Model:
        """The states and rules that these are the rates of."""
        return PAPER

    def _holding(self, rates: Iterable[Rate]) -> Rates:
        return Rates(*rates)

    def __repr__(self) -> str:
        return f"Rumor({', '.join(f'{name}={getattr(self, name)}' for name in RATES)})"


def check_rumor(rumor: object) -> None:
    if isinstance(rumor, Model):
        rates = ", ".join(f"{rate}=..." for rate in rumor.rates)
        raise InputTypeError(f"`rumor` is a model without rates. Call it first: model({rates}).")
    checks.instance("rumor", rumor, AbstractRumor, "a `Rumor`, or a `Model` called with its rates")
    check_rates(cast(AbstractRumor, rumor))


def refusal_of_other_models(who: str) -> UnsupportedError:
    """For `who`, a method or a question that is written for the paper's model alone."""
    return UnsupportedError(
        f"{who} takes only `Rumor`, the paper's model. Other rules run under "
        "`MeanField()` or `MonteCarlo()` (--method mean-field or monte-carlo), in "
        "`final_size`, `solve`, `sample`, `sweep`, `threshold`, `influence` and `fit.cascade`."
    )
