"""The paper's claims on 100,000 nodes, through the command."""

import dataclasses

import jax
import numpy as np
import pandas
import pytest
from click.testing import CliRunner
from scipy.special import zeta

import rumorjax as rj
from rumorjax._paper import claims, experiments
from rumorjax._paper.effective import effective
from rumorjax._paper.findings import FORGETTING, RANDOM, SCALE_FREE, SIZES, STIFLING, STIFLING_RATES
from rumorjax.cli import main
from rumorjax.cli.commands import paper as command
from tests.reference import VALUES
from tests.reference.cavity_model import by_counting_neighbors, percolation, threshold_by_sum
from tests.reference.scipy_model import Model

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("x64")]
# From the closed forms and the independent solvers below. Every other claim holds.
MEAN_FIELD = dict.fromkeys(["zero_slope", "crossover", "correlated_start"], "holds in part")
TRUE_PROCESS = {
    "random_threshold": "does not hold",
    "random_independence": "does not hold",
    "scale_free_independence": "does not hold",
    "vanishing_threshold": "holds in part",
    "zero_slope": "holds in part",
    "stretched_exponential": "holds in part",
    "weak_dependence": "does not hold",
    "end_with_forgetting": "does not hold",
    "crossover": "does not hold",
    "correlated_start": "holds in part",
}


@pytest.fixture(autouse=True)
def jax_as_it_is(monkeypatch):
    monkeypatch.setattr(command, "start_jax", lambda: None)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, kept, compute = tmp_path_factory.mktemp("paper") / "new", [], experiments.run
    with pytest.MonkeyPatch.context() as patch, jax.enable_x64(True):
        patch.setattr(command, "start_jax", lambda: None)
        patch.setattr(experiments, "run", lambda *given: kept.append(compute(*given)) or kept[0])
        outcome = CliRunner().invoke(main, ["paper", "--out", str(folder), "--size", "1e5"])
    assert outcome.exit_code == 0, outcome.output or outcome.exception
    return folder, kept[0], outcome.stdout


@pytest.fixture
def paper(run):
    return run[1].mean_field


@pytest.fixture
def true(run):
    return run[1].true_process


def table(run, number):
    return pandas.read_csv(run[0] / f"fig{number}.csv")


def test_seven_figures_and_a_report_are_written(run):
    folder, _, _ = run
    for number in range(1, 8):
        assert (folder / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"fig{number}.pdf").read_bytes().startswith(b"%PDF")
        assert table(run, number).notna().all(axis=None)
    assert len(list(folder.iterdir())) == 22


@pytest.mark.parametrize("judge", claims.CLAIMS, ids=lambda judge: judge.__name__)
def test_each_claim_gets_its_two_verdicts_on_the_screen_and_in_the_report(run, paper, judge):
    statement = judge(paper).statement
    expected = [verdicts.get(judge.__name__, "holds") for verdicts in (MEAN_FIELD, TRUE_PROCESS)]
    (line,) = (line for line in run[2].splitlines() if line.endswith(statement))
    assert [line[:14].strip(), line[15:29].strip()] == expected
    report = (run[0] / "report.md").read_text(encoding="utf-8").splitlines()
    assert [row.split("|")[-2].strip() for row in report if statement in row] == expected


def test_the_thresholds_are_ratios_of_moments_and_roots_of_the_sum_over_neighbors(paper, true):
    for name, net in paper.samples.nets.items():
        np.testing.assert_allclose(paper.thresholds[name], net.mean_degree / net.moment(2), 1e-4)
        expected = [threshold_by_sum(net, alpha, 1) for alpha in STIFLING_RATES]
        np.testing.assert_allclose(true.thresholds[name], expected, rtol=1e-5)


def test_the_fitted_amplitudes_are_those_of_the_poisson_law(paper):
    found = [paper.onset_fits[i].amplitude for i in (0, 1, 4)]
    np.testing.assert_allclose(found, [12.6197, 4.20657, 1.40219], rtol=0.1)


def test_the_inverse_threshold_grows_as_the_log_of_the_cut_off_unless_hubs_are_stifled(paper, true):
    # <k²> grows as ln(k_max) / ζ(3, 4), and k_max as the root of N.
    for thresholds in (paper.scaling[0], true.scaling[0]):
        slope = np.polyfit(np.log(SIZES), 1 / thresholds, 1)[0]
        assert slope == pytest.approx(0.5 / zeta(2, 4), rel=0.15)
    # A stifled hub tells about √k others, and Σ q(k) √k converges. What a cut-off leaves out
    # goes as 1 / √k_max, so two cut-offs a factor of 4 apart give the limit of 1 / λc.
    near, nearer = (
        1 / threshold_by_sum(rj.networks.power_law(3, 4, k_max=most), 1, 1) for most in (500, 2000)
    )
    limit = 1 / (2 * nearer - near)
    assert true.scaling[1, -1] == pytest.approx(limit, rel=0.03)


def test_the_true_process_without_stifling_is_bond_percolation(true):
    for name, net in true.samples.nets.items():
        size = true.races[name, FORGETTING].final_size
        assert size == pytest.approx(percolation(net, 0.5, 1e-5), abs=2e-5)
        critical = true.thresholds[name][0]
        lam = 1.001 * critical
        slope = percolation(net, lam / (lam + 1), 1e-16) / (lam - critical)
        assert true.slopes[name][0] == pytest.approx(slope, rel=1e-2)


