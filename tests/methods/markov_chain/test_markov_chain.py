import jax
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import rumorjax as rj

KARATE = rj.networks.from_graph(nx.karate_club_graph())
RUMOR = rj.Rumor(0.8, 0.5, 0.3)


def sizes(net, method, seeds):
    return rj.sample(RUMOR, net, seeds=seeds, method=method).final_size.values


def test_on_a_graph_it_approaches_the_exact_process_as_dt_falls():
    seeds = rj.seeding.count(2)
    exact = sizes(KARATE, rj.MonteCarlo(100_000), seeds)
    runs = [sizes(KARATE, rj.MarkovChain(dt, 8000), seeds) for dt in (0.2, 0.04, 1e-4)]
    gaps = [run.mean() - exact.mean() for run in runs]
    assert gaps[0] > 3 * gaps[1] > 0
    assert abs(gaps[2]) < 4 * stats.sem(runs[2])


@pytest.mark.slow
def test_a_weighted_arrow_has_the_geometric_law_of_its_steps():
    net = rj.networks.from_graph(nx.DiGraph([(0, 1, {"w": 2})]), "w")
    seeds, method = rj.seeding.nodes([0]), rj.MarkovChain(0.1, 20_000)
    solution = rj.solve(rj.Rumor(1.5, 2, 1), net, ts=[0.09, 0.3], seeds=seeds, method=method)
    # In each step node 0 tells with the chance 0.3, and stays a spreader with the chance 0.9.
    told = 0.3 * (1 - 0.63 ** np.array([0, 3, np.inf])) / (1 - 0.63)
    found = 2 * np.append(solution.informed, solution.final_size) - 1
    np.testing.assert_allclose(found, told, atol=4 * 0.5 / np.sqrt(20_000))
    with pytest.raises(ValueError, match=r"`dt` must be at most 0\.0833333.*stifling at 6 on a we"):
        rj.final_size(rj.Rumor(1, 6), net, method=method)


def test_on_classes_it_approaches_the_mean_field_as_dt_falls(x64):
    law = rj.networks.from_distribution([2, 5, 12], [5, 3, 1], size=1e7)
    net, ts = rj.networks.assortative(law, 0.4), np.linspace(0, 5, 11)
    seeds = rj.seeding.with_stiflers(0.01, rj.seeding.per_class({5: 0.2}))
    limit = rj.solve(RUMOR, net, ts=ts, seeds=seeds)

    def gap(dt):
        chain = rj.solve(
            RUMOR, net, ts=ts, seeds=seeds, method=rj.MarkovChain(dt, 1, max_steps=20_000)
        )
        curves = abs(chain.by_degree.spreaders - limit.by_degree.spreaders).max()
        return max(curves, abs(chain.final_size - limit.final_size))

    assert gap(0.002) < 0.003 < 0.02 < gap(0.1)
    with pytest.raises(rj.SolveError, match="max_steps"):
        gap(1e-7)


def test_a_sweep_and_vmap_agree_and_mark_what_is_impossible(x64):
    method, rates = rj.MarkovChain(0.1, 50, key=5), np.array([0.3, 0.8, 11])
    swept = rj.sweep(KARATE, spreading=rates[:2], forgetting=0, seeds=[0, 0.1], method=method)
    np.testing.assert_array_equal(swept.final_size, [[0, 1], [0, 1]])
    swept = rj.sweep(KARATE, spreading=rates[:2], seeds=0.1, method=method)

    def size(rate):
        return rj.final_size(rj.Rumor(rate), KARATE, seeds=0.1, method=method)

    np.testing.assert_allclose(jax.vmap(size)(rates), [*swept.final_size, np.nan], rtol=1e-6)
    with pytest.raises(TypeError, match="no gradient"):
        jax.grad(size)(0.3)
