"""`stored` changes no number, under any transformation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rumorjax._support.fusion import stored


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        (lambda f: f, lambda x: x**3),
        (jax.grad, lambda x: 3 * x**2),
        (jax.jacfwd, lambda x: 3 * x**2),
        (jax.hessian, lambda x: 6 * x),
    ],
    ids=["value", "reverse", "forward", "second"],
)
def test_a_cube_and_its_derivatives_pass_through(transform, expected):
    x, batched = jnp.array([-2.0, 0.0, 0.5]), jax.vmap(transform(lambda x: stored(x * x) * x))
    np.testing.assert_array_equal(batched(x), expected(x))
    np.testing.assert_array_equal(jax.jit(batched)(x), expected(x))
