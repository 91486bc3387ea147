"""A reader of standard output that leaves, stalls or fails costs none of a command's files."""

import os
import subprocess
import sys
from pathlib import Path

import click
import pytest

from rumorjax.cli import _output

RANK = "rank karate --spreading 0.3 --runs 10 --plot r.png --plot-graph g.png"


@pytest.mark.parametrize(
    "words",
    [
        RANK,
        "info karate --no-check --plot r.png",
        "threshold karate --method monte-carlo --runs 200 --plot r.png",
        "solve karate --spreading 0.3 --method monte-carlo --runs 10 --plot r.png",
        "sweep karate --spreading 0,1 --method monte-carlo --runs 10 --plot r.png",
    ],
    ids=lambda words: words.split()[0],
)
def test_files_are_written_before_standard_output(run, words):
    result = run(*words.split())
    assert result.stdout
    assert result.output.rindex("wrote ") < result.output.index(result.stdout)


def test_only_one_module_prints():
    """So what the test above shows holds for every command."""
    printing = [
        file.name
        for file in Path(_output.__file__).parent.rglob("*.py")
        if "echo(" in (text := file.read_text(encoding="utf-8")) or " print(" in text
    ]
    assert printing == ["_streams.py"]


def test_the_result_is_printed_though_its_figure_fails(run, monkeypatch):
    def failing(*_):
        raise click.ClickException("no figure")

    monkeypatch.setattr(_output, "write_figure", failing)
    assert run(*RANK.split(), status=1).stdout.startswith("node,")


def rank_into(stdout, stderr, folder):
    words = [sys.executable, "-m", "rumorjax", *RANK.split()]
    # Buffered, as a user's streams are, so that Python has something left to flush at exit.
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = subprocess.run(words, cwd=folder, stdout=stdout, stderr=stderr, env=environment)
    assert sorted(file.name for file in folder.iterdir()) == ["g.png", "r.png"]
    return done


@pytest.mark.slow
def test_a_reader_that_has_left_is_no_failure(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        assert rank_into(closed, closed, tmp_path).returncode == 0


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_named(tmp_path):
    with open("/dev/full", "wb") as full:
        done = rank_into(full, subprocess.PIPE, tmp_path)
    assert done.returncode == 2
    assert done.stderr.endswith(b"Error: standard output: No space left on device\n")
