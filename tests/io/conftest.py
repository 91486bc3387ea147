"""Many tests leave columns to be guessed on purpose. Those of the warnings set their own filter."""

import warnings

import pytest


@pytest.fixture(autouse=True)
def _quiet_guesses(request):
    if not request.node.get_closest_marker("filterwarnings"):
        warnings.filterwarnings("ignore", category=UserWarning)
