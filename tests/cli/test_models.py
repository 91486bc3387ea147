"""Declared models on the command line."""

import json
from pathlib import Path

import pytest

import rumorjax as rj
from rumorjax.cli._model import READY

NEWS = """
states = ["unaware", "aware", "deaf"]
informed = ["aware"]
[rules]
news = "unaware -> aware"
leaving = ["unaware -> deaf, times 2"]
"""
LAW = "homogeneous:degree=3"


def test_the_help_names_the_ready_models():
    assert sorted(READY) == sorted(rj.models.__all__)


def test_a_sweep_of_a_file_records_its_model_and_resumes_only_with_it(run):
    Path("news.toml").write_text(NEWS)
    command = ["sweep", LAW, "--model", "news.toml", "--rate", "news=1,2", "--rate", "leaving=1"]
    command += ["--seeds", 0, "--start", "deaf=0,0.5", "--checkpoint", "r.ckpt", "--out", "r.nc"]
    run(*command)
    result = rj.load("r.nc")
    assert result.final_size.values.ravel() == pytest.approx([1 / 3, 1 / 6, 1 / 2, 1 / 4], rel=1e-4)
    assert (result.attrs["model"], result.attrs["seeds_of"]) == ("news", "deaf")
    recorded = rj.Model(**json.loads(result.attrs["model_declaration"]))
    assert recorded.rules["leaving"] == ("unaware -> deaf, times 2.0",)
    run(*command[:-1], "r.csv")
    table = rj.load("r.csv")
    assert (table.attrs["model"], table.attrs["seeds_of"]) == ("news", "deaf")
    assert table.final_size.values.ravel().tolist() == result.final_size.values.ravel().tolist()
    Path("news.toml").write_text(NEWS.replace("times 2", "times 3"))
    assert "model_declaration was" in run(*command, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Missing option '--spreading'"),
        ("--model debunk --lam 1", "is neither"),
        ("--model rumor --lam 1", "missing for the rates `stifling`, `forgetting`"),
        ("--model daley_kendall --lam 1 --alpha 1 --delta 1", "uses the rate 'forgetting'"),
        ("--lam 1 --rate spreading=2", "not both"),
        ("--lam 1 --rate debunking=2", "uses the rate 'debunking'"),
        ("--lam 1 --rate stifling", "takes NAME=RATE"),
        ("--lam 1 --start stifler=0.1 --start stifler=0.2", "twice"),
        ("--lam 1 --start debunker=0.1", "does not have"),
        ("--lam 1 --seeds 0.1 --start spreader=0.1", "not both"),
    ],
)
def test_a_mistake_in_the_options_is_named(run, arguments, message):
    assert message in run("solve", LAW, *arguments.split(), status=2).stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"states = [", "not a TOML file"),
        (b"\xff\xfe", "not a TOML file"),
        (b"a." * 30_000 + b"a = 1", "Line 1 of m.toml has a dotted key of over 16 parts"),
        (b"\n[" + b"""'a' . "b\\"".""" * 5_000 + b"a]", "Line 2 of m.toml has a dotted key"),
        (b"a = " + b"[" * 30_000, "not a TOML file"),
        (b"a = " + b"1" * 30_000, "not a TOML file"),
        (b"a" * 30_000 + b" = 1", "has the key 'aaa"),
        (b"#" * 2**20 + b"\n", "too large for a model"),
        (NEWS.replace("-> aware", "-> " + "a" * 30_000).encode(), "at most 1,000 characters"),
        (b"stats = []", "has the key 'stats'"),
        (b'[rules]\nstates = ["a", "b"]', "lacks the key `states`"),
        (NEWS.replace("-> aware", "-> awake").encode(), "m.toml: The rule 'unaware -> awake'"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, content, message):
    Path("m.toml").write_bytes(content)
    said = run("solve", LAW, "--model", "m.toml", status=2).stderr
    assert message in said
    assert len(said) < 500


@pytest.mark.parametrize(
    ("rate", "state"),
    [("β", "é"), ("checked", "reliable"), ("self", "observed_x"), ("seeding", "strength")],
)
def test_odd_names_come_through_every_file_and_figure(run, rate, state):
    rules = f'"{rate}" = "{state} + s -> {state} + {state}"\nfading = "{state} -> r"'
    Path("m.toml").write_text(f'states = ["s", "{state}", "r"]\n[rules]\n{rules}', "utf-8")
    given = ["karate", "--model=m.toml", "--rate=fading=1", "--method=monte-carlo", "--runs=4"]
    for out in ("r.nc", "r.csv"):
        run("sweep", *given, f"--rate={rate}=0,0.5", "--out", out)
        assert rj.load(out).final_size.sel({rate: 0}) == 1 / 34
        run("solve", *given, f"--rate={rate}=0", "--times=0,1", "--out", out)
        assert rj.load(out).data_vars[state].sel(time=0) == pytest.approx(1 / 34)
    run("plot", "r.csv", "--plot=r.svg")
    assert f",{rate}," in run("rank", *given, f"--rate={rate}=0").stdout


@pytest.mark.parametrize(
    ("rule", "size", "is_noted"),
    [("S + I -> I + I", 1 / 3, True), ("I + S -> I + I", 7 / 12, False)],
)
def test_a_rule_against_the_arrows_is_noted(run, rule, size, is_noted):
    # Along a -> b -> c, each node tells the next with the chance 1/2.
    Path("arrows.csv").write_text("source,target\na,b\nb,c\n")
    Path("m.toml").write_text(
        f'states = ["S", "I", "R"]\n[rules]\nbeta = "{rule}"\ngamma = "I -> R"'
    )
    command = ["solve", "arrows.csv", "--directed", "--model", "m.toml", "--seeds", "nodes:a"]
    command += ["--rate", "beta=1", "--rate", "gamma=1", "--method", "monte-carlo"]
    result = run(*command, "--runs", 20_000, "--out", "r.nc")
    assert ("runs against the arrows" in result.stderr) == is_noted
    assert rj.load("r.nc").final_size == pytest.approx(size, abs=0.01)
