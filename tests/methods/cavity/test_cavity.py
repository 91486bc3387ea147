"""The cavity theory against reference values, closed forms, another solver and simulation.

Compiling costs far more than solving, so most tests share one shape of network and of times.
"""

import itertools

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._model.start import choose_seeds
from rumorjax.methods._batch import ShardedSweep
from rumorjax.methods._points import Points
from tests.reference import VALUES
from tests.reference.cavity_model import by_counting_neighbors, percolation, threshold_by_sum

pytestmark = pytest.mark.usefixtures("x64")

CAVITY = rj.Cavity()
DEGREES = np.arange(8)
SMALL = rj.networks.from_distribution(DEGREES, [1, 3, 4, 4, 3, 2, 2, 1])
KARATE = rj.networks.from_graph(nx.karate_club_graph())
TS = np.append(0, np.geomspace(0.02, 60, 40))


def final_size(net, rates, seeds):
    return float(rj.final_size(rj.Rumor(*rates), net, seeds=seeds, method=CAVITY))


def solve(net, rates, seeds, ts=TS):
    return rj.solve(rj.Rumor(*rates), net, ts=ts, seeds=seeds, method=CAVITY)


@pytest.mark.parametrize("case", VALUES["cavity_final_size"], ids=str)
def test_final_sizes_match_the_reference(network, case):
    size = final_size(network(case["network"]), case["rates"], case["seeds"])
    assert size == pytest.approx(case["final_size"], abs=2e-5)


@pytest.mark.parametrize("case", VALUES["cavity_threshold"], ids=str)
def test_thresholds_match_the_reference(network, case):
    rates = {name: case[name] for name in ("stifling", "forgetting")}
    found = rj.threshold(network(case["network"]), **rates, method=CAVITY)
    assert found == pytest.approx(case["threshold"], rel=1e-7)


@pytest.mark.parametrize(("alpha", "delta"), [(0, 1), (1, 1), (1, 0), (50, 0.1)])
def test_the_threshold_with_hubs_is_the_root_of_the_sum_over_neighbors(network, alpha, delta):
    net = network("power-law-1e6.csv")
    found = rj.threshold(net, stifling=alpha, forgetting=delta, method=CAVITY)
    assert found == pytest.approx(threshold_by_sum(net, alpha, delta), rel=1e-7)


def test_the_threshold_is_zero_if_no_one_stops_and_infinite_without_a_giant_component():
    assert rj.threshold(SMALL, forgetting=0, method=CAVITY) == 0
    chains = rj.networks.from_distribution(DEGREES, [0, 1, 1, 0, 0, 0, 0, 0])
    assert rj.threshold(chains, method=CAVITY) == np.inf


@pytest.mark.parametrize("alpha", [0.0, 1.0])
def test_the_threshold_has_the_slope_of_the_sum_over_neighbors(alpha):
    slope = jax.jacfwd(lambda a: rj.threshold(SMALL, stifling=a, method=CAVITY))(alpha)
    above, below = (threshold_by_sum(SMALL, alpha + step, 1) for step in (1e-5, -1e-5))
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("name", ["poisson:mean=7", "power-law-1e6.csv"])
@pytest.mark.parametrize("seeds", [0.5, 1e-3, 1e-12, 1e-100])
def test_without_stifling_the_rumor_is_bond_percolation(network, name, seeds):
    for lam in (0.01, 0.3, 5, 200):
        expected = percolation(network(name), lam / (lam + 1), seeds)
        assert final_size(network(name), (lam, 0, 1), seeds) == pytest.approx(expected, rel=5e-5)


@pytest.mark.parametrize("distance", [-1e-3, 0, 1e-5, 1e-2])
def test_a_tiny_seed_next_to_the_threshold_is_followed_to_the_end(network, distance):
    net, lam = network("poisson:mean=7"), (1 + distance) / 6
    expected = percolation(net, lam / (lam + 1), 1e-12)
    assert final_size(net, (lam, 0, 1), 1e-12) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["poisson:mean=7", "power-law-1e6.csv"])
