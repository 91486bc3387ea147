import jax
import networkx as nx
import numpy as np
import pytest
import xarray
from scipy.optimize import brentq

import rumorjax as rj
from rumorjax._io.write import save_netcdf
from rumorjax._questions.sweep.job import Job

SPREADING = [0.3, 0.6]


def regular(sizes):
    return {degree: rj.networks.homogeneous(degree, size=size) for degree, size in sizes.items()}


def closed_form(spreading, degree, seeds):
    """Without stifling, 1 - R = (1 - seeds) exp(-λ k R)."""
    return brentq(lambda r: 1 - r - (1 - seeds) * np.exp(-spreading * degree * r), seeds, 1)


def test_each_network_has_its_own_points_under_its_label(tmp_path):
    result = rj.sweep(regular({8: 100, 4: 1000}), spreading=SPREADING)
    assert result.final_size.dims == ("network", "spreading")
    assert result.network.values.tolist() == [8, 4]
    # The default is one seed, which is another fraction of each network.
    np.testing.assert_allclose(result.seeds, [0.01, 0.001])
    expected = [[closed_form(lam, k, s) for lam in SPREADING] for k, s in ((8, 0.01), (4, 0.001))]
    np.testing.assert_allclose(result.final_size, expected, rtol=1e-4)
    assert result.network_size.values.tolist() == [100, 1000]
    assert len(set(result.network_sha256.values)) == 2
    assert result.attrs["method"] == "mean-field"
    save_netcdf(result, tmp_path / "r.nc")
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "r.nc"), result)


def test_counts_of_seeds_are_the_axis_where_their_fractions_differ():
    networks = regular({8: 100, 4: 1000})
    result = rj.sweep(networks, spreading=0.6, seeds=rj.seeding.count([1, 10]))
    assert result.final_size.dims == ("network", "seed_count")
    point = result.sel(network=4, seed_count=10)
    assert float(point.seeds) == pytest.approx(0.01)
    assert float(point.final_size) == pytest.approx(closed_form(0.6, 4, 0.01), rel=1e-4)
    with pytest.raises(ValueError, match="mixes fractions and counts"):
        rj.sweep(networks, spreading=0.6, seeds=[0.1, rj.seeding.count(1)])


def test_networks_of_one_shape_share_a_compilation(caplog):
    law = rj.networks.poisson(3)
    rj.sweep(rj.networks.assortative(law, 0.1), spreading=SPREADING)
    with jax.log_compiles():
        rj.sweep({x: rj.networks.assortative(law, x) for x in (0.2, 0.3)}, spreading=SPREADING)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(0)
        assert "Compiling" in caplog.text


def test_a_checkpoint_resumes_across_networks_and_refuses_others(tmp_path, monkeypatch):
    networks = regular({8: 100, 4: 1000})
    given = {"spreading": SPREADING, "seeds": 0.1, "checkpoint": tmp_path / "sweep.ckpt"}
    run, started = Job.run, []

    def stopping_at_the_second(job, ranges):
        started.append(job.net.size)
        if started == [100, 1000]:
            raise KeyboardInterrupt
        return run(job, ranges)

    monkeypatch.setattr(Job, "run", stopping_at_the_second)
    with pytest.raises(KeyboardInterrupt):
        rj.sweep(networks, **given)
    result = rj.sweep(networks, **given)
    assert started == [100, 1000, 1000]
    expected = [[closed_form(lam, k, 0.1) for lam in SPREADING] for k in networks]
    np.testing.assert_allclose(result.final_size, expected, rtol=1e-4)
    for others in ({8: networks[4], 4: networks[8]}, {8: networks[8], 5: networks[4]}, networks[8]):
        with pytest.raises(ValueError, match="belongs to another sweep"):
            rj.sweep(others, **given)


def test_the_seeds_used_are_given_for_every_network_if_one_rounds_them():
    paths = {f"path of {n}": rj.networks.from_graph(nx.path_graph(n)) for n in (10, 4)}
    result = rj.sweep(paths, spreading=0, seeds=0.1, method=rj.MonteCarlo(runs=4))
    np.testing.assert_allclose(result.seeds_used, [0.1, 0.25])
    np.testing.assert_allclose(result.final_size, [0.1, 0.25])
    assert list(result.data_vars)[-1] == "status"


@pytest.mark.parametrize(
    ("labels", "cause"),
    [([], "empty"), ([1, "a"], "numbers alone"), ([(1, 2)], "numbers alone"), (None, "labels")],
)
def test_labels_that_make_no_axis_are_refused(labels, cause):
    net = rj.networks.homogeneous(4)
    with pytest.raises((ValueError, TypeError), match=cause):
        rj.sweep([net] if labels is None else dict.fromkeys(labels, net), spreading=1)
