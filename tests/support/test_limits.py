"""Counts that are far too large are refused before any work."""

import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax._support import limits

NET = rj.networks.from_graph(nx.karate_club_graph())
RUMOR = rj.Rumor(0.5, 0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rj.MonteCarlo(10**12), "`runs` must be at most 1,000,000,000"),
        (lambda: rj.MarkovChain(0.1, 1e30), "`runs` must be at most 1,000,000,000"),
        (lambda: rj.design.seeds(RUMOR, NET, 2, runs=10**12), "`runs` must be at most"),
        (lambda: rj.design.stiflers(RUMOR, NET, 2, effort=1e12), "`effort` must be at most 1,000,"),
        (lambda: rj.sweep(NET, spreading=range(10**12)), "at most 100,000,000 values"),
        (lambda: rj.solve(RUMOR, NET, ts=range(10**30)), "at most 100,000,000 values"),
        (lambda: rj.solve(RUMOR, NET, ts=np.zeros(10**7 + 1)), "at most 10,000,000 times"),
        (lambda: rj.solve(RUMOR, NET, method=rj.MeanField(max_steps=1e15)), "Lower `max_steps`"),
    ],
)
def test_a_count_past_its_limit_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: rj.final_size(RUMOR, NET, method=rj.MonteCarlo(10**9)),
        lambda: rj.sweep(NET, spreading=1, method=rj.MarkovChain(0.1, 10**9)),
        lambda: rj.solve(RUMOR, NET, method=rj.MonteCarlo(10**7)),
        lambda: rj.sample(RUMOR, NET, ts=range(10**5), method=rj.MonteCarlo(10**5)),
        lambda: rj.design.gossip(NET, 0.5, method=rj.MonteCarlo(10**9)),
        lambda: rj.design.seeds(RUMOR, NET, 2, runs=10**9),
    ],
)
def test_runs_whose_results_cannot_fit_in_memory_are_refused(call, monkeypatch):
    real = limits.os.sysconf
    pages = 8 * 10**9 // real("SC_PAGE_SIZE")
    monkeypatch.setattr("os.sysconf", lambda name: pages if name == "SC_PHYS_PAGES" else real(name))
    with pytest.raises(ValueError, match=r"runs .*take [\d,]+ GB, more memory than there is"):
        call()
