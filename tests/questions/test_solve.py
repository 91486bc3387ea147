import subprocess
import sys

import diffrax
import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rumorjax as rj
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.usefixtures("x64")
MIXED = rj.networks.homogeneous(7)


@pytest.mark.slow
def test_maki_thompson_has_its_known_final_size_and_peak():
    solution = rj.solve(rj.Rumor(1, 1, 0), MIXED, seeds=1e-9)
    assert 1 - solution.final_size == pytest.approx(0.203188, abs=1e-5)
    assert solution.peak.spreaders == pytest.approx(1 - np.log(2), abs=1e-5)
    assert solution.peak.time == pytest.approx(float(solution.time_to(0.5)), abs=1e-4)
    assert solution.time_to(0.9) == np.inf
    assert solution.time_to(0) == 0


@pytest.mark.parametrize(
    "rates", [(0.3, 0.5, 1), (1e5, 0, 1e4), (0, 0, 1e-3), (1, 0, 0), (0, 0, 0)]
)
def test_the_default_times_show_the_whole_rumor(rates):
    solution = rj.solve(rj.Rumor(*rates), MIXED, seeds=1e-3)
    assert solution.ts[0] == 0
    assert solution.informed[-1] == pytest.approx(float(solution.final_size), rel=2e-3)
    if any(rates[1:]):
        assert solution.spreaders[-1] < 2e-3 * solution.peak.spreaders < solution.spreaders[100]


def test_peaks_of_rumors_that_only_fall_or_only_rise():
    assert rj.solve(rj.Rumor(0.01), MIXED, seeds=0.1).peak == (0, 0.1)
    assert rj.solve(rj.Rumor(1, 0, 0), MIXED, seeds=0.1).peak == (
        np.inf,
        pytest.approx(1, abs=1e-4),
    )


def test_few_early_or_late_times_change_neither_the_results_nor_the_final_state(network):
    net, ts = network("power-law-1e6.csv"), [0, 0, 0.1, 1e3, 1e9, 1e9]
    solution = rj.solve(rj.Rumor(1), net, ts=ts, seeds=1e-6)
    k, p = net.degrees, net.probabilities

    def sir(_, y):
        informed = 1 - (1 - 1e-6) * np.exp(-k * y[0])
        return (k * p) @ informed / (k @ p) - y[0], p @ informed - y[1]

    half = solve_ivp(sir, (0, 3), [0, 0], events=lambda _, y: y[1] - 0.5, rtol=1e-9, atol=1e-16)
    assert solution.time_to(0.5, of="stiflers") == pytest.approx(half.t_events[0][0], rel=1e-4)
    np.testing.assert_allclose(solution.informed[:2], 1e-6)
    np.testing.assert_allclose(solution.stiflers[3:], 0.99092499, rtol=1e-4)


def test_curves_by_degree_survive_the_reduction():
    k = np.append(0, np.geomspace(1, 5000, 140))
    p, rates, ts = (k + 1) ** -2, (0.3, 0.5, 1), [0.05, 0.1, 0.3, 1, 3, 10]
    solution = rj.solve(rj.Rumor(*rates), rj.networks.from_distribution(k, p), ts=ts, seeds=1e-4)
    informed, spreaders = Model.of_classes(k, p / p.sum()).curves(rates, 1e-4, ts)
    assert solution.by_degree._stored.shape[-1] < len(k)
    np.testing.assert_allclose(solution.by_degree.informed, informed, atol=1e-4)
    np.testing.assert_allclose(solution.by_degree.spreaders, spreaders, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_float64_solution_stays_float64_when_jax_goes_back():
    solution = rj.solve(rj.Rumor(1, 1, 0), MIXED)
    with jax.enable_x64(False):
        read = (solution.ignorants, solution.by_degree.stiflers, solution.time_to(0.5))
        assert {x.dtype.name for x in (*read, *solution.peak)} == {"float64"}
        assert "0.7968" in repr(solution)


def test_a_solution_prints_itself_and_converts_to_xarray():
    solution = rj.solve(rj.Rumor(1, 1, 0), MIXED)
    assert "final size      0.7968" in repr(solution)
    dataset = solution.to_xarray()
    np.testing.assert_allclose(dataset.ignorants + dataset.spreaders + dataset.stiflers, 1)
    assert dataset.informed_by_degree.dims == ("time", "degree")
    assert (dataset.stifling, dataset.seeds, dataset.network) == (1, 1e-6, "homogeneous:degree=7")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rj.Rumor(-1), "`spreading` must be finite and at least 0, but got -1"),
        (lambda: rj.Rumor(1, np.nan), "`stifling` must be finite and at least 0, but got nan"),
        (lambda: rj.Rumor(1, 0, "fast"), "`forgetting` must be a real number.*'fast'"),
        (lambda: rj.final_size(rj.Rumor([1, 2]), MIXED), r"`spreading` must be one number.*vmap"),
        (lambda: rj.final_size(MIXED, rj.Rumor(1)), "`rumor` must be a `Rumor`"),
        (lambda: rj.final_size(rj.Rumor(1), "edges.txt"), "`net` must be a network"),
        (lambda: rj.final_size(rj.Rumor(1), MIXED, method=diffrax.Tsit5()), "`method` must be"),
        (lambda: rj.solve(rj.Rumor(1), MIXED, ts=[0, 2, 1]), "`ts` must be sorted.*1 follows 2"),
        (lambda: rj.solve(rj.Rumor(1), MIXED, ts=[-1, 0]), "`ts` must be finite and at least 0"),
        (lambda: rj.solve(rj.Rumor(1), MIXED, ts=[]), "`ts` must be a sequence"),
        (lambda: rj.MeanField(diffrax.Tsit5), "`solver` must be an instance"),
        (lambda: rj.MeanField(adjoint=diffrax.ImplicitAdjoint()), "fixed point"),
        (lambda: rj.MeanField(None, diffrax.PIDController(1e-3, 1e-6), rtol=1e-5), "not both"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_using_the_package_changes_no_setting_and_loads_nothing_optional():
    program = """
import sys, rumorjax as rj
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
rj.final_size, rj.sweep, rj.locate_threshold, rj.fit, rj.networks, rj.seeding, rj.MonteCarlo
assert before == {name: jax.config.values[name] for name in before}
assert not {"matplotlib", "ipywidgets", "numba", "dask", "distributed"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
