"""Random graphs as NETWORK, and sweeps over several networks."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from scipy.optimize import brentq

from rumorjax.cli import _network
from rumorjax.cli._several import load_several


@pytest.fixture
def load(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_network, "start_jax", lambda: None)
    monkeypatch.setattr(_network, "protect", lambda text: None)
    for path in ("a/x.txt", "b/x.txt", "b/y.txt"):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text("1 2\n2 3\n3 1\n3 4\n")
    return lambda texts, kinds=None: load_several(
        [_network.Source(t, kinds) for t in texts.split()]
    )


@pytest.mark.parametrize(
    ("text", "graph"),
    [
        ("barabasi-albert:size=1e2,links=3,key=4", nx.barabasi_albert_graph(100, 3, 4)),
        ("watts-strogatz:size=50,degree=4,rewiring=0.3", nx.watts_strogatz_graph(50, 4, 0.3, 0)),
    ],
)
def test_a_random_graph_is_that_of_networkx(load, text, graph):
    (net,) = load(text).networks.values()
    expected = nx.to_scipy_sparse_array(graph, nodelist=net.labels)
    assert (net._origin.graph.adjacency != expected).nnz == 0


@pytest.mark.parametrize(
    ("texts", "kinds", "labels", "varied"),
    [
        ("power-law:gamma=2.5/3,k_min=2,k_max=9", None, [2.5, 3], "gamma"),
        ("poisson:mean=4 poisson:mean=6", None, [4, 6], "mean"),
        ("poisson:mean=4,size=1e2:1e4:3:log", None, [100, 1000, 10_000], "size"),
        ("karate", "assortative:0/0.2/0.4", [0, 0.2, 0.4], "assortative"),
        ("karate", "per-node/assortative:0.1", ["per-node", "assortative=0.1"], "network"),
        ("poisson:mean=4/5", "assortative:0/0.5", None, "network"),
        ("a/x.txt b/y.txt karate", None, ["x.txt", "y.txt", "karate"], "network"),
        ("a/x.txt b/x.txt", None, ["a/x.txt", "b/x.txt"], "network"),
        ("karate poisson:mean=4", None, ["karate", "poisson mean=4"], "network"),
    ],
)
def test_a_label_holds_what_varies(load, texts, kinds, labels, varied):
    both = [f"mean={mean} assortative={strength}" for mean in (4, 5) for strength in (0, 0.5)]
    several = load(texts, kinds)
    assert (list(several.networks), several.varied) == (labels or both, varied)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("info watts-strogatz:size=20,degree=3,rewiring=0", "must be even"),
        ("info watts-strogatz:size=20,degree=4,rewiring=2", "from 0 to 1"),
        ("info barabasi-albert:size=3,links=3", "below `size`"),
        ("info barabasi-albert:size=30,links=1.5", "whole number"),
        ("info barabasi-albert:size=1e12,links=2", "--limit nodes"),
        ("info barabasi-albert:size=1e7,links=1e6", "more memory"),
        ("info barabasi-albert:size=30", "needs links="),
        ("info poisson:mean=4/5", "Only sweep takes lists"),
        ("info karate --correlations assortative:0/0.2", "Only sweep takes lists"),
        ("sweep karate karate --lam 1", "given twice"),
        ("sweep poisson:mean=4/4.0 --lam 1", "given twice"),
        ("sweep poisson:mean=4/ --lam 1", "finite number"),
        ("sweep poisson:mean=1:9:1e6 --lam 1", "1,000,000 networks"),
    ],
)
def test_a_bad_network_is_refused_with_its_cause(run, arguments, message):
    assert message in run(*arguments.split(), status=2).output


def test_a_sweep_over_degrees_solves_the_final_size_equation_on_each(run):
    command = ["sweep", "homogeneous:degree=4/6", "--lam", "0.5", "--alpha", "0", "--seeds", "0.01"]
    table = pd.read_csv(io.StringIO(run(*command).stdout))
    assert table["network"].tolist() == [4, 6]
    exact = [brentq(lambda r, k=k: 1 - 0.99 * np.exp(-0.5 * k * r) - r, 0.1, 1) for k in (4, 6)]
    np.testing.assert_allclose(table["final_size"], exact, rtol=1e-5)
    run(*command, "--out", "r.nc")
    with xarray.open_dataset("r.nc") as stored:
        assert stored["network"].attrs["long_name"] == "degree"
