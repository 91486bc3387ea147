import functools
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.reference import FOLDER

# The tests run side by side, and BLAS threads that wait for a core spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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


@pytest.fixture(scope="module", autouse=True)
def _room_for_compiled_code():
    """Each compiled kernel holds memory maps, of which Linux allows a process about 65,000."""
    maps = Path("/proc/self/maps")
    if "jax" in sys.modules and maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        sys.modules["jax"].clear_caches()


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time at which they were made, and parallel workers must agree on ids."""
    return argname if isinstance(val, bytes) else None
