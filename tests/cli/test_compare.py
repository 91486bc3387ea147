import math
import re

import pandas as pd
import pytest

from tests.reference import VALUES


def gaps(output):
    rows = re.findall(r"^(\w[\w ]* - [\w ]*\w) +([+-][\d.]+) +([\d.]+)", output, re.MULTILINE)
    return {pair: (float(gap), float(lam)) for pair, gap, lam in rows}


def test_compare_shows_that_only_the_mean_field_is_far_off(run, tmp_path):
    options = "--lam 0.6,1 --alpha 1 --seeds 0.005 --runs 20 --out r.csv --quiet"
    result = run("compare", "poisson:mean=7", *options.split())
    table, cases = pd.read_csv(tmp_path / "r.csv"), VALUES["cavity_final_size"][2:4]
    true, biased = ([case[name] for case in cases] for name in ("final_size", "mean_field_gives"))
    assert list(table["cavity"]) == pytest.approx(true, abs=1e-4)
    assert list(table["mean_field"]) == pytest.approx(biased, abs=1e-4)
    assert list(table["simulation"]) == pytest.approx(true, abs=0.01)
    found = gaps(result.stdout)
    assert found["mean field - cavity"] == pytest.approx((biased[0] - true[0], 0.6), abs=2e-4)
    assert abs(found["cavity - simulation"][0]) < 0.01
    assert "100,000 nodes" in result.stderr
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_on_a_graph_all_start_from_the_same_whole_number_of_seeds_and_with_stifling(run, tmp_path):
    options = "--lam 0 --seeds 0.1 --runs 2 --out r.csv --quiet"
    result = run("compare", "karate", *options.split())
    row = pd.read_csv(tmp_path / "r.csv").iloc[0]
    for name in ("seeds", "mean_field", "cavity", "simulation"):
        assert row[name] == pytest.approx(3 / 34)
    assert "left out" not in result.stderr
    assert row["stifling"] == 0.5
    assert "die at once" in result.stderr


def test_on_a_directed_graph_the_cavity_theory_is_left_out_with_a_note(run, tmp_path):
    """Each of 100 arrows stands alone, and a seed at its tail is heard with the chance 1/2."""
    (tmp_path / "g.txt").write_text("".join(f"a{i} b{i}\n" for i in range(100)))
    options = "--directed --lam 1 --alpha 0 --seeds 0.1 --runs 4000 --out r.csv --quiet"
    result = run("compare", "g.txt", *options.split())
    row = pd.read_csv(tmp_path / "r.csv").iloc[0]
    assert "cavity" not in row and "cavity" in result.stderr
    exact = 0.1 + 0.1 * (180 / 199) / 4
    assert row["simulation"] == pytest.approx(exact, abs=4 * row["simulation_error"])
    assert row["mean_field"] == pytest.approx(0.1 + 0.45 * (1 - math.exp(-0.1)), rel=1e-4)


def test_a_declared_model_is_compared_along_any_rate_without_the_cavity_theory(run, tmp_path):
    """Each node hears from outside or goes deaf, whichever comes first."""
    rules = '[rules]\nmedia = "new -> told"\ndeafness = "new -> deaf"'
    (tmp_path / "m.toml").write_text(
        f'states = ["new", "told", "deaf"]\ninformed = "told"\n{rules}'
    )
    options = "--rate media=1 --rate deafness=1,3 --seeds count:4 --start deaf=count:10 --out r.csv"
    result = run("compare", "karate", "--model", "m.toml", *options.split(), "--quiet")
    table, expected = pd.read_csv(tmp_path / "r.csv"), [(4 + 20 / 2) / 34, (4 + 20 / 4) / 34]
    assert list(table["mean_field"]) == pytest.approx(expected, abs=1e-4)
    assert list(table["simulation"]) == pytest.approx(expected, abs=0.005)
    assert "cavity" not in table and "only the paper's model" in result.stderr
    assert "at deafness" in result.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--seeds single", "a fraction or a count"),
        ("--seeds nodes:0", "a fraction or a count"),
        ("--seeds 0", "above 0"),
        ("--runs 1", "--runs"),
        ("--stifling 0,1", "along one rate"),
    ],
)
def test_seeds_and_runs_that_allow_no_fair_comparison_are_refused(run, tmp_path, options, message):
    assert message in run("compare", "karate", *options.split(), status=2).stderr
    assert not list(tmp_path.iterdir())
