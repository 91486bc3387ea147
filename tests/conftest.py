import collections
import functools
import gc
import itertools
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from rumorjax.cli._solver_cache import tend
from tests.reference import FOLDER

CACHE, CACHE_BYTES = Path(__file__).parents[1] / ".jax_cache", 2**30
FILES_TIMED = 12

# The tests run side by side, and BLAS threads that wait for a core spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling is most of a test's time, and this takes a third off it. The tests of the installed
# product leave it out, and so run the code that users get.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
# Tracing makes many objects and little garbage.
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers, and the processes that tests start, share what they compile, also between runs."""
    if hasattr(config, "workerinput"):
        return
    os.environ.setdefault("NUMBA_CACHE_DIR", str(CACHE))
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(CACHE)
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        tend(CACHE, CACHE_BYTES)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps a file's tests on one worker, since no cache spares a second one the tracing."""
    for item in items:
        if not any(map(item.get_closest_marker, ("alone", "xdist_group"))):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))


def pytest_terminal_summary(terminalreporter):
    """Says where the time went."""
    seconds = collections.Counter()
    for report in itertools.chain.from_iterable(terminalreporter.stats.values()):
        if isinstance(report, pytest.TestReport):
            seconds[report.nodeid.partition("::")[0]] += report.duration
    if len(seconds) > FILES_TIMED:
        terminalreporter.section(f"the slowest files, of {seconds.total():.0f} s in all")
        for file, spent in seconds.most_common(FILES_TIMED):
            terminalreporter.line(f"{spent:5.0f} s  {file}")


@pytest.fixture(scope="session")
def data_file():
    """Finds a real network by name in the folder that RUMORJAX_DATA names."""

    def find(name):
        folder = os.environ.get("RUMORJAX_DATA")
        if not folder:
            pytest.skip("RUMORJAX_DATA does not name a folder of real networks")
        path = Path(folder) / name
        assert path.is_file(), f"{name} is missing from RUMORJAX_DATA"
        return path

    return find


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def network(data_file):
    """Builds a network from its name in reference/values.json."""

    @functools.cache
    def build(name):
        import networkx as nx

        import rumorjax as rj

        base, _, correlations = name.partition(", ")
        if correlations == "uncorrelated":
            return rj.networks.uncorrelated(build(base))
        if correlations:
            return rj.networks.assortative(build(base), float(correlations.split()[1]))
        if base == "karate":
            return rj.networks.from_graph(nx.karate_club_graph())
        family, is_law, parameters = base.partition(":")
        if is_law:
            given = {k: float(v) for k, v in (p.split("=") for p in parameters.split(","))}
            return getattr(rj.networks, family.replace("-", "_"))(**given)
        return rj.networks.read(FOLDER / base if base.startswith("power-law") else data_file(base))

    return build


@pytest.fixture(scope="session", autouse=True)
def _devices_as_they_are():
    """Starts JAX. A command that ran before that would give this process a device for each core."""
    import jax

    jax.devices()


@pytest.fixture(scope="module", autouse=True)
def _room_for_compiled_code():
    """Each compiled kernel holds memory maps, of which Linux allows a process about 65,000."""
    maps = Path("/proc/self/maps")
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        sys.modules["jax"].clear_caches()


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time at which they were made, and parallel workers must agree on ids."""
    return argname if isinstance(val, bytes) else None