def test_the_true_times_are_those_of_the_equations_that_count_neighbors(true):
    net, ts = true.samples.nets[RANDOM], np.linspace(0, 8, 801)
    for name, rates in ((FORGETTING, (1, 0, 1)), (STIFLING, (1, 1, 0))):
        curves = by_counting_neighbors(net, rates, 1e-5, ts)
        informed, spreaders = (curve @ net.probabilities for curve in curves)
        race = true.races[RANDOM, name]
        assert race.tenth_informed == pytest.approx(np.interp(0.1, informed, ts), rel=5e-3)
        assert race.half_stiflers == pytest.approx(np.interp(0.5, informed - spreaders, ts), 5e-3)


def test_correlations_change_a_fast_rumor_in_opposite_ways_by_the_two_methods(paper, true):
    """As they do in the reference values, on similar degrees."""

    def gain(findings):
        sizes = findings.correlated.sel(spreading=1, stifling=1)
        return float(sizes.sel(strength=0.4) - sizes.sel(strength=0))

    plain, correlated = (VALUES["correlated_cavity"][i]["final_size"] for i in (2, 5))
    assert gain(true) == pytest.approx(correlated - plain, abs=0.01)
    assert gain(paper) == pytest.approx(0.5700 - 0.5313, abs=0.015)


def test_effective_degrees_give_the_reference_values_of_all_classes(network):
    name = "power-law-1e5.csv"
    cases = [x for x in VALUES["mean_field_final_size"] if x["network"].startswith(f"{name}, ass")]
    assert cases
    for case in cases:
        net = effective(network(name), float(case["network"].split()[-1]))
        size = rj.final_size(rj.Rumor(*case["rates"]), net, seeds=case["seeds"])
        assert size == pytest.approx(case["final_size"], rel=2e-4)


def test_the_figures_average_over_where_one_seed_falls(run):
    corner = table(run, 1).query("spreading == 1 and stifling == 0")
    # A lone seed can be isolated, and tell no one. An even fraction 1 / N would give 0.98788.
    assert corner["final_size"].item() == pytest.approx(0.98698, abs=4e-4)


@pytest.mark.parametrize("name", [RANDOM, SCALE_FREE])
def test_the_curves_under_stifling_end_where_scipy_ends(run, paper, name):
    net = paper.samples.nets[name]
    model = Model.of_classes(net.degrees, net.probabilities)
    informed, spreaders = model.curves((1, 1, 0), 1 / net.size, [8])
    # Once it takes off, the rumor forgets its seed; only an isolated seed fails to start it.
    expected = (informed - spreaders)[-1] @ model.shares * model.shares[net.degrees > 0].sum()
    curve = table(run, 5).query("stifling == 1 and network == @name")
    assert curve["stiflers"].iloc[-1] == pytest.approx(expected, abs=2e-4)


def swapped(pairs):
    other = {RANDOM: SCALE_FREE, SCALE_FREE: RANDOM}
    return {(other[name], rates): value for (name, rates), value in pairs.items()}


def last_changed(items, **fields):
    return [*items[:-1], dataclasses.replace(items[-1], **fields)]


def test_other_numbers_make_every_claim_fail(paper):
    rising = np.linspace(0.2, 0.3, 5)
    wrong = dataclasses.replace(
        paper,
        thresholds=dict.fromkeys(paper.thresholds, rising),
        slopes=dict.fromkeys(paper.slopes, rising),
        onset_fits=last_changed(paper.onset_fits, exponent=0.5, amplitude=20),
        tail_fits=[dataclasses.replace(paper.tail_fits[0], r_squared=0.9, scale=x) for x in (1, 2)],
        scaling=paper.scaling[:, ::-1],
        races=swapped(paper.races),
        correlated=1 - paper.correlated,
        correlated_races=paper.correlated_races[::-1],
    )
    assert {judge(wrong).verdict for judge in claims.CLAIMS} == {claims.FAILS}


def test_other_numbers_make_every_claim_hold(paper):
    sizes = paper.correlated
    start = paper.correlated_races[0]
    right = dataclasses.replace(
        paper,
        slopes=paper.slopes | {SCALE_FREE: paper.slopes[RANDOM] / 200},
        correlated=0 * sizes + sizes["strength"] * (sizes["spreading"] - 0.52),
        correlated_races=[start._replace(hundredth_informed=t) for t in (1, 0.95, 0.9)],
    )
    assert {judge(right).verdict for judge in claims.CLAIMS} == {claims.HOLDS}


def test_a_fit_or_a_search_that_did_not_converge_decides_nothing(paper):
    fits = last_changed(paper.onset_fits, converged=False)
    unsure = dataclasses.replace(paper, onset_fits=fits, converged=False)
    assert claims.exponent(unsure).verdict == claims.UNDECIDED
    assert claims.random_threshold(unsure).verdict == claims.UNDECIDED


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "taken"], "is not a folder"),
        (["--out", "."], "fig3.pdf: it exists, and is not a regular file"),
        (["--out", "new", "--size", "100"], "from 1e4 to 1e7"),
    ],
)
def test_a_mistake_is_refused_before_any_work(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(experiments, "run")
    (tmp_path / "taken").touch()
    (tmp_path / "fig3.pdf").mkdir()
    outcome = CliRunner().invoke(main, ["paper", *arguments])
    assert outcome.exit_code == 2
    assert message in outcome.stderr
