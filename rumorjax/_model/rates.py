"""A rumor: a model with a value for each of its rates, which may change in time."""

import abc
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .._support import checks
from .._support.checks import Numbers
from .._support.precision import unshared
from .factors import Product, refusal_of_factors
from .schedule import RateFunction, Schedule, is_annotation

if TYPE_CHECKING:
    from .model import Model

Constant = float | Float[Numbers, ""]
Rate = Constant | Schedule | Callable[[Constant], Constant]
# As a user gives it. A question takes each `Product` apart, by `Model._with_factors_of`.
GivenRate = Rate | Product


class _DefaultRate(float):
    """A default of the paper's model, which a declared one must not take for a given rate."""


DEFAULT_STIFLING, DEFAULT_FORGETTING = _DefaultRate(0.0), _DefaultRate(1.0)


def given_rates(arguments: Mapping[str, Rate]) -> dict[str, Rate]:
    """Without those that were left at the paper's defaults."""
    return {name: rate for name, rate in arguments.items() if not isinstance(rate, _DefaultRate)}


class HasRates(Protocol):
    """Holds each rate of its `model` under the rate's name."""

    @property
    def model(self) -> "Model": ...

    def _holding(self, rates: Iterable[Rate]) -> "HasRates":
        """The same model at other rates, in their order. They are not checked."""


class AbstractRumor(eqx.Module):
    """What questions take: a `Rumor`, or what a `Model` gives when it is called.

    Its leaves are its rates, in the order of `model.rates`.
    """

    @property
    @abc.abstractmethod
    def model(self) -> "Model":
        """The states and rules that these are the rates of."""

    @abc.abstractmethod
    def _holding(self, rates: Iterable[Rate]) -> HasRates: ...


class DeclaredRumor(AbstractRumor):
    """The rates of a declared `model`, each an attribute under its name."""

    _rates: tuple[Rate, ...]
    _model: "Model" = eqx.field(static=True)

    @property
    def model(self) -> "Model":
        return self._model

    def _holding(self, rates: Iterable[Rate]) -> "DeclaredRumor":
        return DeclaredRumor(tuple(rates), self._model)

    def __getattr__(self, name: str) -> Rate:
        # Pickle and JAX ask for private names before the fields are there.
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in (names := self._model.rates):
            raise AttributeError(f"There is no rate {name!r}. The rates are {', '.join(names)}.")
        return self._rates[names.index(name)]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._model.rates]

    def __repr__(self) -> str:
        rates = ", ".join(f"{name}={rate}" for name, rate in named_rates(self).items())
        return f"{self._model.name or 'model'}({rates})"


def checked_number(name: str, value: Any, coefficients: Collection[str]) -> Float[Numbers, "..."]:
    return (checks.finite if name in coefficients else checks.non_negative)(name, value)


def as_leaves(
    rates: Mapping[str, GivenRate], coefficients: Collection[str] = ()
) -> tuple[Any, ...]:
    """A constructor's rates, checked."""
    if is_annotation(*rates.values()):
        return tuple(rates.values())
    # Arrays, because Python floats are static under `filter_jit` and would recompile.
    return tuple(
        x if callable(x) or isinstance(x, Product) else checked_number(name, x, coefficients)
        for name, x in rates.items()
    )


def with_factors_named(rumor: Any) -> Any:
    """The same rumor with no `Product`: the numbers of its factors follow its rates, by name."""
    if not isinstance(rumor, AbstractRumor):
        return rumor
    model, rates = rumor.model._with_factors_of(named_rates(rumor))
    return rumor if model is rumor.model else model(**rates)


def named_rates(rumor: HasRates) -> dict[str, Rate]:
    return {name: getattr(rumor, name) for name in rumor.model.rates}


def values_of(rumor: HasRates) -> dict[str, Float[Array, ""]]:
    """The same under `jit`, for a rumor whose rates are constant, or were fixed by `rates_at`."""
    return {name: getattr(rumor, name) for name in rumor.model.rates}


def constant_rates(rumor: HasRates) -> dict[str, float]:
    """The rates that do not change in time, on the host."""
    return {name: float(x) for name, x in named_rates(rumor).items() if not callable(x)}


def _each(rumor: HasRates) -> list[Rate]:
    return list(named_rates(rumor).values())


def check_rates(rumor: HasRates) -> None:
    """Checks again, since `tree_at` and optax build a rumor without its constructor."""
    for name, rate in named_rates(rumor).items():
        if isinstance(rate, Product):
            raise refusal_of_factors("This question")
        if not callable(rate):
            checks.scalar(name, checked_number(name, rate, rumor.model._table.coefficients))
        elif isinstance(rate, Schedule):
            checks.numbers("times", rate.times)
            checks.numbers("values", rate.values)


def changing(rumor: HasRates) -> list[str]:
    """The names of the rates that change in time."""
    return [name for name, rate in named_rates(rumor).items() if callable(rate)]


def with_arrays_only(rumor: AbstractRumor) -> AbstractRumor:
    """The same rumor, with each function traced so that its leaves are arrays."""
    if not has_functions(rumor):
        return unshared(rumor)
    rates = named_rates(rumor).items()
    traced = {name: RateFunction(name, r) if _is_function(r) else r for name, r in rates}
    return unshared(rumor.model(**traced))


def _is_function(rate: Rate) -> TypeGuard[Callable]:
    return callable(rate) and not isinstance(rate, Schedule)


def has_functions(rumor: HasRates) -> bool:
    return any(map(_is_function, _each(rumor)))


def jump_times(rumor: HasRates) -> Float[Array, " jumps"]:
    """When the schedules change, in no order."""
    schedules = [rate.times[1:] for rate in _each(rumor) if isinstance(rate, Schedule)]
    return jnp.concatenate([jnp.zeros(0), *schedules])


def during(rumor: HasRates, t: Constant) -> HasRates:
    """The rumor with each schedule held at the value that it has at `t`."""
    if not changing(rumor):
        return rumor
    return rumor._holding(rate(t) if isinstance(rate, Schedule) else rate for rate in _each(rumor))


def rates_at(rumor: HasRates, t: Constant) -> HasRates:
    return rumor._holding(rate(t) if callable(rate) else rate for rate in _each(rumor))


def has_valid_rates(rumor: HasRates, t: Constant = 0.0) -> Bool[Array, ""]:
    """A function can be checked only at one time, `t`."""
    valid, coefficients = jnp.bool_(True), rumor.model._table.coefficients
    for rate, (name, now) in zip(_each(rumor), values_of(rates_at(rumor, t)).items(), strict=True):
        if isinstance(rate, Schedule):
            valid &= rate._is_valid()
        else:
            valid &= jnp.isfinite(now) if name in coefficients else checks.is_non_negative(now)
    return valid
