"""The exact process against answers from elsewhere. Gaps are judged in standard errors."""

import functools
import gc
import signal
import threading

import jax
import networkx as nx
import numba
import numpy as np
import pytest
from scipy import stats

import rumorjax as rj
from rumorjax.methods.monte_carlo._rumor import static
from tests.reference import VALUES

KARATE = rj.networks.from_graph(nx.karate_club_graph())
PAIR = rj.networks.from_graph(nx.path_graph(2))
FIRST = rj.seeding.nodes([0])


def assert_sizes_follow(runs, probabilities):
    size, p = len(probabilities) - 1, np.array(probabilities)
    counts = np.bincount(np.round(runs.final_size.values * size).astype(int), minlength=size + 1)
    tails = [
        stats.binomtest(n, counts.sum(), min(x, 1)).pvalue for n, x in zip(counts, p, strict=True)
    ]
    assert min(tails) > 1e-4


def master_equation(graph, rates):
    """P(n informed) from node 0, by recursion over all states."""
    lam, alpha, delta = rates

    @functools.cache
    def ending(informed, spreaders):
        moves = [(delta, informed, spreaders - {a}) for a in spreaders]
        for a, b, w in graph.out_edges(spreaders, data="weight"):
            if b in informed:
                moves.append((alpha * w, informed, spreaders - {a}))
            else:
                moves.append((lam * w, informed | {b}, spreaders | {b}))
        if not (total := sum(move[0] for move in moves)):
            return np.eye(len(graph) + 1)[len(informed)]
        return sum(rate / total * ending(*state) for rate, *state in moves if rate)

    return ending(frozenset([0]), frozenset([0]))


@pytest.mark.parametrize("case", VALUES["exact_distribution"], ids=lambda case: case["graph"])
def test_sizes_follow_the_exact_distribution(case):
    graph = nx.Graph()
    graph.add_weighted_edges_from(case["edges_with_weight"])
    net = rj.networks.from_graph(graph, "weight" if "weighted" in case["graph"] else None)
    seeds, method = rj.seeding.nodes(case["seed_nodes"]), rj.MonteCarlo(200_000)
    runs = rj.sample(rj.Rumor(*case["rates"]), net, seeds=seeds, method=method)
    assert_sizes_follow(runs, case["probability_of_n_informed"])


@pytest.mark.parametrize(
    "rates",
    [(1, 0.5, 0.2), (1, 30, 0.01), (1, 0.02, 0), (1e-9, 1, 1e-9), (1, 1e-9, 0), (1, 0, 1e-3)],
)
def test_a_directed_weighted_graph_follows_its_master_equation_at_any_ratio_of_rates(rates):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(7))
    heavy = [(0, 1, 50), (1, 2, 300), (2, 3, 1), (3, 1, 2), (3, 4, 0.1), (4, 0, 1)]
    graph.add_weighted_edges_from([*heavy, (0, 2, 0.5), (0, 4, 0.02), (1, 5, 0.01), (1, 4, 1)])
    net = rj.networks.from_graph(graph, "weight")
    runs = rj.sample(rj.Rumor(*rates), net, seeds=FIRST, method=rj.MonteCarlo(100_000))
    assert_sizes_follow(runs, master_equation(graph, rates))


