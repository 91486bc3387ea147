"""How long a step may be, and when the rumor is over."""

from collections.abc import Callable
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ...networks._operators import Densities, Uncorrelated
from ._equations import RateEquations, State

_Scalar = Float[Array, ""]


def _root_mean_square(tree: Any) -> _Scalar:
    leaves = jax.tree.leaves(tree)
    return jnp.sqrt(sum(jnp.mean(leaf**2) for leaf in leaves) / len(leaves))


class Controller(diffrax.AbstractAdaptiveStepSizeController):
    """Step-size control by each class's relative error, weighted by the class's importance.

    The final size is the same from every point of a trajectory. So unless the solve is `timed`,
    an error along the trajectory, which only shifts the clock, is nearly free.
    """

    rtol: _Scalar
    # Only the root finders of diffrax's implicit solvers read `atol` and `norm`.
    atol: _Scalar
    importance: Densities = eqx.field(kw_only=True)
    first_step: _Scalar = eqx.field(kw_only=True)
    timed: bool = eqx.field(static=True, kw_only=True)
    norm: Callable = _root_mean_square

    def wrap(self, direction: Any) -> "Controller":
        return self

    def init(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: State,
        dt0: Any,
        args: RateEquations,
        func: Any,
        error_order: Any,
    ) -> tuple[_Scalar, _Scalar]:
        return t0 + self.first_step, self.first_step

    def _mean(self, x: Densities) -> _Scalar:
        return jnp.sum(self.importance * x)

    def _error(self, y0: State, y1: State, error: State, equations: RateEquations) -> _Scalar:
        dv, ds = y1[0] - y0[0], y1[1] - y0[1]
        over_v = 1 / (jnp.abs(y1[0]) + 1e-3 * self._mean(jnp.abs(y1[0])))
        spreaders = jnp.maximum(jnp.abs(y0[1]), jnp.abs(y1[1]))
        if self.timed:
            over_s = 1 / (spreaders + 0.1 * self._mean(spreaders) + 1e-9 / over_v)
            ev, es = error[0] * over_v, error[1] * over_s
        else:
            # A spreader counts for as many as it tells in a step: very many near the threshold.
            over_s = over_v * jnp.fmax(1, self._mean(dv) / self._mean(spreaders))
            ev, es, dv, ds = error[0] * over_v, error[1] * over_s, dv * over_v, ds * over_s
            along = self._mean(ev * dv + es * ds) / (self._mean(dv * dv + ds * ds) + 1e-30)
            ev, es = ev - 0.9 * along * dv, es - 0.9 * along * ds
        squares = ev * ev + es * es
        if isinstance(equations.operator, Uncorrelated):
            return jnp.sqrt(self._mean(squares))
        # With correlations, a class of any importance can catch fire on its own.
        return jnp.sqrt(self._mean(squares) + 1e-3 * jnp.max(squares))

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: State,
        y1_candidate: State,
        args: RateEquations,
        y_error: Any,
        error_order: Any,
        controller_state: _Scalar,
    ) -> tuple[Bool[Array, ""], _Scalar, _Scalar, bool, _Scalar, Any]:
        fixed, y0_, y1_, error, taken = jax.tree.map(
            lambda x: jax.lax.stop_gradient(x) if eqx.is_array(x) else x,
            (self, y0, y1_candidate, y_error, t1 - t0),
        )
        ratio = fixed._error(y0_, y1_, error, args) / fixed.rtol
        keep = ratio < 1
        factor = jnp.fmin(jnp.fmax(0.9 * ratio ** (-1 / error_order), 0.2), 6)
        step = taken * factor
        # A step that was cut short to land on a requested time says little about the next.
        step = jnp.where(keep & (taken < 0.99 * controller_state), controller_state, step)
        start = jnp.where(keep, t1, t0)
        end = start + step
        if not self.timed:
            end -= jnp.where(keep, fixed._drift(y0_, y1_candidate, taken, factor), 0)
        return keep, start, end, False, step, diffrax.RESULTS.successful

    def _drift(self, y0: State, y1: State, taken: _Scalar, factor: _Scalar) -> _Scalar:
        """Zero, with the derivative of the time by which a perturbation has put the rumor ahead.

        A change in a seed s0 mostly shifts the clock, by 1 / s0 times as much as it changes R.
        Taking that shift out of the next step keeps it from swamping the gradient.
        """
        reached = jnp.log(jnp.abs(self._mean(y1[0])))
        value = jax.lax.stop_gradient(reached)
        growth = value - jnp.log(self._mean(y0[0]))
        return taken * (reached - value) * growth / (growth**2 + 0.01)


def importance(equations: RateEquations) -> Densities:
    """Each class's weight in the error: nodes make up R, and edge ends drive the rumor."""
    weights = jnp.abs(equations.classes.p) + jnp.abs(equations.classes.q)
    return jax.lax.stop_gradient(weights / jnp.sum(weights))


def first_step(equations: RateEquations, y: State) -> _Scalar:
    classes, rumor = equations.classes, equations.rumor
    stopping = jnp.sum(classes.q * equations.stopping_rate(equations.contacts(y)[1]))
    fastest = jnp.abs(rumor.spreading * jnp.sum(classes.q * classes.k) + stopping)
    return jax.lax.stop_gradient(0.1 / jnp.where(fastest > 0, fastest, 1))


class Over(eqx.Module):
    """The event that ends a solve: no class would gain a noticeable share in as long again.

    Each class must agree, because near the threshold, or in a small group of hubs, a rumor that
    looks dead in total can still be growing. Spreaders below `noise` count as none.
    """

    tolerance: _Scalar
    noise: _Scalar | None
    until_silent: bool = eqx.field(static=True)

    def __call__(self, t: Any, y: State, args: RateEquations, **kwargs: Any) -> Bool[Array, ""]:
        v, s = jnp.abs(y[0]), y[1]
        if self.noise is not None:
            s = jnp.where(jnp.abs(s) < jnp.minimum(self.noise, 1e-3 * v), 0, s)
        k_theta, k_psi = args.contacts((v, s))
        rumor, k = args.rumor, args.classes.k
        ignorant = 1 - args.informed(v) - 8 * jnp.finfo(v.dtype).eps
        # The term without λ keeps a short t from passing, and gives dR/dλ at λ = 0.
        horizon = rumor.spreading * t + 1 / jnp.where(k > 0, k, 1)
        going = jnp.abs(k_theta) * ignorant * horizon > self.tolerance * v
        if self.until_silent:
            going |= (jnp.abs(s) > self.tolerance * v) & (args.stopping_rate(k_psi) > 0)
        stopping = rumor.stifling + rumor.forgetting
        frozen = (rumor.spreading == 0) & ((stopping == 0) | (stopping * t > 1e15))
        return ~jnp.any(going) | frozen
