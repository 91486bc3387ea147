"""What comes on top of a sweep's arithmetic: gradients, devices, starting up, and single calls."""

import compileall
import functools
import os
import subprocess
import sys
import tempfile

import jax
import numpy as np

import rumorjax as rj

from . import common
from .common import best_time, best_times, duration, heading, row, timed

ONE_DEVICE = """
from benchmarks import common
print(common.seconds_per_point(common.histogram("1e6"), common.grid(256)))
"""


def gradient():
    net = common.histogram("1e6")
    points = common.points_of(common.grid(64))
    points = np.column_stack([points, np.ones(len(points)), np.full(len(points), common.SEEDS)])

    def size(x):
        return rj.final_size(rj.Rumor(x[0], x[1], x[2]), net, seeds=x[3])

    heading("Power law, one device", "R", "R and its gradient in λ, α, δ, seed", "ratio", "compile")
    for name, lanes in (("batched, per point", 32), ("one point at a time", None)):
        runs = [
            jax.jit(functools.partial(jax.lax.map, function, batch_size=lanes))
            for function in (size, jax.value_and_grad(size))
        ]
        works = [lambda run=run: jax.block_until_ready(run(points)) for run in runs]
        first = best_times(works, 1)[1]
        times = best_times(works, 5) / len(points)
        compiling = duration(first - times[1] * len(points))
        row(name, *map(duration, times), f"{times[1] / times[0]:.1f}", compiling)


def devices():
    heading("Sweep, power law", "one device", f"all {jax.device_count()}", "faster by")
    only_one = {"JAX_NUM_CPU_DEVICES": "1", "CUDA_VISIBLE_DEVICES": "0"}
    turns = [
        [common.in_new_process(ONE_DEVICE, **more) for more in (only_one, {})] for _ in range(2)
    ]
    one, every = np.min(turns, axis=0)
    row("per point", duration(one), duration(every), f"{one / every:.2f}×")


def starting():
    # As `pip install` does. A checkout under PYTHONDONTWRITEBYTECODE would compile on every start.
    compileall.compile_dir(os.path.dirname(rj.__file__), quiet=1)
    heading("In a new process", "time")
    with tempfile.TemporaryDirectory() as cache:

        def command(*words, cold=False):
            home = tempfile.mkdtemp(dir=cache) if cold else cache
            line = [sys.executable, "-m", "rumorjax", *words]
            environment = os.environ | {"XDG_CACHE_HOME": home}
            subprocess.run(line, env=environment, capture_output=True, check=True)

        first = functools.partial(command, "sweep", "poisson:mean=7", "--spreading", "0:1:101")
        row("`rumorjax --help`", duration(best_time(lambda: command("--help"))))
        row("a first sweep, cold", duration(best_time(lambda: first(cold=True))))
        row("the same, with the compilation cache", duration(best_time(first, 4)))
    imports = [sys.executable, "-c", "import diffrax"]
    row(
        "importing JAX and diffrax alone",
        duration(best_time(lambda: subprocess.run(imports, check=True))),
    )


def single_calls():
    heading("One call outside `jit`, power law", "first", "later")
    net = common.histogram("1e6")
    for name, call in (("`final_size`", rj.final_size), ("`solve`", rj.solve)):
        times = [
            timed(lambda lam=lam, call=call: jax.block_until_ready(call(rj.Rumor(lam, 0.5), net)))[
                0
            ]
            for lam in np.linspace(0.01, 1, 101)
        ]
        row(name, duration(times[0]), duration(np.median(times[1:])))


def main():
    gradient()
    devices()
    starting()
    single_calls()
