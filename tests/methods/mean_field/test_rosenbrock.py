"""The stiff solvers' parts."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rumorjax import Rumor
from rumorjax.methods.mean_field._equations import Flows, RateEquations, State
from rumorjax.methods.mean_field._jacobian import linearize
from rumorjax.methods.mean_field._rosenbrock import RODAS4, ROS34PW2, Rosenbrock
from rumorjax.networks._operators import Assortative, Classes, Matrix, Uncorrelated
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")
K, P, RATES = np.array([1.0, 2, 5]), np.array([0.5, 0.3, 0.2]), (0.6, 0.4, 0.3)
MATRIX = np.array([[0.1, 0.2, 0.7], [0.2, 0.3, 0.5], [0.35, 0.3, 0.35]])


@pytest.mark.parametrize("operator", [Uncorrelated(), Assortative(np.asarray(0.4)), Matrix(MATRIX)])
def test_the_structured_solve_inverts_the_true_jacobian(operator):
    equations = RateEquations(Rumor(*RATES), Classes(K, P), operator, jnp.full(3, 0.1))
    y, right = np.random.default_rng(0).uniform(0, 0.5, (2, 2, 3))
    jacobian = jax.jacfwd(lambda z: jnp.concatenate(equations(State(z[:3], z[3:]))))(y.ravel())
    linear = linearize(equations, State(*y), *equations.contacts(State(*y)), 2.0)
    solved = linear.solve(Flows.of(State(*right)))
    expected = np.linalg.solve(2 * np.eye(6) - jacobian, right.ravel())
    np.testing.assert_allclose(np.concatenate(solved.state), expected, rtol=1e-12)
    moved = jax.tree.map(jnp.add, linear.y, solved)
    np.testing.assert_allclose(linear.contacts(moved), equations.contacts(moved.state), rtol=1e-12)


@pytest.mark.parametrize(
    ("tableau", "operator", "model"),
    [
        (RODAS4, Assortative(np.asarray(0.4)), Model.of_classes(K, P, 0.4)),
        (ROS34PW2, Matrix(MATRIX), Model.of_classes(K, P, matrix=MATRIX)),
    ],
    ids=["rodas4", "ros34pw2"],
)
def test_each_solver_converges_at_its_order(tableau, operator, model, monkeypatch):
    # The W-method must keep its order with the approximate Jacobian of larger networks.
    monkeypatch.setattr("rumorjax.methods.mean_field._jacobian._DENSE_UP_TO", 0)
    equations = RateEquations(Rumor(*RATES), Classes(K, P), operator, None)
    step = jax.jit(
        lambda y, h: Rosenbrock(tableau).step(None, 0.0, h, y, equations, None, False)[0]
    )
    expected, errors = (
        np.concatenate(model.curves(RATES, 0.1, [2.0], method="Radau", rtol=1e-13), axis=None),
        [],
    )
    for count in (60, 120, 240):
        y = State(np.full(3, 0.1), np.full(3, 0.1))
        for _ in range(count):
            y = step(y, 2 / count)
        errors.append(abs(np.concatenate(y) - expected).max())
    for coarse, fine in itertools.pairwise(errors):
        assert np.log2(coarse / fine) == pytest.approx(tableau.order, abs=0.3)
