import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

QUICK = ("--effort", 0.05, "--runs", 4000)


@pytest.fixture
def stars(run):
    """Two stars, with three leaves and two, whose hubs a spreadsheet would mangle."""
    edges = ["=1+1,a", "=1+1,b", "=1+1,c", '"Doe, J",d', '"Doe, J",e']
    Path("stars.csv").write_text("\n".join(["source,target", *edges, ""]))
    return "stars.csv"


def test_seeds_come_in_the_users_labels_with_their_reach_beside_the_baselines(run, stars):
    result = run("design", stars, "--budget", 2, "--lam", 1, *QUICK, "--out-comparison", "r.csv")
    assert set(pd.read_csv(io.StringIO(result.stdout)).node) == {"'=1+1", "Doe, J"}
    table = pd.read_csv("r.csv", index_col="choice")
    assert list(table.index) == ["design", "top degree", "VoteRank", "random"]
    # Each of the five leaves hears with the chance λ / (λ + δ).
    assert table.reach["design"] == pytest.approx(4.5, abs=4 * table.reach_error["design"])
    assert "reach, VoteRank" in result.stderr


def test_a_stifler_on_the_hub_keeps_the_rumor_at_its_leaf(run, stars):
    options = ("--find", "stiflers", "--budget", 1, "--seeds", "nodes:d", "--out", "s.csv")
    result = run("design", stars, *options, "--correlations", "per-node", *QUICK)
    assert pd.read_csv("s.csv").node.tolist() == ["Doe, J"]
    assert "Using --spreading 1.15," in result.stderr  # 2 / √3, from the larger star


def test_a_gossip_rate_comes_with_its_load_its_curve_and_a_plot(run):
    options = ("--find", "forgetting", "--seeds", 0.01, "--method", "mean-field")
    files = ("--plot", "p.png", "--out-comparison", "curve.csv")
    Path("degrees.csv").write_text("degree,count\n4,400\n6,500\n12,100\n")
    result = run("design", "degrees.csv", "--coverage", 0.9, *options, *files)
    (row,) = pd.read_csv(io.StringIO(result.stdout)).itertuples()
    k, p = np.array([4, 6, 12]), np.array([0.4, 0.5, 0.1])
    informed = 1 - 0.99 * np.exp(-k * row.load / (k @ p))
    assert (row.spreading, row.stifling) == (1, 0)
    # Each informed node sends k / δ messages.
    assert (p @ informed, k * p @ informed / row.forgetting) == pytest.approx((0.9, row.load), 1e-3)
    assert row.forgetting in pd.read_csv("curve.csv").forgetting.tolist()
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--find seeds needs --budget"),
        ("--find forgetting", "--find forgetting needs --coverage"),
        ("--budget 2 --coverage 0.5", "--budget does not apply to --find stifling"),
        ("--budget 2 --seeds count:3", "--seeds does not apply to --find seeds"),
        ("--budget 2 --plot p.png", "--plot does not apply to --find seeds"),
        ("--coverage 0.5 --stifling 1", "--stifling does not apply to --find stifling"),
        ("--coverage 0.5 --method cavity --key 1", "--key does not apply to --method cavity"),
        ("--coverage most", "--coverage needs a finite number"),
        ("--budget 35 --lam 1", "at most the 34 nodes of karate"),
    ],
)
def test_a_mistake_gets_one_message(run, options, message):
    assert message in run("design", "karate", *options.split(), status=2).stderr
