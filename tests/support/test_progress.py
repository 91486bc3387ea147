"""Bars that appear by themselves. The clock is a fake, so nothing here waits."""

import re
import types

import networkx as nx
import pytest

import rumorjax as rj
from rumorjax._support import progress
from rumorjax._support.progress import progress_bar
from rumorjax.methods.monte_carlo._runs import driver

NET = rj.networks.from_graph(nx.karate_club_graph())
RUMOR = rj.Rumor(0.5, 0.2)


@pytest.fixture(autouse=True)
def _plain_log(monkeypatch):
    for name in ("RUMORJAX_PROGRESS", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("COLUMNS", "120")


@pytest.fixture
def clock(monkeypatch):
    fake = types.SimpleNamespace(now=0.0, monotonic=lambda: fake.now)
    monkeypatch.setattr(progress, "time", fake)
    return fake


def work(clock, seconds, total, **options):
    """Takes one step after each of these waits."""
    with progress_bar("work", total, **options) as advance:
        for wait in seconds:
            clock.now += wait
            advance(1)


def test_long_work_shows_its_time_left_at_the_pace_after_its_first_step(clock, capsys):
    work(clock, [100, 3, 3], total=23)
    assert re.match(r"work .* 3/23 .* 0:01:00 left", capsys.readouterr().err)


@pytest.mark.parametrize("seconds", [[1, 1, 1], [600, 1, 1], [600]], ids=str)
def test_short_work_is_silent_however_long_it_compiles(seconds, clock, capsys):
    work(clock, seconds, total=len(seconds))
    assert capsys.readouterr() == ("", "")


def test_inner_work_stands_below_what_it_is_part_of(clock, capsys):
    with progress_bar("whole", 2):
        work(clock, [6, 6], total=3)
    assert re.match(r"whole .* 0/2 .*\nwork .* 2/3 .* 0:00:06 left", capsys.readouterr().err)


def test_silence_spares_only_the_bars_that_were_asked_for(clock, capsys, monkeypatch):
    with progress.silenced():
        work(clock, [6] * 3, total=3)
    monkeypatch.setenv("RUMORJAX_PROGRESS", "0")
    work(clock, [6] * 3, total=3)
    assert capsys.readouterr().err == ""
    work(clock, [0], total=1, show=True)
    assert "1/1" in capsys.readouterr().err


@pytest.mark.parametrize("counts", [[], [1, 1], [4, 4, 4]], ids=str)
def test_a_stage_moves_its_bar_by_its_share_however_wrong_the_estimate(counts):
    moves = []
    with progress.stage(moves.append, 5) as advance:
        for count in counts:
            advance(count)
        assert sum(moves) < 5
    assert sum(moves) == 5


CALLS = {
    "final_size": lambda: float(rj.final_size(RUMOR, NET, method=rj.MonteCarlo(200_000))),
    "sample": lambda: rj.sample(RUMOR, NET, method=rj.MonteCarlo(200_000)).messages.values.tolist(),
    "sweep": lambda: rj.sweep(NET, spreading=0.5, method=rj.MonteCarlo(200_000)).final_size.item(),
    "chain": lambda: float(rj.final_size(RUMOR, NET, method=rj.MarkovChain(0.5, 200))),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_many_runs_show_their_progress_and_stay_the_same_runs(call, monkeypatch, capsys):
    with progress.silenced():
        expected = call()
    monkeypatch.setattr(progress, "_SECONDS_UNTIL_LONG", 0)
    monkeypatch.setattr(driver, "_SECONDS_BETWEEN_LOOKS", 0)
    assert call() == expected
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.search(r"^runs .* left\s*$", printed.err, re.MULTILINE)
    assert re.search(r"^runs .* (\d+)/\1 100%", printed.err, re.MULTILINE)
