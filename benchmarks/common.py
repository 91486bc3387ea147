"""The workloads, and ways to time them."""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np

import rumorjax as rj

# The benchmarks mean the default method.
warnings.simplefilter("ignore", rj.MeanFieldWarning)

ROOT = Path(__file__).parent.parent
SEEDS = 1e-6
ACCURACY = 1e-4
WALL, PROCESSOR = time.perf_counter, time.process_time
# With a state that no node enters, the paper's rules take the kernels that serve any rules.
UNTUNED_RUMOR = rj.Model(
    [*rj.models.rumor.states, "unused"], rj.models.rumor.rules, rj.models.rumor.informed
)


def histogram(size):
    return rj.networks.read(ROOT / "tests" / "reference" / f"power-law-{size}.csv")


def grid(side):
    return {"spreading": np.linspace(0.01, 1, side), "stifling": np.linspace(0, 1, side)}


def points_of(axes):
    """Rows of (λ, α), in the order of a sweep."""
    return np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, 2)


def timed(work, clock=WALL):
    start = clock()
    result = work()
    return clock() - start, result


def best_time(work, repeats=3):
    return min(timed(work)[0] for _ in range(repeats))


def best_times(works, rounds=3, clock=WALL):
    """Each work's best time. They take turns, so a slow spell of the machine hits all alike."""
    return np.min([[timed(work, clock)[0] for work in works] for _ in range(rounds)], axis=0)


def sweep(net, axes, **options):
    return rj.sweep(net, **axes, seeds=SEEDS, **options).final_size.values.ravel()


def seconds_per_point(net, axes, **options):
    """The best of three sweeps, after one that compiles."""
    size = sweep(net, axes, **options).size
    return best_time(lambda: sweep(net, axes, **options)) / size


def in_new_process(program, **environment):
    """The JSON that a Python program prints."""
    finished = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(finished.stdout)


def run_parts(*parts, description):
    """Runs the functions that the command line names, or all, in this order and in float64."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    chosen = parser.parse_args().parts or by_name
    if unknown := set(chosen) - set(by_name):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    jax.config.update("jax_enable_x64", True)
    for name, part in by_name.items():
        if name in chosen:
            part()


def heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
