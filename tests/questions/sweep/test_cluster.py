import contextlib
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import dask
import equinox as eqx
import networkx as nx
import numpy as np
import psutil
import pytest
import xarray
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

import rumorjax as rj
from rumorjax import seeding
from rumorjax._questions.sweep import cluster as on_cluster
from rumorjax._questions.sweep.checkpoint import Checkpoint
from rumorjax._questions.sweep.job import Job, make_job

NET = rj.networks.homogeneous(7)
GRID = {"spreading": np.arange(401) / 400, "stifling": np.arange(101) / 100}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@contextlib.contextmanager
def in_threads(workers, threads=1):
    """A cluster within this process, which shares its compiled code."""
    settings = {"processes": False, "protocol": "tcp://", "threads_per_worker": threads}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(n_workers=workers, **settings, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def listening_addresses(process):
    found = set()
    for member in (process, *process.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            found |= {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
    return found


def test_without_workers_a_sweep_says_so_and_goes_on_when_one_comes(monkeypatch):
    monkeypatch.setattr(on_cluster, "_SECONDS_OF_PATIENCE", 0.1)
    notes = []
    with in_threads(0) as (cluster, client), warnings.catch_warnings(action="always"):

        def send_a_worker(message, *_):
            if "no workers" in str(message):
                notes.append(str(message))
                cluster.scale(1)

        warnings.showwarning = send_a_worker
        result = rj.sweep(NET, **GRID, client=client)
    assert len(notes) == 1
    assert "40,501 points left" in notes[0]
    xarray.testing.assert_identical(result, rj.sweep(NET, **GRID))


def test_the_loss_of_the_last_worker_is_noted_too(monkeypatch, tmp_path):
    monkeypatch.setattr(on_cluster, "_SECONDS_OF_PATIENCE", 0.1)
    with in_threads(1) as (cluster, client), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no workers")
        monkeypatch.setattr(Checkpoint, "add", lambda *_: cluster.scale(0))
        with pytest.raises(RuntimeWarning, match="no workers") as caught:
            rj.sweep(NET, **GRID, client=client, checkpoint=tmp_path / "c")
    assert "40,501" not in str(caught.value)


def test_a_scheduler_that_goes_ends_the_sweep_with_the_cause(monkeypatch):
    monkeypatch.setattr(on_cluster, "_SECONDS_OF_PATIENCE", 0.1)
    with in_threads(0) as (cluster, client), warnings.catch_warnings(action="always"):
        closing = threading.Thread(target=cluster.sync, args=[cluster.scheduler.close])
        warnings.showwarning = lambda text, *_: "no workers" in str(text) and closing.start()
        with pytest.raises(ConnectionError, match="scheduler has gone"):
            rj.sweep(NET, **GRID, client=client)
        closing.join()


def test_a_worker_with_other_software_is_refused():
    with pytest.raises(ValueError, match=r"the client has rumorjax 0\.0\.1"):
        on_cluster._unpack(b"", False, "rumorjax 0.0.1")


def test_a_workers_warnings_reach_the_client(monkeypatch):
    sweeper = rj.MeanField._sweeper

    def warning(*arguments, **settings):
        warnings.warn("from the worker", stacklevel=1)
        return sweeper(*arguments, **settings)

    monkeypatch.setattr(rj.MeanField, "_sweeper", warning)
    with in_threads(1) as (_, client), pytest.warns(match="from the worker") as caught:
        rj.sweep(NET, **GRID, client=client)
    assert any(found.filename.endswith("run.py") for found in caught)


def job_on(net, method, seeds=None):
    rates = {"spreading": 0.5, "stifling": 0.5, "forgetting": 1}
    return make_job(net, rates, seeds, method, "float64", timing=False, gradients=False)


def test_the_graph_is_sent_only_where_it_is_needed():
    graph = rj.networks.from_graph(nx.grid_2d_graph(60, 60))

    def sent(net, method):
        return len(pickle.dumps(on_cluster._slimmed(job_on(net, method))))

    assert sent(graph, rj.MeanField()) < 3000
    assert sent(rj.networks.uncorrelated(graph), rj.Cavity()) < 3000
    assert sent(graph, rj.MonteCarlo()) > 100_000
    assert sent(rj.networks.per_node(graph), rj.MeanField()) > 100_000


@pytest.mark.filterwarnings("ignore:A rumor from a few")
@pytest.mark.parametrize("method", [rj.MeanField(), rj.Cavity()], ids=repr)
@pytest.mark.parametrize(
    "seeds",
    [
        seeding.nodes([0, 5]),
        seeding.with_stiflers(seeding.nodes([5]), seeding.nodes([0, 6])),
        seeding.with_stiflers(seeding.count(2), seeding.nodes([0])),
        seeding.with_stiflers(seeding.degree(4), seeding.nodes([5])),
    ],
    ids=repr,
)
def test_without_the_graph_named_seeds_pose_the_same_problem(method, seeds, x64):
    whole = job_on(
        rj.networks.uncorrelated(rj.networks.from_graph(nx.karate_club_graph())), method, seeds
    )
    slim = on_cluster._slimmed(whole)
    assert slim.net.labels is None
    assert eqx.tree_equal(*(method._kernel(job.net, job.seeds) for job in (whole, slim)))


@pytest.mark.slow
def test_the_recipe_for_gpus_runs_on_loopback_with_its_share_of_memory(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "cluster.md").read_text(encoding="utf-8")
    recipe = re.search(r"^dask scheduler.*?^done$", page, re.DOTALL | re.MULTILINE)[0]
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    script = recipe.replace("8786", str(port)).replace("0 1 2 3", "0") + "\nwait"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    address = f"tcp://127.0.0.1:{port}"
    command = [sys.executable, "-m", "rumorjax", "sweep", "homogeneous:degree=7", "--lam=1"]
    with psutil.Popen(
        ["bash", "-c", script],
        env=os.environ | {"PATH": path},
        cwd=tmp_path,
        start_new_session=True,
    ) as shell:
        try:
            with Client(address, timeout=120, set_as_default=False) as client:
                client.wait_for_workers(1, timeout=120)
                (worker,) = client.scheduler_info()["workers"].values()
            printed = subprocess.check_output([*command, "--scheduler", address], text=True)
            addresses = listening_addresses(shell)
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
    assert float(printed.splitlines()[1].split(",")[4]) == pytest.approx(0.99908224, rel=1e-4)
    assert worker["memory_limit"] == pytest.approx(MEMORY_LIMIT / 4)
    assert addresses == {"127.0.0.1"}


@pytest.mark.slow
def test_a_sweep_outlives_a_killed_worker_and_equals_the_local_one(tmp_path, monkeypatch):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        victims, add = list(client.run(os.getpid).values())[:1], Checkpoint.add

        def add_and_kill(self, start, chunk):
            add(self, start, chunk)
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        monkeypatch.setattr(Checkpoint, "add", add_and_kill)
        remote = rj.sweep(NET, **GRID, client=client, checkpoint=tmp_path / "c")
        assert not victims
    xarray.testing.assert_allclose(remote, rj.sweep(NET, **GRID), rtol=1e-12, atol=0)


@pytest.mark.slow
def test_the_workers_option_starts_a_cluster_and_shows_progress(tmp_path):
    command = [sys.executable, "-m", "rumorjax", "sweep", "homogeneous:degree=7", "--workers=1"]
    command += ["--lam=0:1:401", "--alpha=0:1:101", "--out", tmp_path / "r.nc"]
    addresses = set()
    with (tmp_path / "log").open("w") as log, psutil.Popen(command, stderr=log) as process:
        while process.poll() is None:
            addresses |= listening_addresses(process)
            time.sleep(0.5)
    shown = (tmp_path / "log").read_text(encoding="utf-8")
    assert (process.returncode, addresses) == (0, {"127.0.0.1"}), shown
    assert "40501/40501" in shown
    assert "Traceback" not in shown
    result = xarray.load_dataset(tmp_path / "r.nc")
    xarray.testing.assert_allclose(result, rj.sweep(NET, **GRID), rtol=1e-12, atol=0)


@pytest.mark.parametrize("method", [rj.Cavity(), rj.MarkovChain(0.05, 20)], ids=repr)
@pytest.mark.slow
def test_other_methods_give_the_same_on_a_worker_and_from_a_checkpoint(method, tmp_path):
    net = rj.networks.poisson(7, size=2000)
    grid = {"spreading": [0.3, 0.9], "stifling": [0, 1], "seeds": 0.01, "method": method}
    local = rj.sweep(net, **grid)
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster) as client:
        remote = rj.sweep(net, **grid, client=client, checkpoint=tmp_path / "c")
    xarray.testing.assert_allclose(remote, local, rtol=1e-12, atol=0)
    xarray.testing.assert_identical(rj.sweep(net, **grid, checkpoint=tmp_path / "c"), remote)


@pytest.mark.slow
def test_a_declared_model_on_several_networks_runs_on_a_worker_and_resumes(tmp_path):
    """The model is SIR. Each ring is homogeneous, and its named nodes are the stiflers."""
    model = rj.Model(["s", "i", "r"], {"telling": "i + s -> i + i", "fading": "i -> r"})
    rings = {k: nx.circulant_graph(50, range(1, k // 2 + 1)) for k in (2, 4)}
    nets = {k: rj.networks.from_graph(ring) for k, ring in rings.items()}
    seeds = {"i": 0.1, "r": seeding.nodes(range(10))}
    settings = {"model": model, "telling": [0.3, 0.9], "fading": 1, "seeds": seeds}
    with LocalCluster(n_workers=1, **LOOPBACK) as cluster, Client(cluster) as client:
        remote = rj.sweep(nets, **settings, client=client, checkpoint=tmp_path / "c")
    exposure = remote.network * remote.telling * (remote.final_size - 0.2)
    np.testing.assert_allclose(1 - remote.final_size, 0.7 * np.exp(-exposure), atol=1e-4)
    xarray.testing.assert_identical(rj.sweep(nets, **settings, checkpoint=tmp_path / "c"), remote)


def test_networks_of_one_task_each_are_computed_at_the_same_time(monkeypatch):
    both_at_work, points = threading.Barrier(2), Job.points

    def waiting_for_the_other(self, start, stop):
        both_at_work.wait(timeout=120)
        return points(self, start, stop)

    monkeypatch.setattr(Job, "points", waiting_for_the_other)
    nets = {k: rj.networks.homogeneous(k) for k in (4, 7)}
    with in_threads(1, threads=2) as (_, client):
        found = rj.sweep(nets, spreading=[0.5, 1], seeds=0.1, client=client)
    exposure = found.network * found.spreading * found.final_size
    np.testing.assert_allclose(1 - found.final_size, 0.9 * np.exp(-exposure), atol=1e-4)
