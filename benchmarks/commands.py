"""Whole commands as a user runs them, in wall-clock time: with empty caches, and then again.

python -m benchmarks.commands

Email-Enron is read from the folder that RUMORJAX_DATA names.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import rumorjax as rj

from .common import duration, heading, row, timed

SWEEP = "--spreading 0:1:101 --stifling 0,0.5,1 --out r.nc --plot r.png"


def commands():
    yield "`rumorjax demo`", ["demo"]
    yield "`rumorjax paper`", ["paper", "--out", "paper"]
    if folder := os.environ.get("RUMORJAX_DATA"):
        words = ["sweep", str(Path(folder, "Email-Enron.txt").resolve()), *SWEEP.split()]
        yield "The README's `rumorjax sweep`, on Email-Enron", words
        yield "The same with `--no-check`", [*words, "--no-check"]


def cold_and_cached(words):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache}

        def run():
            with tempfile.TemporaryDirectory() as folder:
                line = [sys.executable, "-m", "rumorjax", *words]
                subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)

        return [timed(run)[0] for _ in range(2)]


def main():
    # As `pip install` does. A checkout under PYTHONDONTWRITEBYTECODE would compile on every start.
    compileall.compile_dir(Path(rj.__file__).parent, quiet=1)
    heading("Command", "Cold", "Cached")
    for name, words in commands():
        row(name, *map(duration, cold_and_cached(words)))


if __name__ == "__main__":
    main()
