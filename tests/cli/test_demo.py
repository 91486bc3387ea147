import os
import re
import subprocess
import sys

import matplotlib.image
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests.reference.scipy_model import Model


def karate():
    """With P(k'|k) from the edges between each two degrees."""
    graph = nx.karate_club_graph()
    degrees = np.array([degree for _, degree in graph.degree])
    member = (degrees[:, None] == np.unique(degrees)).astype(float)
    edges = member.T @ nx.to_numpy_array(graph, weight=None) @ member
    matrix = edges / edges.sum(axis=1, keepdims=True)
    return Model.of_classes(np.unique(degrees), member.mean(axis=0), matrix=matrix)


@pytest.mark.slow
def test_the_whole_demo_runs_with_its_output_redirected_as_on_windows(tmp_path):
    outcome = subprocess.run(
        [sys.executable, "-m", "rumorjax", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="cp1252",
    )
    assert outcome.returncode == 0, outcome.stderr
    assert "did not converge" not in outcome.stdout
    assert "cavity - simulation" in outcome.stdout

    rows = re.findall(r"(\d\.\d{6}) +(\d\.\d{6}) +(\d\.\d{4})$", outcome.stdout, re.MULTILINE)
    by_gradient, by_eigenvalue, sizes = np.array(rows, float).T
    np.testing.assert_allclose(by_gradient, by_eigenvalue, rtol=1e-3)
    # A Poisson law has <k>/<k²> = 1/(<k> + 1), and a million draws come close to it.
    assert by_eigenvalue[0] == pytest.approx(1 / 8, rel=2e-3)
    assert by_eigenvalue[2] == pytest.approx(karate().threshold(), abs=1e-6)
    law = rj.networks.poisson(7, 10**6, key=0)
    random = Model.of_classes(law.degrees, law.probabilities)
    assert sizes[0] == pytest.approx(random.final_size((1, 1, 1), 1e-6), abs=2e-4)
    assert sizes[2] == pytest.approx(karate().final_size((1, 1, 1), 1 / 34), abs=2e-4)
    assert 0.4 < sizes[1] < sizes[0]

    pixels = matplotlib.image.imread(tmp_path / "demo.png")[..., :3]
    colored = np.ptp(pixels, axis=-1) > 0.2
    quarters = [part for half in np.array_split(colored, 2) for part in np.array_split(half, 2, 1)]
    assert all(part.any() for part in quarters)
