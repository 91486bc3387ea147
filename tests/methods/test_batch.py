"""Sizing a sweep for an accelerator, with a CPU in its place, and the checks of `make test-gpu`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rumorjax as rj
from benchmarks import gpu, hlo
from rumorjax._model.start import choose_seeds
from rumorjax.methods._batch import Hardware, ShardedSweep, memory_needed
from rumorjax.methods._kernel import Kernel
from rumorjax.methods._points import Points

ENTRIES = 1000


class Sorting(Kernel):
    """Its result is λ times the largest entry. Sorting takes far more memory than it owns to."""

    entries: np.ndarray
    cost = 1

    def with_share(self, share):
        return self

    def final_size(self, rumor):
        return jnp.sort(rumor.spreading * self.entries)[-1], jnp.zeros((), jnp.int32)

    def course(self, rumor):
        raise NotImplementedError


def sweep_with(memory, points=256):
    kernel, card = Sorting(np.linspace(2, 1, ENTRIES)), Hardware(jax.devices()[:1], memory)
    return ShardedSweep(kernel, choose_seeds(0.1, None), timing=False, points=points, hardware=card)


def points_at(spreading):
    one = Points.at(rj.Rumor(1), 0.1)[np.zeros(len(spreading), int)]
    return Points({**one.rates, "spreading": spreading}, one.seed_share)


@pytest.mark.parametrize(("points", "lanes"), [(1, 1), (200, 256), (10**6, 16_384)])
def test_a_large_card_is_filled_as_far_as_there_are_points(points, lanes):
    assert sweep_with(80 * 10**9, points).lanes == lanes


def test_a_small_card_solves_the_same_points_in_fewer_lanes():
    memory, points = 10**6, points_at(np.arange(200.0))
    sweep = sweep_with(memory)
    np.testing.assert_array_equal(sweep(points)["final_size"], 2 * np.arange(200))
    assert sweep.chunk == 256
    assert memory / 16 < memory_needed(sweep.trace(points).lower().compile()) <= memory / 4


def test_a_point_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"One point of this sweep needs .* JAX_PLATFORMS=cpu"):
        sweep_with(memory=ENTRIES)(points_at(np.ones(1)))


def compiled(function):
    return jax.jit(function).lower(np.ones(ENTRIES, np.float32)).compile()


def test_a_host_callback_and_too_much_memory_are_faults():
    assert gpu.faults(compiled(jnp.sin), memory=10**6) == []
    (fault,) = gpu.faults(compiled(jnp.sin), memory=ENTRIES)
    assert fault.startswith("needs 8,000 bytes")
    (fault,) = gpu.faults(compiled(lambda x: jax.pure_callback(np.sin, x, x)), memory=10**6)
    assert fault.startswith("calls the host")


def test_kernels_are_counted_in_the_loop_of_unknown_length():
    text = """
%test (x: f64[]) -> pred[] {
  %x = f64[] parameter(0)
  ROOT %go = pred[] fusion(%x), kind=kLoop, calls=%not_launched
}
%row (x: f64[]) -> f64[] {
  %x = f64[] parameter(0)
  %y = (f64[], s8[4]{0}) custom-call(%x), custom_call_target="__cublas$gemm"
  ROOT %z = f64[] get-tuple-element(%y), index=0
}
%step (x: f64[]) -> f64[] {
  %x = f64[] parameter(0)
  %y = f64[] copy(%x)
  %z = f64[] while(%y), condition=%test, body=%row, backend_config={"known_trip_count":{"n":"5"}}
}
ENTRY %main (x: f64[]) -> f64[] {
  %x = f64[] parameter(0)
  %y = f64[] fusion(%x), kind=kLoop, calls=%not_launched
  ROOT %z = f64[] while(%y), condition=%test, body=%step
}
"""
    assert hlo.kernels_in_a_step(text) == 1 + 1 + 5 * 2
