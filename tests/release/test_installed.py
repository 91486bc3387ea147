"""The product as users get it: a wheel, installed by pip outside the checkout, with no extras.

On each Python that RUMORJAX_PYTHONS names, the README's example and every command run as real
processes, first with an empty cache and then with what they left in it. Both must give the same.
"""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rumorjax.cli import main
from tests.examples import ROOT, not_printed, run_examples, write_inputs
from tests.reference.scipy_model import Model

pytestmark = pytest.mark.slow

PYTHONS = os.environ.get("RUMORJAX_PYTHONS", "").split()
README = ROOT / "README.md"
# A name in braces is a real network.
COMMANDS = [
    "compare karate --spreading 0:1:6 --runs 200 --out gaps.csv",
    "demo",
    "design karate --budget 2 --spreading 0.3 --stifling 0.5 --effort 0.1",
    "fit homogeneous:degree=7 counts.csv --delta 0.25 --out fit.nc --plot fit.png",
    "forecast shares.csv --horizon 24h --out forecast.csv --plot forecast.png",
    "info edges.txt --no-check --plot degrees.png",
    "paper --out paper --size 1e4",
    "plot stored.nc --plot stored.png",
    "rank karate --spreading 0.3 --runs 100 --plot ranks.png",
    "solve karate --spreading 0.3",
    "solve {ca-GrQc.txt} --spreading 0.6 --stifling 0.5 --seeds 0.01 --plot curves.png",
    "sweep karate --spreading 0.2 --factor spreading.club[Officer]=1,3 --by club"
    " --seeds count:2@club=Officer --method monte-carlo --out clubs.nc",
    "sweep poisson:mean=7 --spreading 0:1:11",
    "sweep {Email-Enron.txt} --spreading 0:1:101 --stifling 0,0.5,1 --out r.nc --plot r.png",
    "threshold poisson:mean=7 --json",
]
# What the tests set for themselves, and what could lead Python back to the checkout.
NOT_A_USERS = ("JAX_", "XLA_", "NUMBA_", "PYTHON", "PYTEST_", "RUMORJAX_", "VIRTUAL_ENV")
USERS_ENVIRONMENT = {name: x for name, x in os.environ.items() if not name.startswith(NOT_A_USERS)}
PROGRESS_BAR = re.compile(r"^(.*━.*|.* \d+/\d+ +\d+% .*)\n", re.MULTILINE)


def succeed(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(python, id=f"python {number}", marks=pytest.mark.xdist_group(f"wheel{number}"))
        for number, python in enumerate(PYTHONS, start=1)
    ],
)
def programs(request, tmp_path_factory):
    """The `bin` folder of a new environment that holds the wheel."""
    folder = tmp_path_factory.mktemp("installed")
    succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    succeed(request.param, "-m", "venv", folder / "venv")
    python, (wheel,) = folder / "venv" / "bin" / "python", folder.glob("*.whl")
    options = {"cwd": folder, "env": USERS_ENVIRONMENT}
    # Python compiles the few modules that are used when it first imports them.
    succeed(python, "-m", "pip", "install", "--no-compile", wheel, **options)
    found = succeed(python, "-c", "import rumorjax; print(rumorjax.__file__)", **options)
    assert Path(found.stdout.strip()).is_relative_to(folder / "venv")
    yield python.parent
    shutil.rmtree(folder)


def write_series(folder):
    days = np.arange(31)
    informed = Model.of_classes([7], np.ones(1)).curves((0.1, 0.05, 0.25), 1e-3, days)[0][:, 0]
    rows = (f"{day},{math.ceil(1e5 * share)}\n" for day, share in enumerate(informed))
    (folder / "counts.csv").write_text("day,cumulative\n" + "".join(rows))
    seconds = np.sort(60 * np.random.default_rng(0).lognormal(3, 2, 1000)).astype("m8[s]")
    times = np.datetime64("2024-03-01T12:00") + seconds[seconds < np.timedelta64(2, "h")]
    (folder / "shares.csv").write_text("created_at\n" + "".join(f"{time}\n" for time in times))
    shutil.copy(ROOT / "tests" / "cli" / "stored" / "sweep-version-1.nc", folder / "stored.nc")


def files_in(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


def cold_and_cached(run, tmp_path):
    """Checks that `run(folder, environment)` prints and writes the same twice. Gives the first."""
    cache, outcomes, kept = tmp_path / "cache", [], []
    # The second variable takes the date out of PDF files.
    environment = USERS_ENVIRONMENT | {"XDG_CACHE_HOME": str(cache), "SOURCE_DATE_EPOCH": "0"}
    for name in ("cold", "cached"):
        (folder := tmp_path / name).mkdir()
        write_inputs(folder)
        write_series(folder)
        done = run(folder, environment)
        assert done.returncode == 0, done.stderr
        assert not re.search("Warning|Traceback|The cache", done.stderr), done.stderr
        outcomes.append((done.stdout, PROGRESS_BAR.sub("", done.stderr), files_in(folder)))
        kept.append({file.name for file in (cache / "rumorjax").rglob("*")})
    (*cold, cold_files), (*cached, cached_files) = outcomes
    assert cached == cold
    names = cold_files.keys() | cached_files.keys()
    assert [name for name in names if cold_files.get(name) != cached_files.get(name)] == []
    assert kept[1] == kept[0], "the second run compiled what the first should have kept"
    return done, kept[0]


def test_every_command_is_tried():
    assert {command.split()[0] for command in COMMANDS} == set(main.commands)


def test_the_readme_gives_the_same_cold_and_cached(programs, tmp_path):
    def run(folder, environment):
        return run_examples(README, folder, programs / "python", environment)

    done, kept = cold_and_cached(run, tmp_path)
    assert not_printed(README, done) == []
    assert {"kernels", "checksums"} <= kept


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: " ".join(command.split()[:2]))
def test_a_command_gives_the_same_cold_and_cached(programs, command, tmp_path, data_file):
    words = [data_file(x[1:-1]) if x[0] == "{" else x for x in shlex.split(command)]

    def run(folder, environment):
        return succeed(programs / "rumorjax", *words, cwd=folder, env=environment)

    done, _ = cold_and_cached(run, tmp_path)
    assert done.stdout or "wrote " in done.stderr
