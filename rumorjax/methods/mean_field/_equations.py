"""What any rate equations offer to a solver, and the paper's."""

import abc
import dataclasses
from typing import Any, Generic, NamedTuple, Self, TypeVar, cast

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..._model.rates import Constant, HasRates, rates_at
from ..._model.rumor import Rates
from ...networks._operators import AbstractCorrelations, Classes, Densities


class State(NamedTuple):
    """The densities in each class. The informed are u = v + the initial stiflers.

    Ignorants are not integrated, since a seed of 1e-10 would vanish in 1 - i.

    Attributes:
        v: Those who have ever spread.
        s: Those who spread now.
    """

    v: Densities
    s: Densities


class Flows(NamedTuple):
    """A change in a `State`, or its rate, as those who are told and those who stop spreading."""

    told: Densities
    stopped: Densities

    @staticmethod
    def of(change: State) -> "Flows":
        return Flows(change.v, change.v - change.s)


class Outbreak(NamedTuple):
    """Something that spreads by contact: those who pass it on now, and all whom it has reached."""

    carriers: Densities
    reached: Densities


_Rates = TypeVar("_Rates", bound=HasRates)
_State = TypeVar("_State")


class AbstractEquations(eqx.Module, Generic[_Rates, _State]):
    """Rate equations for each class. Rates that change in time must be fixed by `at` first."""

    rumor: _Rates
    classes: Classes
    operator: AbstractCorrelations

    def at(self, t: Constant) -> Self:
        return self.with_rates(rates_at(self.rumor, t))

    def with_rates(self, rates: HasRates) -> Self:
        return dataclasses.replace(self, rumor=cast(_Rates, rates))

    @abc.abstractmethod
    def contacts(self, y: _State) -> tuple[Densities, ...]:
        """The mean fields: how many neighbors of each kind a class has."""

    @abc.abstractmethod
    def rates_of_change(self, y: _State, /, *contacts: Any, **named: Any) -> _State: ...

    @abc.abstractmethod
    def outbreaks(self, y: _State) -> list[Outbreak]:
        """They are linear in y, so a rate of change may stand for it."""

    @abc.abstractmethod
    def fastest_rates(self) -> Densities:
        """For each class, a bound on the rates at which a faint outbreak grows and decays."""

    def __call__(self, y: _State) -> _State:
        return self.rates_of_change(y, *self.contacts(y))

    def total(self, x: Densities) -> Float[Array, ""]:
        """The fraction of all nodes, for a density in each class."""
        return jnp.sum(self.classes.p * x)


class RateEquations(AbstractEquations[Rates[Array], State]):
    """du/dt = λ k (1 - u) θ and ds/dt = λ k (1 - u) θ - (α k ψ + δ) s, for each class."""

    initial_stiflers: Densities | None

    def informed(self, v: Densities) -> Densities:
        return v if self.initial_stiflers is None else v + self.initial_stiflers

    def contacts(self, y: State) -> tuple[Densities, Densities]:
        """kθ and kψ."""
        return self.operator.contacts(y.s, self.informed(y.v), self.classes)

    def outbreaks(self, y: State) -> list[Outbreak]:
        return [Outbreak(y.s, y.v)]

    def fastest_rates(self) -> Densities:
        # Stifling is left out: where the rumor is faint, there is no one to meet.
        return self.rumor.spreading * self.classes.k + self.rumor.forgetting

    def stopping_rate(self, k_psi: Densities) -> Densities:
        return self.rumor.stifling * k_psi + self.rumor.forgetting

    def flows(self, y: State, k_theta: Densities, k_psi: Densities) -> Flows:
        told = self.rumor.spreading * (1 - self.informed(y.v)) * k_theta
        return Flows(told, self.stopping_rate(k_psi) * y.s)

    def rates_of_change(self, y: State, k_theta: Densities, k_psi: Densities) -> State:
        told, stopped = self.flows(y, k_theta, k_psi)
        return State(told, told - stopped)


def vector_field(t: Any, y: _State, equations: AbstractEquations[HasRates, _State]) -> _State:
    return equations.at(t)(y)
