"""The cavity theory under degree correlations.

Compiling costs far more than solving, so all given matrices have the same eight degrees.
"""

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests.reference import VALUES
from tests.reference.cavity_model import by_counting_neighbors, percolation, threshold_by_sum

pytestmark = pytest.mark.usefixtures("x64")

CAVITY = rj.Cavity()
DEGREES = np.array([0, 1, 2, 3, 4, 6, 9, 14])
TS = np.append(0, np.geomspace(0.02, 80, 40))


def wired(edges, degrees=DEGREES):
    """The network with these numbers of edges between its classes. The first class has none."""
    edges = np.pad(edges + edges.T, (1, 0))
    ends = edges.sum(axis=1)
    nodes = np.append(1, ends[1:] / degrees[1:])
    return rj.networks.from_distribution(degrees, nodes, edges / np.maximum(ends, 1e-300)[:, None])


RANDOM = wired(np.random.default_rng(0).random((7, 7)) ** 4)
# Each degree is linked only to the next, so that a rumor reaches the last through all the others.
CHAIN = wired(np.eye(7, k=1))
# Each degree is a regular graph of its own.
APART = wired(np.eye(7))


def final_size(net, rates, seeds):
    return float(rj.final_size(rj.Rumor(*rates), net, seeds=seeds, method=CAVITY))


@pytest.mark.parametrize("case", VALUES["correlated_cavity"], ids=str)
def test_assortative_networks_match_the_reference(network, case):
    net = rj.networks.assortative(network(case["network"]), case["strength"])
    size = final_size(net, case["rates"], case["seeds"])
    assert size == pytest.approx(case["final_size"], abs=2e-5)
    found = rj.threshold(net, stifling=case["rates"][1], method=CAVITY)
    assert found == pytest.approx(case["threshold"], abs=1e-7)


@pytest.mark.parametrize("net", [RANDOM, CHAIN], ids=["random", "chain"])
@pytest.mark.parametrize("rates", [(2, 0.5, 1), (1, 1, 0), (0.2, 10, 0.3), (20, 0.1, 0.5)])
def test_final_sizes_match_the_equations_that_count_neighbors(net, rates):
    informed, _ = by_counting_neighbors(net, rates, 1e-3, TS)
    assert final_size(net, rates, 1e-3) == pytest.approx(informed[-1] @ net.probabilities, rel=5e-5)


@pytest.mark.parametrize("distance", [-1e-2, 0, 1e-3])
def test_a_part_next_to_its_threshold_is_followed_long_after_another_is_over(distance):
    """The threshold of degree 9 is 1 / 7. Degree 14 is far above its own."""
    lam, seeds = (1 + distance) / 7, 1e-10
    parts = [rj.networks.homogeneous(k) for k in DEGREES[1:]]
    sizes = [seeds] + [percolation(part, lam / (lam + 1), seeds) for part in parts]
    # Degree 14 is so rare that an error in the rest cannot hide behind it.
    shares = np.array([1, 1, 1, 1, 1, 1, 1, 1e-10]) / 7
    net = rj.networks.from_distribution(DEGREES, shares, APART.correlation_matrix())
    assert final_size(net, (lam, 0, 1), seeds) == pytest.approx(shares @ sizes, rel=1e-3)


@pytest.mark.parametrize(("alpha", "delta"), [(0, 1), (1, 1), (1, 0)])
@pytest.mark.parametrize("net", [RANDOM, CHAIN], ids=["random", "chain"])
def test_the_threshold_is_where_the_eigenvalue_is_one_and_the_seed_stops_mattering(
    net, alpha, delta
):
    critical = threshold_by_sum(net, alpha, delta)
    found = rj.threshold(net, stifling=alpha, forgetting=delta, method=CAVITY)
    assert found == pytest.approx(critical, rel=1e-7)
    for factor, gain in ((0.999, 100), (1.001, 1)):
        rates = (critical * factor, alpha, delta)
        more, fewer = (final_size(net, rates, seeds) for seeds in (1e-16, 1e-18))
        assert more / fewer == pytest.approx(gain, rel=1e-3)


def test_hubs_among_leaves_have_no_threshold():
    stars = np.zeros((7, 7))
    stars[0, 1:] = 1
    assert rj.threshold(wired(stars), method=CAVITY) == np.inf


def test_a_graph_is_taken_with_its_measured_correlations():
    """The same sweep as in the test of `compare`, so that it compiles once."""
    net, rates = rj.networks.from_graph(nx.karate_club_graph()), (0.6, 0.5, 1)
    informed, _ = by_counting_neighbors(net, rates, 3 / 34, TS)
    seeds = rj.seeding.count(3)
    result = rj.sweep(net, spreading=[0.6], stifling=0.5, seeds=seeds, method=CAVITY)
    assert result["final_size"].item() == pytest.approx(informed[-1] @ net.probabilities, abs=2e-5)


@pytest.mark.parametrize("net", [RANDOM, CHAIN, APART], ids=["random", "chain", "apart"])
@pytest.mark.parametrize("rates", [(2, 0.5, 1), (1, 1, 0), (1, 0, 0.2)])
@pytest.mark.slow
def test_curves_from_seeds_in_one_class_match_the_equations_that_count_neighbors(net, rates):
    densities = 0.01 * (DEGREES == 14)
    seeds = rj.seeding.per_class(densities)
    solution = rj.solve(rj.Rumor(*rates), net, ts=TS, seeds=seeds, method=CAVITY)
    informed, spreaders = by_counting_neighbors(net, rates, densities, TS)
    np.testing.assert_allclose(solution.by_degree.informed, informed, atol=2e-4)
    np.testing.assert_allclose(solution.by_degree.spreaders, spreaders, atol=2e-4)


@pytest.mark.slow
def test_gradients_in_the_rates_and_the_strength_match_differences():
    law = rj.networks.uncorrelated(RANDOM)

    def size(x):
        net = rj.networks.assortative(law, x[3])
        return rj.final_size(rj.Rumor(*x[:3]), net, seeds=0.01, method=CAVITY)

    def expected(x):
        net = rj.networks.assortative(law, x[3])
        return by_counting_neighbors(net, x[:3], 0.01, TS)[0][-1] @ law.probabilities

    point = np.array([1, 0.5, 1, 0.4])
    steps = np.diag(1e-3 * point)
    slopes = [(expected(point + step) - expected(point - step)) / 2 / step.sum() for step in steps]
    np.testing.assert_allclose(jax.jit(jax.grad(size))(point), slopes, rtol=2e-4)
