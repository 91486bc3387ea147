import json
import re
from pathlib import Path

import networkx as nx
import pandas
import pytest
from matplotlib.figure import Figure

import rumorjax as rj
from rumorjax.plot._influence import draw_ranking
from tests.questions.test_exact_threshold import CLIQUE, STIFLING, clique_peak

ON_THE_CLIQUE = ("threshold", "clique.txt", f"--stifling={STIFLING}")


@pytest.fixture(autouse=True)
def _files(run):
    nx.write_edgelist(nx.complete_graph(CLIQUE), "clique.txt", data=False)
    Path("star.csv").write_text("source,target\nhub,=1+1\nhub,$x^$\n")


def test_threshold_gives_the_exact_process_with_its_error_curve_and_figure(run):
    files = ("--out=curve.csv", "--plot=onset.png")
    result = run(*ON_THE_CLIQUE, "--method=monte-carlo", "--runs=3000", "--json", *files)
    facts = json.loads(result.stdout)
    assert (facts["method"], facts["converged"]) == ("monte-carlo", True)
    assert abs(facts["threshold"] - clique_peak()) < 4 * facts["standard_error"]
    assert pandas.read_csv("curve.csv").runs.sum() == facts["runs"]
    assert Path("onset.png").read_bytes().startswith(b"\x89PNG")


def test_threshold_says_when_there_is_no_clear_peak(run):
    nx.write_edgelist(nx.path_graph(300), "chain.txt", data=False)
    result = run("threshold", "chain.txt", "--method=monte-carlo", "--runs=2000")
    assert "no clear peak" in result.stderr
    assert re.search(r"converged +no", result.stdout)


def test_a_formula_is_named_and_set_beside_a_quick_simulation(run):
    result = run(*ON_THE_CLIQUE)
    assert re.search(r"method +mean field", result.stdout)
    (line,) = [line for line in result.stderr.splitlines() if "quick simulation" in line]
    assert f"mean field gives a threshold of {1 / (CLIQUE - 1):.3g}" in line
    value, error = map(float, re.search(r"([\d.]+) ± ([\d.]+) at stifling", line).groups())
    assert abs(value - clique_peak()) < 4 * error < 0.2 * value


def test_threshold_takes_a_model_and_the_rate_to_vary(run):
    model = ("--model=debunking", "--rate=spreading=0.5", "--alpha=0", "--delta=1")
    result = run("threshold", "clique.txt", *model, "--start=debunker=0.1", "--json", "--no-check")
    facts, k = json.loads(result.stdout), CLIQUE - 1
    assert (facts["rate"], facts["takes_off"]) == ("debunking", "below")
    assert facts["threshold"] == pytest.approx((0.9 * 0.5 * k - 1) / (0.1 * k))
    result = run("threshold", "clique.txt", "--vary=forgetting", "--rate=spreading=0.5", "--json")
    assert json.loads(result.stdout)["threshold"] == pytest.approx(0.5 * k)
    assert "quick simulation" in result.stderr


def test_rank_takes_a_model_and_its_table_can_be_drawn_again(run):
    model = ("--model=debunking", "--lam=1", "--alpha=0", "--delta=1", "--rate=debunking=2")
    run("rank", "star.csv", *model, "--start=debunker=nodes:hub", "--out=ranks.csv")
    assert pandas.read_csv("ranks.csv").reach.tolist() == [1, 1]
    draw_ranking(rj.load("ranks.csv"), figure := Figure())
    for words in ("debunking model", "debunking = 2", "at the start: debunker hub"):
        assert words in figure.axes[0].get_title()


def test_info_checks_its_threshold_with_and_without_stifling(run):
    result = run("info", "clique.txt")
    assert re.search(r"threshold method +mean field", result.stdout)
    assert re.search(
        r"simulation gives 0\.01\d+ ± .* at stifling 0, and .* stifling 1", result.stderr
    )


@pytest.mark.parametrize("command", ["info", "threshold"])
def test_the_check_can_be_left_out(command, run):
    assert "monte-carlo" not in run(command, "clique.txt", "--no-check").stderr


def test_rank_simulates_by_default_and_keeps_labels_as_text(run):
    result = run(
        "rank", "star.csv", "--lam=1", "--out=ranks.csv", "--plot=ranks.png", "--plot-graph=g.svg"
    )
    assert "by the exact process" in result.stderr
    table = pandas.read_csv("ranks.csv", index_col="node")
    assert (table.index[0], set(table.method)) == ("hub", {"monte-carlo"})
    assert not any(label.startswith("=") for label in table.index)
    # A spreader tells a given neighbor before it forgets with the chance 1/2.
    assert table.reach.tolist() == pytest.approx([2, 1.75, 1.75], abs=0.02)
    assert Path("ranks.png").exists()
    assert "nodes reached, by the exact process" in Path("g.svg").read_text(encoding="utf-8")


def test_rank_takes_some_nodes_and_a_number_of_runs(run):
    result = run("rank", "karate", "--lam=0.5", "--nodes=0,16", "--runs=500")
    assert "in 1,000 runs" in result.stderr
    assert [row.split(",")[0] for row in result.stdout.splitlines()] == ["node", "0", "16"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rank poisson:mean=7 --lam 1", "graph"),
        ("solve karate --lam 1 --plot-graph g.png", "--method monte-carlo"),
        ("rank karate --lam 1 --nodes 99", "'99'"),
        ("threshold karate --out curve.csv", "--method monte-carlo"),
        ("threshold karate --method markov-chain --dt 0.01", "--method monte-carlo"),
    ],
)
def test_a_mistake_is_named(line, message, run):
    assert message in " ".join(run(*line.split(), status=2).stderr.split())