def test_with_stifling_the_seed_stops_mattering_at_the_threshold(network, name):
    critical = threshold_by_sum(network(name), 1, 1)

    def gain(lam):
        """What 100 times the seeds do to R."""
        more, fewer = (final_size(network(name), (lam, 1, 1), seeds) for seeds in (1e-16, 1e-18))
        return more / fewer

    assert gain(critical * 0.999) == pytest.approx(100, rel=1e-3)
    assert gain(critical * 1.001) == pytest.approx(1, rel=1e-3)


def test_the_ends_of_the_rates_have_their_closed_forms(network):
    net = network("poisson:mean=7")
    assert final_size(net, (2, 0, 0), 1e-4) == pytest.approx(percolation(net, 1, 1e-4), rel=1e-5)
    assert final_size(net, (2, 1, 1), 0.0) == 0
    for alpha, delta in itertools.product((0, 1), repeat=2):
        assert final_size(net, (0, alpha, delta), 0.1) == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_a_common_factor_in_the_rates_changes_nothing(network, factor):
    net, rates = network("poisson:mean=7"), np.array([2, 0.5, 1])
    assert final_size(net, factor * rates, 0.01) == pytest.approx(final_size(net, rates, 0.01))


@pytest.mark.parametrize(
    ("rates", "seeds"),
    [
        ((2, 0.5, 1), 1e-6),
        ((1, 1, 0), 0.01),
        ((0.1, 20, 0), 0.05),
        ((30, 0.1, 0.05), 0.3),
        ((1, 0, 0), 1e-3),
        ((0, 1, 0.1), 0.4),
    ],
)
def test_curves_match_the_equations_that_count_neighbors(rates, seeds):
    solution = solve(SMALL, rates, seeds)
    informed, spreaders = by_counting_neighbors(SMALL, rates, seeds, TS)
    np.testing.assert_allclose(solution.by_degree.informed, informed, atol=1e-4)
    np.testing.assert_allclose(solution.by_degree.spreaders, spreaders, atol=1e-4)
    np.testing.assert_allclose(solution.informed, informed @ SMALL.probabilities, rtol=2e-4)
    np.testing.assert_allclose(solution.spreaders, spreaders @ SMALL.probabilities, atol=5e-5)


def test_uneven_seeds_and_first_stiflers_match_the_equations_that_count_neighbors():
    rates, densities, blocked = (2, 0.5, 1), np.array([0.1, 0, 0, 0, 0, 0, 0.02, 0.3]), 0.1
    per_class = rj.seeding.per_class
    seeds = rj.seeding.with_stiflers(per_class(densities), per_class(np.full(8, blocked)))
    informed, _ = by_counting_neighbors(SMALL, rates, densities, TS, blocked)
    expected = informed[-1] @ SMALL.probabilities
    assert final_size(SMALL, rates, seeds) == pytest.approx(expected, abs=1e-5)


def test_peak_and_times_come_from_the_whole_rumor_whatever_ts_covers():
    rates, fine = (2, 0.5, 1), np.linspace(0, 8, 8001)
    curves = by_counting_neighbors(SMALL, rates, 1e-4, fine)
    informed, spreaders = (curve @ SMALL.probabilities for curve in curves)
    solution = solve(SMALL, rates, 1e-4, TS / 1000)
    np.testing.assert_allclose(solution.final_size, solve(SMALL, rates, 1e-4).informed[-1], 1e-9)
    assert solution.peak.time == pytest.approx(fine[spreaders.argmax()], abs=1e-3)
    assert solution.peak.spreaders == pytest.approx(spreaders.max(), abs=2e-5)
    assert solution.time_to(0.3) == pytest.approx(np.interp(0.3, informed, fine), abs=2e-4)
    assert solve(SMALL, (1, 0, 0), 1e-3).peak.time == np.inf


