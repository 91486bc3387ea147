"""Which integrators a solve gets, and how it runs them."""

import functools

import diffrax
import jax
import jax.numpy as jnp

from ..._model.rates import AbstractRumor, changing
from ..._model.table import SPREADER
from .._degree_classes.derivatives import LEAN_ADJOINT
from .._degree_classes.problem import Problem, start
from .._fall_back import Which, gave_up, in_turn
from ._exponential import ExplicitIntegrator
from ._integrate import Code, Integrator, PapersIntegrator, Result, SolverSettings, Task, Times
from ._rules import RuleIntegrator

# Up to this many classes, a stiff step costs little more than an explicit one.
_FEW_UNITS = 16

Integrators = tuple[type[Integrator], ...]


def integrators_for(
    rumor: AbstractRumor, problem: Problem, settings: SolverSettings
) -> Integrators:
    """The integrators to try, in their order. The last is stiff, and so suits any rates."""
    operator = problem.operator
    # The tuned equations follow the spreaders' seeds, and take one matrix for hearing and meeting.
    has_papers_rules = rumor.model._table.roles is not None
    if not has_papers_rules or problem.states[0] != SPREADER or operator.is_one_contact:
        return (RuleIntegrator,)
    is_users_solver = settings.solver is not None or settings.controller is not None
    has_cheap_jacobian = (
        operator.ansatz_strength() is not None
        or len(operator.unit_shares(problem.weights)) <= _FEW_UNITS
    )
    if is_users_solver or has_cheap_jacobian or changing(rumor):
        return (PapersIntegrator,)
    return ExplicitIntegrator, PapersIntegrator


def perform(
    task: Task[Result],
    integrators: Integrators,
    inputs: tuple[AbstractRumor, Problem, SolverSettings, Times],
    adjoint: diffrax.AbstractAdjoint,
) -> tuple[Result, Code]:
    """The result and the status of a `task` of `_integrate`, under `jit`."""
    rumor, problem, settings, ts = inputs

    def solve(kind: type[Integrator], again: Which | None) -> tuple[Result, Code]:
        # Under `vmap` the points that are done come along. Rates of 0 end their solve at once.
        rates = rumor if again is None else jax.tree.map(lambda x: jnp.where(again, x, 0), rumor)
        return task(functools.partial(kind, start(rates, problem), problem, settings, adjoint), ts)

    # This adjoint is there to save memory, and with two integrators it would keep checkpoints
    # of both. So the one that always finishes works alone.
    used = integrators[-1:] if adjoint is LEAN_ADJOINT else integrators
    return in_turn(used, solve, lambda results: gave_up(results[1]))
