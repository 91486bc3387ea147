"""The mean field with factors and groups, against SciPy on matrices that are written out."""

import functools

import jax
import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rumorjax as rj
from tests.people.village import FIRST, LEFT, NET, NUMBERS, rates_of, slope, weight

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::rumorjax.FewSeedsWarning"),
]
METHOD, NODES = rj.MeanField(), range(len(LEFT))


def matrices(x):
    """The rates of telling and of stifling along each edge, and of forgetting at each node."""
    telling, stifling = (
        x[rate] * np.array([[weight(x, rate, a, b) for b in NODES] for a in NODES])
        for rate in ("spreading", "stifling")
    )
    return (
        telling,
        stifling,
        x["forgetting"] * np.array([weight(x, "forgetting", a) for a in NODES]),
    )


def by_scipy(rates, start, ts):
    """The informed and the spreaders, by node and time."""
    telling, stifling, forgetting = rates

    def field(_, y):
        u, s = y.reshape(2, -1)
        told = (1 - u) * (s @ telling)
        return np.append(told, told - (stifling @ u + forgetting) * s)

    found = solve_ivp(field, (0, ts[-1]), np.tile(start, 2), "LSODA", ts, rtol=1e-11, atol=1e-14)
    return found.y.reshape(2, len(start), -1)


def exact_size(x, nodes=slice(None)):
    return by_scipy(matrices(x), np.eye(len(LEFT))[0], [300])[0, nodes].mean()


def test_a_sweep_over_factors_matches_scipy_in_each_group():
    axes = {"spreading.camp[right]": [0, 3, 1e3], "spreading.age": [-0.5, 2], "spreading": [0.6, 2]}
    swept = rj.sweep(NET, **rates_of(NUMBERS | axes), seeds=FIRST, method=METHOD, by="camp")
    assert swept.final_size.dims == ("spreading", "spreading.camp[right]", "spreading.age")
    for _, point in swept.stack(point=list(axes)).groupby("point"):
        x, point = NUMBERS | {name: point[name].item() for name in axes}, point.squeeze()
        assert point.final_size == pytest.approx(exact_size(x), rel=1e-4)
        expected = [exact_size(x, LEFT), exact_size(x, ~LEFT)]
        np.testing.assert_allclose(point.final_size_by_group, expected, rtol=1e-4)


@pytest.mark.slow
def test_the_curves_of_the_groups_match_scipy_from_seeds_within_one():
    ts, seeds = [0, 0.5, 2, 300], rj.seeding.count(1, where={"camp": "right"})
    rumor = rj.Rumor(**rates_of(NUMBERS))
    groups = rj.solve(rumor, NET, ts=ts, seeds=seeds, method=METHOD, by="camp").groups
    informed, spreaders = by_scipy(matrices(NUMBERS), ~LEFT / 3, ts)
    for name, members in {"left": LEFT, "right": ~LEFT}.items():
        group = groups.sel(group=name)
        np.testing.assert_allclose(group.informed, informed[members].mean(axis=0), atol=1e-4)
        np.testing.assert_allclose(group.spreaders, spreaders[members].mean(axis=0), atol=1e-4)
        assert group.final_size == pytest.approx(informed[members, -1].mean(), rel=1e-4)


@pytest.mark.slow
def test_the_gradient_of_a_groups_share_matches_differences_of_scipy():
    def size(x):
        rumor = rj.Rumor(**rates_of(NUMBERS | x))
        return rj.final_size(rumor, NET, seeds=FIRST, method=METHOD, where={"camp": "left"})

    names = [name for name in NUMBERS if name != "stifling.camp[right, left]"]
    points = [NUMBERS, NUMBERS | {"spreading.layer[offline]": 0}]
    slopes = jax.jit(jax.vmap(jax.grad(size)))(
        {name: np.array([x[name] for x in points], float) for name in names}
    )
    for place, x in enumerate(points):
        exact = [slope(functools.partial(exact_size, nodes=LEFT), x, name, 1e-4) for name in names]
        found = [slopes[name][place] for name in names]
        np.testing.assert_allclose(found, exact, atol=1e-3 * np.abs(exact).max())


@pytest.mark.slow
def test_an_unweighted_graph_leaves_its_degree_classes_for_groups():
    graph = nx.karate_club_graph()
    clubs, adjacency = dict(graph.nodes(data="club")), nx.to_numpy_array(graph, weight=None)
    net = rj.networks.with_attributes(rj.networks.from_graph(graph), club=clubs)
    officers = np.array(list(clubs.values())) == "Officer"
    seeds, other = rj.seeding.fraction(0.1, where={"club": "Officer"}), {"club": "Mr. Hi"}
    found = rj.final_size(rj.Rumor(0.2, 0.1), net, seeds=seeds, method=METHOD, where=other)
    informed, _ = by_scipy((0.2 * adjacency, 0.1 * adjacency, 1), 0.1 * officers, [300])
    assert found == pytest.approx(informed[~officers].mean(), rel=1e-4)


def eigenvalue_threshold(x):
    telling, _, forgetting = matrices(x | {"spreading": 1})
    return 1 / np.linalg.eigvals(telling / forgetting[:, None]).real.max()


def test_the_threshold_is_that_of_the_number_in_front():
    found = rj.threshold(NET, **rates_of(NUMBERS), method=METHOD)
    assert found == pytest.approx(eigenvalue_threshold(NUMBERS), rel=1e-8)
    in_forgetting = rj.threshold(NET, **rates_of(NUMBERS), vary="forgetting", method=METHOD)
    assert in_forgetting == pytest.approx(0.7 * 0.6 / eigenvalue_threshold(NUMBERS), rel=1e-8)


@pytest.mark.slow
def test_the_search_by_gradient_finds_that_threshold_too():
    search = rj.locate_threshold(NET, **rates_of(NUMBERS), method=METHOD)
    assert search.converged
    assert search.threshold == pytest.approx(eigenvalue_threshold(NUMBERS), rel=1e-4)
