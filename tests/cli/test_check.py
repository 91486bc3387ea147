"""A deterministic R on a graph comes with a line on the exact process."""

import re
from pathlib import Path

import pytest

# One edge, a seed at one end: the other end hears with the chance λ / (λ + δ), whatever α is.
PAIR = ("pair.txt", "--lam=1", "--alpha=0.5", "--seeds=0.5")
SIMULATED = re.compile(r"runs of the exact process give ([\d.]+) ± (\d\.\d+)")


@pytest.fixture(autouse=True)
def _pair(run):
    Path("pair.txt").write_text("a b\n")


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_the_line_names_both_methods_and_gives_the_true_size(command, run):
    notes = run(command, *PAIR).stderr
    (line,) = [line for line in notes.splitlines() if "exact process" in line]
    assert "mean field gives R =" in line
    size, error = map(float, SIMULATED.search(line).groups())
    assert error < 0.01
    assert abs(size - 0.75) < 4 * error


@pytest.mark.parametrize(
    "arguments",
    [(*PAIR, "--no-check"), (*PAIR, "--method=monte-carlo"), ("poisson:mean=7", "--lam=1")],
)
def test_there_is_no_line_where_there_is_nothing_to_check(arguments, run):
    assert not SIMULATED.search(run("sweep", *arguments).stderr)
