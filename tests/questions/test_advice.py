import warnings

import networkx as nx
import pytest

import rumorjax as rj
from rumorjax import seeding

NET = rj.networks.from_graph(nx.karate_club_graph())
RUMOR = rj.Rumor(0.3, 0.5)


def test_a_loop_over_named_seeds_warns_once_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        # The first call compiles, which may reset Python's memory of the warnings shown.
        rj.final_size(RUMOR, NET, seeds=seeding.nodes(range(20)))
        warnings.simplefilter("default", rj.FewSeedsWarning)
        for node in range(5):
            rj.final_size(RUMOR, NET, seeds=seeding.nodes([node]))
    (warning,) = caught
    assert (warning.category, warning.filename) == (rj.FewSeedsWarning, __file__)
    assert "MonteCarlo" in str(warning.message)
    assert "influence" in str(warning.message)


def test_solve_and_sweep_warn_too():
    seeds = seeding.with_stiflers(seeding.nodes([0]), 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", rj.FewSeedsWarning)
        with pytest.raises(rj.FewSeedsWarning):
            rj.solve(RUMOR, NET, seeds=seeds)
        with pytest.raises(rj.FewSeedsWarning, match="cavity theory"):
            rj.sweep(NET, spreading=[0.3], seeds=seeds, method=rj.Cavity())


@pytest.mark.filterwarnings("error::rumorjax.FewSeedsWarning")
def test_the_exact_process_and_even_seeds_give_no_warning():
    assert rj.final_size(RUMOR, NET, seeds=seeding.nodes([0]), method=rj.MonteCarlo()) > 1 / 34
    assert rj.final_size(RUMOR, NET, seeds=seeding.count(1)) > 1 / 34
