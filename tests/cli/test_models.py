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
        (b"stats = []", "has the key 'stats'"),
        (b'[rules]\nstates = ["a", "b"]', "lacks the key `states`"),
        (NEWS.replace("-> aware", "-> awake").encode(), "m.toml: The rule 'unaware -> awake'"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, content, message):
    Path("m.toml").write_bytes(content)
    assert message in run("solve", LAW, "--model", "m.toml", status=2).stderr
