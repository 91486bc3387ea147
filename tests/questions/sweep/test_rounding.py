"""A checkpoint on another kind of processor, which rounds laws and ranges otherwise."""

import shutil
from pathlib import Path

import equinox as eqx
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rumorjax as rj
from rumorjax._questions.sweep import rounding
from rumorjax._questions.sweep.job import Job

STORED = Path(__file__).parent / "stored"
RATES = np.geomspace(0.1, 1, 9)


def rounded_otherwise(values, ulps=3):
    return values + np.spacing(values) * np.random.default_rng(0).integers(
        -ulps, ulps + 1, len(values)
    )


def elsewhere(net):
    return eqx.tree_at(
        lambda net: net.probabilities, net, rounded_otherwise(net.probabilities, 200)
    )


def changed_in_one_place(values):
    return np.where(np.arange(len(values)) == 4, values * 1.02, values)


def mean_field(net=None, **changes):
    """The sweep of the stored files, whose mean is 7."""
    return rj.sweep(net or rj.networks.poisson(7), **{"spreading": RATES, "seeds": 0.01} | changes)


def simulation(net=None, **changes):
    settings = {"spreading": RATES, "seeds": 0.05, "method": rj.MonteCarlo(20)}
    return rj.sweep(net or rj.networks.poisson(7, size=1000), **settings | changes)


@pytest.fixture
def resumed_only(monkeypatch):
    """Fails a sweep that computes a chunk. A sample of an old checkpoint's points is no chunk."""
    return lambda: monkeypatch.setattr(Job, "run", None)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("sweep", [mean_field, simulation])
def test_a_stored_checkpoint_resumes_on_another_processor(
    sweep, version, tmp_path, resumed_only, recwarn
):
    path = shutil.copy(STORED / f"{sweep.__name__}-version-{version}.ckpt", tmp_path)
    net = rj.networks.poisson(7, size=1000 if sweep is simulation else None)
    resumed_only()
    result = sweep(elsewhere(net), spreading=rounded_otherwise(RATES), checkpoint=path)
    assert result.final_size.notnull().all()
    notes = [x for x in recwarn if "another kind of processor" in str(x.message)]
    assert len(notes) == (version < 3)


@pytest.mark.filterwarnings("ignore:.*format version 1")
@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize(
    ("sweep", "change"),
    [
        (mean_field, {"net": rj.networks.poisson(7.01)}),
        (mean_field, {"spreading": np.linspace(0.1, 1, 9)}),
        (mean_field, {"spreading": changed_in_one_place(RATES)}),
        (mean_field, {"spreading": RATES * 1.00001}),
        (mean_field, {"spreading": rounded_otherwise(RATES), "stifling": 1e-9}),
        (simulation, {"net": rj.networks.poisson(8, size=1000)}),
        (simulation, {"spreading": np.linspace(0.1**0.5, 1, 9) ** 2}),
    ],
)
def test_another_sweep_is_still_refused(sweep, change, version, tmp_path):
    stored = STORED / f"{sweep.__name__}-version-{version}.ckpt"
    with pytest.raises(ValueError, match="belongs to another sweep"):
        sweep(**change, checkpoint=(path := shutil.copy(stored, tmp_path)))
    assert Path(path).read_bytes() == stored.read_bytes()


def weighted(weights):
    graph = nx.path_graph(len(weights) + 1, nx.DiGraph)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return rj.networks.from_graph(graph, "weight")


@pytest.mark.filterwarnings("error:The checkpoint")
@pytest.mark.parametrize(
    "arguments",
    [
        lambda x: {"spreading": x},
        lambda x: {"spreading": x[:3]},
        lambda x: {"seeds": x / 2},
        lambda x: {"net": weighted(x)},
        lambda x: {"net": {label: weighted([1, label]) for label in x[:2]}},
    ],
    ids=["long axis", "short axis", "seeds", "weights", "labels"],
)
def test_any_number_may_be_rounded_otherwise_but_not_changed(arguments, tmp_path, resumed_only):
    def sweep(values):
        given = {"net": weighted([1, 1]), "spreading": 1, "seeds": 0.4} | arguments(values)
        return rj.sweep(**given, method=rj.MonteCarlo(2), checkpoint=tmp_path / "c")

    first = sweep(RATES)
    resumed_only()
    np.testing.assert_array_equal(sweep(np.nextafter(RATES, 0)).final_size, first.final_size)
    with pytest.raises(ValueError, match="belongs to another sweep"):
        sweep(RATES * (1 + 1e-9 * (np.arange(9) == 1)))


@given(st.integers(0, 2**32), st.integers(2, 3000))
def test_a_sketch_tells_rounding_from_a_change_at_any_magnitude(seed, size):
    generator = np.random.default_rng(seed)
    values = np.exp(generator.uniform(-600, 600, size))
    one, other = generator.choice(size, 2, replace=False)

    def agrees(edited):
        return rounding.sketches_agree(rounding.sketch([values]), rounding.sketch([edited]))

    assert agrees(values * (1 + 1e-13))
    assert agrees(rounded_otherwise(values, 1000))
    for factor in (1 + 1e-8, 2, 0):
        assert not agrees(np.where(np.arange(size) == one, values * factor, values))
    values_swapped = values.copy()
    values_swapped[[one, other]] = values[[other, one]]
    assert not agrees(values_swapped)


def test_whole_numbers_must_be_equal_however_long():
    assert rounding.words_agree("[0.01, 10]", "[0.009999999999999998, 10.000000000000002]")
    assert not rounding.words_agree(f"key={10**18}", f"key={10**18 + 1}")
    assert not rounding.sketches_agree(*(rounding.sketch([[x, 1]]) for x in (1, 2)))
