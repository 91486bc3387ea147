"""Checkpoints of 791257f (version 1) and bda15f8 (version 2) resume, for each kind of sweep."""

import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import rumorjax as rj
from rumorjax import networks, seeding

STORED = Path(__file__).parent / "checkpoints-version-1.zip"
STORED_2 = STORED.with_name("checkpoints-version-2.zip")
RATES = {"spreading": [0.2, 0.7], "stifling": 0.5}


def kite():
    return networks.from_graph(nx.krackhardt_kite_graph())


def law(**more):
    return networks.from_distribution([2, 4], [0.5, 0.5], **more)


def timed():
    records = pd.DataFrame({"source": [0, 1, 0], "target": [1, 2, 2], "time": [0, 1, 2]})
    return networks.temporal(networks.read(records), duration=2)


SWEEPS = {
    "seed-axis": lambda: (law(), {"seeds": [0.01, 0.1], "timing": True}),
    "assortative": lambda: (networks.assortative(law(), 0.25), {"dtype": "float32"}),
    "measured": lambda: (kite(), {"seeds": seeding.per_class({4: 0.5})}),
    "per-node": lambda: (
        networks.per_node(kite()),
        {"seeds": seeding.with_stiflers(seeding.nodes([0]), seeding.count(2))},
    ),
    "cavity": lambda: (law(size=100), {"method": rj.Cavity(), "seeds": seeding.degree(4)}),
    "monte-carlo": lambda: (kite(), {"method": rj.MonteCarlo(50), "seeds": seeding.single()}),
    "markov-chain": lambda: (law(size=100), {"method": rj.MarkovChain(0.1, 50)}),
    "temporal": lambda: (timed(), {"method": rj.MonteCarlo(50)}),
}


def debunkers():
    rates = {"forgetting": 1, "debunking": 2}
    seeds = {"spreader": seeding.nodes([0]), "debunker": 0.2}
    settings = {"model": rj.models.debunking, "seeds": seeds, "method": rj.MonteCarlo(50)}
    return kite(), rates | settings


@pytest.mark.filterwarnings("error:.*(damaged|earlier release)", "ignore:.*format version 1")
@pytest.mark.parametrize("stored", [STORED, STORED_2], ids=["version 1", "version 2"])
@pytest.mark.parametrize("name", SWEEPS)
def test_a_finished_checkpoint_gives_back_its_numbers(name, stored, tmp_path):
    with zipfile.ZipFile(stored) as archive:
        path = archive.extract(f"{name}.ckpt", tmp_path)
    with closing(sqlite3.connect(shutil.copy(path, tmp_path / "copy"))) as file:
        rows = file.execute("SELECT name, dtype, data FROM chunks ORDER BY start").fetchall()
    net, settings = SWEEPS[name]()

    resumed = rj.sweep(net, **RATES, **settings, checkpoint=path)

    for result in {row[0] for row in rows}:
        kept = [np.frombuffer(data, dtype) for which, dtype, data in rows if which == result]
        np.testing.assert_array_equal(resumed[result].values.ravel(), np.concatenate(kept))


@pytest.mark.parametrize("name", ["monte-carlo", "temporal"])
def test_a_key_gives_rumor_the_runs_of_version_2(name, tmp_path):
    with zipfile.ZipFile(STORED_2) as archive:
        path = archive.extract(f"{name}.ckpt", tmp_path)
    net, settings = SWEEPS[name]()
    resumed = rj.sweep(net, **RATES, **settings, checkpoint=path)
    assert resumed.equals(rj.sweep(net, **RATES, **settings))


def test_version_1_says_that_it_cannot_check_named_seeds(tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        path = archive.extract("per-node.ckpt", tmp_path)
    net, settings = SWEEPS["per-node"]()
    with pytest.warns(RuntimeWarning, match="only if the labels have not moved"):
        rj.sweep(net, **RATES, **settings, checkpoint=path)


@pytest.mark.parametrize(
    ("stored", "name", "sweep"),
    [(STORED, "monte-carlo", SWEEPS["monte-carlo"]), (STORED_2, "debunkers", debunkers)],
    ids=["version 1", "version 2"],
)
def test_an_unfinished_simulation_goes_on_with_a_note_that_stays(stored, name, sweep, tmp_path):
    with zipfile.ZipFile(stored) as archive:
        path = archive.extract(f"{name}.ckpt", tmp_path)
    with closing(sqlite3.connect(path)) as file, file:
        (first,) = file.execute("SELECT data FROM chunks WHERE name = 'final_size' AND start = 0")
        file.execute("DELETE FROM chunks WHERE start = 1")
    net, settings = sweep()
    expected = [*np.frombuffer(*first), rj.sweep(net, **RATES, **settings).final_size[1]]

    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="other random streams"):
            resumed = rj.sweep(net, **RATES, **settings, checkpoint=path)
        np.testing.assert_array_equal(resumed.final_size, expected)


def test_results_that_stored_points_lack_are_nan_there_with_a_note(tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        path = archive.extract("monte-carlo.ckpt", tmp_path)
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("DELETE FROM chunks WHERE start = 1 OR name = 'final_size_error'")
    net, settings = SWEEPS["monte-carlo"]()
    with pytest.warns(RuntimeWarning) as notes:
        resumed = rj.sweep(net, **RATES, **settings, checkpoint=path)
    assert any("lack final_size_error" in str(note.message) for note in notes)
    assert np.isnan(resumed.final_size_error).values.tolist() == [True, False]