@pytest.mark.slow
def test_curves_match_the_exact_process_on_a_large_graph():
    rates = (2, 1, 0.5)
    large = rj.networks.from_distribution(DEGREES, SMALL.probabilities, size=200_000)
    exact = rj.solve(rj.Rumor(*rates), large, ts=TS, seeds=0.01, method=rj.MonteCarlo(runs=8))
    theory = solve(SMALL, rates, 0.01)
    np.testing.assert_allclose(theory.informed, exact.informed, atol=0.005)
    np.testing.assert_allclose(theory.spreaders, exact.spreaders, atol=0.005)


@pytest.mark.slow
def test_gradients_match_differences_of_the_equations_that_count_neighbors():
    def size(x):
        return rj.final_size(rj.Rumor(*x[:3]), SMALL, seeds=x[3], method=CAVITY)

    def expected(x):
        return by_counting_neighbors(SMALL, x[:3], x[3], TS)[0][-1] @ SMALL.probabilities

    gradient, point = jax.jit(jax.grad(size)), np.array([2, 0.5, 1, 0.01])
    steps = np.diag(1e-3 * point)
    slopes = [(expected(point + step) - expected(point - step)) / 2 / step.sum() for step in steps]
    np.testing.assert_allclose(gradient(point), slopes, rtol=2e-4)

    # A tiny seed moves R far less than the solver's error does, and its derivative must survive.
    slope = (percolation(SMALL, 2 / 3, 2e-7) - percolation(SMALL, 2 / 3, 1e-7)) / 1e-7
    assert gradient(np.array([2, 0, 1, 1e-10]))[3] == pytest.approx(slope, rel=1e-3)
    # At λ = 0 each seed would tell each ignorant neighbor with the chance λ / δ.
    first_order = 0.1 * 0.9 * SMALL.mean_degree / 2
    assert gradient(np.array([0, 0, 2, 0.1]))[0] == pytest.approx(first_order, rel=1e-4)
    assert np.isnan(gradient(np.array([-1, 0, 1, 0.1]))).all()


def test_single_precision_gives_the_reference_values_also_after_double(network):
    final_size(network("poisson:mean=7"), (1, 1, 1), 0.005)
    result = rj.sweep(
        network("poisson:mean=7"),
        spreading=[0.6, 1],
        stifling=1,
        seeds=0.005,
        method=CAVITY,
        dtype="float32",
    )
    expected = [case["final_size"] for case in VALUES["cavity_final_size"][2:4]]
    np.testing.assert_allclose(result["final_size"], expected, atol=1e-4)
    assert result.attrs["method"] == "cavity"


@pytest.mark.parametrize("net", [SMALL, KARATE], ids=["uncorrelated", "measured"])
def test_a_sweep_needs_no_host_callback_on_an_accelerator(net):
    seeds = choose_seeds(0.01, None)
    batch = ShardedSweep(CAVITY._kernel(net, seeds), seeds, timing=True, points=1)
    traced = batch.trace(Points.at(rj.Rumor(1.0), 0.01))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("net", "cause"),
    [
        (rj.networks.per_node(KARATE), "per-node operator"),
        (rj.networks.one_contact(SMALL), "one_contact"),
        (rj.networks.from_graph(nx.path_graph(3, nx.DiGraph)), "directions"),
        (rj.networks.from_graph(nx.karate_club_graph(), weight="weight"), "weights"),
        (rj.networks.assortative(rj.networks.power_law(3, 1, 20_000), 0.1), "at most 10,000"),
    ],
)
def test_what_degree_classes_cannot_hold_is_never_dropped_in_silence(net, cause):
    for call in (
        lambda: final_size(net, (1, 1, 1), 0.1),
        lambda: solve(net, (1, 1, 1), 0.1),
        lambda: rj.sweep(net, spreading=[1], method=CAVITY),
        lambda: rj.threshold(net, method=CAVITY),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


def test_what_the_theory_cannot_take_is_refused_with_a_method_that_can():
    with pytest.raises(ValueError, match=r"seeding\.single.*MonteCarlo"):
        final_size(rj.networks.uncorrelated(KARATE), (1, 1, 1), rj.seeding.single())
    with pytest.raises(ValueError, match=r"whole numbers.*MeanField.*2\.5"):
        final_size(rj.networks.from_distribution([2.5], [1]), (1, 1, 1), 0.1)