@pytest.mark.parametrize("case", VALUES["monte_carlo_final_size"], ids=lambda c: str(c["rates"]))
def test_real_networks_give_the_reference_sizes(case, network):
    seeds, method = rj.seeding.count(case["random_seed_nodes"]), rj.MonteCarlo(case["runs"] // 5)
    net = network(case["network"])
    sizes = rj.sample(rj.Rumor(*case["rates"]), net, seeds=seeds, method=method).final_size
    error = np.hypot(stats.sem(sizes), case["standard_error"])
    assert abs(sizes.mean() - case["mean"]) < 4 * error


def test_sizes_and_curves_agree_with_eon():
    from benchmarks.simulators import eon_run

    generator, graph = np.random.default_rng(0), nx.Graph(nx.karate_club_graph().edges)
    theirs = []
    for _ in range(1500):
        first = dict.fromkeys([0, 33], "spreader")
        times, ignorants, spreaders, _ = eon_run(graph, rj.Rumor(0.8, 0.4, 0.3), first, generator)
        theirs.append([34 - ignorants[-1], spreaders[np.searchsorted(times, 1.0) - 1]])
    seeds, method = rj.seeding.nodes([0, 33]), rj.MonteCarlo(50_000)
    runs = rj.sample(rj.Rumor(0.8, 0.4, 0.3), KARATE, seeds=seeds, ts=[1], method=method)
    ours = 34 * np.stack([runs.final_size, runs.spreaders[:, 0]], axis=1)
    assert stats.ttest_ind(ours, theirs, equal_var=False).pvalue.min() > 1e-3


def test_a_pair_has_the_curves_errors_bands_and_timing_of_its_closed_form():
    ts, runs = np.array([0, 0.1, 0.5, 2]), 100_000
    solution = rj.solve(rj.Rumor(2, 0, 1), PAIR, ts=ts, seeds=FIRST, method=rj.MonteCarlo(runs))
    told = 2 / 3 * (1 - np.exp(-3 * ts))
    error = np.sqrt(told * (1 - told) / runs) / 2
    np.testing.assert_allclose(solution.standard_error("informed"), error, rtol=0.02)
    assert np.all(abs(solution.informed - (1 + told) / 2) <= 4 * error)
    gap = solution.spreaders - (np.exp(-ts) - np.exp(-3 * ts) / 2)
    assert np.all(abs(gap) <= 4 * solution.standard_error("spreaders"))
    np.testing.assert_allclose(solution.by_degree.informed[:, 0], solution.informed)
    np.testing.assert_allclose(solution.informed_by_node, [1, 2 / 3], atol=0.006)
    np.testing.assert_array_equal(solution.band(level=0.5), [[0.5] * 4, [0.5, 0.5, 1, 1]])
    assert solution.time_to(2 / 3) == pytest.approx(np.log(2) / 3, rel=0.02)
    assert solution.peak.spreaders == pytest.approx(1.5**-0.5 * 2 / 3, abs=0.004)


def test_the_chance_to_take_off_is_that_of_the_branching_process():
    # With λ = δ, a spreader tells each number from 0 to n of its n ignorant neighbors equally
    # often. With n = 3 a branch dies out with the chance q = (1 + q + q² + q³) / 4 = √2 - 1.
    q, net = np.sqrt(2) - 1, rj.networks.homogeneous(4, size=5000)
    takeoff = rj.solve(rj.Rumor(1), net, ts=[0], method=rj.MonteCarlo(1500)).takeoff()
    assert abs(takeoff.probability - 1 + np.mean(q ** np.arange(5))) < 4 * takeoff.probability_error
    # Whether a node hears depends on independent edges, each open with the chance 1/2.
    assert takeoff.size == pytest.approx(1 - ((np.sqrt(5) - 1) / 2) ** 4, abs=0.004)


def test_a_law_is_drawn_as_a_graph_and_gives_the_tabulated_size():
    net, method = rj.networks.poisson(7, size=100_000), rj.MonteCarlo(40)
    size = rj.final_size(rj.Rumor(0.6, 1, 1), net, seeds=0.005, method=method)
    assert size == pytest.approx(0.223, abs=0.005)


def test_a_swapped_operator_rewires_the_graph():
    cliques = rj.networks.from_graph(nx.caveman_graph(10, 5))
    reach = functools.partial(rj.final_size, rj.Rumor(1, 0, 0), method=rj.MonteCarlo(5))
    assert reach(cliques) == pytest.approx(0.1)
    assert reach(rj.networks.uncorrelated(cliques)) == 1


def test_without_stopping_a_rumor_ends_with_all_that_it_can_reach():
    graph = nx.gnp_random_graph(60, 0.03, seed=1, directed=True)
    start = max(graph, key=lambda node: len(nx.descendants(graph, node)))
    seeds, net = rj.seeding.nodes([start]), rj.networks.from_graph(graph)
    solution = rj.solve(rj.Rumor(1, 0, 0), net, seeds=seeds, method=rj.MonteCarlo(20))
    reachable = nx.descendants(graph, start) | {start}
    np.testing.assert_array_equal(solution.informed_by_node, [n in reachable for n in graph])
    assert solution.peak.time == np.inf


@pytest.mark.parametrize("rates", [(0, 0, 0), (0, 1, 0), (0, 0, 1), (-0.0, -0.0, -0.0)])
def test_without_spreading_only_the_seed_knows(rates):
    assert rj.final_size(rj.Rumor(*rates), KARATE, method=rj.MonteCarlo()) == pytest.approx(1 / 34)


def test_a_key_gives_the_same_runs_on_any_number_of_threads(monkeypatch):
    def runs(threads, key):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        method = rj.MonteCarlo(500, key)
        return rj.sample(rj.Rumor(1, 0.3), KARATE, ts=[1, 2], method=method, transmissions=True)

    assert runs(1, 7).identical(runs(5, jax.random.key(7)))
    assert not runs(1, 7).final_size.equals(runs(1, 8).final_size)


@pytest.mark.parametrize("rates", [(1, 0.3, 1), (0.4, 0, 1), (1, 0, 0), (1, 1e-3, 0)])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_a_key_gives_the_same_runs_with_and_without_their_times(rates, weight):
    net, rumor = rj.networks.from_graph(nx.karate_club_graph(), weight), rj.Rumor(*rates)
    given = {"seeds": rj.seeding.with_stiflers(0.03, 0.1), "method": rj.MonteCarlo(1000)}
    sizes = rj.sample(rumor, net, **given).final_size
    size = pytest.approx(float(sizes.mean()), rel=1e-6)
    assert rj.final_size(rumor, net, **given) == size
    assert rj.solve(rumor, net, ts=[1], **given).final_size == size


def test_a_sweep_and_single_runs_record_the_seeds_used_and_those_newly_told():
    # Nobody is told, so the final size is the one seed and the five stiflers.
    seeds = rj.seeding.with_stiflers(1e-6, rj.seeding.nodes([0, 33, 32, 2, 1]))
    given = {"seeds": seeds, "method": rj.MonteCarlo(200)}
    swept = rj.sweep(KARATE, spreading=[0, 0.5], **given)
    np.testing.assert_allclose(swept.seeds_used, 1 / 34)
    np.testing.assert_allclose(swept.newly_told, swept.final_size - 6 / 34, atol=1e-12)
    assert swept.seeds == 1e-6 and swept.newly_told[0] == pytest.approx(0, abs=1e-12)
    runs = rj.sample(rj.Rumor(0.5), KARATE, **given)
    assert runs.seeds == 1e-6 and runs.seeds_used == pytest.approx(1 / 34)
    assert runs.newly_told.mean() == pytest.approx(float(swept.newly_told[1]))
    assert "seeds_used" not in rj.sample(rj.Rumor(0.5), KARATE, method=given["method"])


def test_ctrl_c_stops_the_threads_with_runs_left_undone(monkeypatch):
    simulate, done, first = static._simulate, [], threading.Lock()

    def interrupting(*arguments):
        done.append(simulate(*arguments))
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return done[-1]

    monkeypatch.setattr(static, "_simulate", interrupting)
    # Python drops an interrupt that lands in a callback of the garbage collector, as JAX has one.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()
    try:
        with pytest.raises(KeyboardInterrupt):
            rj.final_size(rj.Rumor(5, 0.1), KARATE, method=rj.MonteCarlo(5_000_000))
    finally:
        gc.enable()
        signal.signal(signal.SIGINT, before)
    assert sum(done) < 2_500_000


def test_each_point_of_a_sweep_is_the_single_result_also_from_a_checkpoint_or_dask(tmp_path):
    from distributed import Client

    method = rj.MonteCarlo(300, key=3)
    grid = {"spreading": [0.3, 0.9], "seeds": [0.05, 0.2], "method": method, "timing": True}
    swept = rj.sweep(KARATE, **grid, checkpoint=tmp_path / "c")
    sizes = rj.sample(rj.Rumor(0.9), KARATE, seeds=0.2, method=method).final_size
    assert swept.final_size[1, 1] == pytest.approx(float(sizes.mean()))
    assert swept.final_size_error[1, 1] == pytest.approx(stats.sem(sizes))
    assert swept.identical(rj.sweep(KARATE, **grid, checkpoint=tmp_path / "c"))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as c:
        assert swept.identical(rj.sweep(KARATE, **grid, client=c))
    with pytest.raises(ValueError, match="key was 3"):
        rj.sweep(KARATE, **grid | {"method": rj.MonteCarlo(300, 4)}, checkpoint=tmp_path / "c")


def test_the_errors_of_timings_are_their_scatter_between_keys():
    sweeps = [
        rj.sweep(KARATE, spreading=1, method=rj.MonteCarlo(400, key), timing=True)
        for key in range(50)
    ]
    for name in ("half_time", "peak_spreaders"):
        reported = np.mean([float(s[f"{name}_error"]) for s in sweeps])
        assert reported == pytest.approx(np.std([float(s[name]) for s in sweeps]), rel=0.35)


def test_what_it_cannot_do_is_said():
    method = rj.MonteCarlo()
    with pytest.raises(ValueError, match="needs a number of nodes"):
        rj.final_size(rj.Rumor(1), rj.networks.poisson(7), method=method)
    with pytest.raises(TypeError, match="cannot be traced"):
        jax.grad(lambda rate: rj.solve(rj.Rumor(rate), PAIR, method=method).final_size)(1.0)
    with pytest.raises(NotImplementedError, match="Cavity"):
        rj.threshold(PAIR, method=rj.MarkovChain(0.1))
    with pytest.raises(ValueError, match="`runs`"):
        rj.MonteCarlo(0)
