import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import rumorjax as rj

NET = rj.networks.homogeneous(7, size=1000)


def closed_form(lam, alpha, delta, seeds, k=7):
    def balance(size):
        told = np.log((1 - seeds) / (1 - size)) * (delta + alpha * k) / (lam * k)
        return told - size - alpha / lam * (size - seeds)

    return brentq(balance, seeds, 1 - 1e-15, xtol=1e-16)


def test_each_sequence_is_a_dimension_and_each_point_is_in_its_place():
    axes = {
        "spreading": np.linspace(0.05, 1, 91),
        "stifling": [0, 0.5, 1],
        "forgetting": [2, 1],
        "seeds": [1e-8, 0.1],
    }
    result = rj.sweep(NET, **axes)
    assert result.final_size.dims == tuple(axes)
    assert result.final_size.dtype == np.float64
    expected = [closed_form(*point) for point in itertools.product(*axes.values())]
    np.testing.assert_allclose(result.final_size.values.ravel(), expected, rtol=1e-4)
    assert not result.status.any()


def test_numbers_stay_scalar_coordinates_and_counts_become_fractions():
    for seeds in (rj.seeding.count([1, 20]), [rj.seeding.count(1), 0.02]):
        result = rj.sweep(NET, spreading=0.3, seeds=seeds)
        assert result.final_size.dims == ("seeds",)
        assert (result.seeds.values.tolist(), result.forgetting) == ([0.001, 0.02], 1)
        assert result.final_size[1] == pytest.approx(closed_form(0.3, 0, 1, 0.02), rel=1e-4)


def test_timing_gives_the_peak_and_the_half_time_of_closed_forms():
    result = rj.sweep(NET, spreading=1, stifling=[0, 1], forgetting=0, seeds=1e-8, timing=True)
    assert result.half_time[0] == pytest.approx(np.log(1e8) / 7, rel=1e-4)
    assert result.peak_spreaders[1] == pytest.approx(1 - np.log(2), rel=1e-4)


def test_a_failed_point_is_reported_and_the_rest_stand():
    method = rj.MeanField(max_steps=25)
    with pytest.warns(RuntimeWarning, match=r"1 of 2 points failed.*spreading=1,.*max_steps"):
        result = rj.sweep(NET, spreading=[0.01, 1], seeds=1e-10, method=method, dtype="float32")
    assert result.status.values.tolist() == [rj.Status.OK, rj.Status.MAX_STEPS]
    assert result.final_size.dtype == np.float32
    np.testing.assert_allclose(result.final_size, [1e-10 / 0.93, np.nan], rtol=1e-2)


@pytest.mark.slow
def test_three_devices_share_an_uneven_batch_and_agree_with_one(tmp_path):
    program = """
import sys, jax, numpy as np, rumorjax as rj
from rumorjax._model.start import choose_seeds
from rumorjax.methods._batch import ShardedSweep
net, seeds = rj.networks.homogeneous(7), choose_seeds(0.01, None)
batch = ShardedSweep(rj.MeanField()._kernel(net, seeds), seeds, timing=False, points=1)
assert all(len(x.sharding.device_set) == 3 for x in jax.tree.leaves(batch._arrays_on_devices))
np.save(sys.argv[1], rj.sweep(net, spreading=np.linspace(0, 1, 7001), seeds=seeds).final_size)
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, "-c", program, tmp_path / "r.npy"], env=environment, check=True)
    here = rj.sweep(NET, spreading=np.linspace(0, 1, 7001), seeds=0.01).final_size
    np.testing.assert_allclose(np.load(tmp_path / "r.npy"), here, rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spreading": [0.1, -1]}, "`spreading` must be finite and at least 0, but got -1"),
        ({"spreading": []}, "one or more numbers"),
        ({"spreading": np.ones((2, 2))}, r"shape \(2, 2\)"),
        ({"spreading": 1, "seeds": [0.1, 2]}, r"seeding\.count\(2\)"),
        ({"spreading": 1, "dtype": "int8"}, "`dtype`"),
        (dict.fromkeys(("spreading", "stifling", "forgetting"), np.ones(1000)), "sweep_points"),
    ],
)
def test_bad_grids_are_refused_before_any_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        rj.sweep(NET, **arguments)
