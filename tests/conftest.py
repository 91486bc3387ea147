import os
from pathlib import Path

import pytest
from hypothesis import settings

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
