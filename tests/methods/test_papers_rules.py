"""A model with the paper's rules, under any names, is `Rumor` to every method."""

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from tests import untuned

pytestmark = pytest.mark.usefixtures("x64")

KARATE = rj.networks.from_graph(nx.karate_club_graph())
TELL, STOP = "i + s -> i + i", "i -> r"
BORE = ["i + i -> r + i", "i + r -> r + r"]
# Other names, in another order.
RENAMED = rj.Model(["s", "i", "r"], {"fade": STOP, "bore": BORE[::-1], "tell": TELL})
SIR = rj.Model(["s", "i", "r"], {"fade": STOP, "tell": TELL})
METHODS = [rj.MeanField(), rj.Cavity(), rj.MonteCarlo(200), rj.MarkovChain(0.1, 20)]


@pytest.mark.parametrize(
    ("rules", "informed"),
    [
        ({"tell": TELL, "fade": STOP}, ["i"]),
        ({"tell": TELL, "fade": STOP + ", times 2"}, None),
        ({"tell": TELL, "bore": BORE[0]}, None),
        ({"tell": TELL, "bore": BORE[0], "more": BORE[1]}, None),
        ({"tell": TELL, "fade": STOP, "more": STOP}, None),
        ({"tell": [TELL, *BORE]}, None),
        ({"tell": "s + i -> i + i", "fade": STOP}, None),
        ({"bore": BORE, "fade": STOP}, None),
    ],
)
def test_rules_that_differ_in_any_way_are_not_taken_for_the_papers(rules, informed):
    model = rj.Model(["s", "i", "r"], rules, informed)
    with pytest.raises(NotImplementedError, match="takes only `Rumor`"):
        rj.final_size(model(**dict.fromkeys(rules, 1)), KARATE, method=rj.Cavity())


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_each_method_gives_the_numbers_of_rumor_under_the_models_names(method):
    seeds = {"i": 0.1, "r": 0.1}
    ours = rj.sweep(
        KARATE, model=RENAMED, tell=[0.2, 0.7], bore=0.3, fade=2, seeds=seeds, method=method
    )
    rates = {"spreading": [0.2, 0.7], "stifling": 0.3, "forgetting": 2}
    theirs = rj.sweep(KARATE, **rates, seeds=rj.seeding.with_stiflers(0.1, 0.1), method=method)
    assert ours.final_size.dims == ("tell",)
    np.testing.assert_allclose(ours.final_size, theirs.final_size, rtol=1e-9)


@pytest.mark.parametrize("method", [rj.MeanField(), rj.MonteCarlo(20_000)], ids=repr)
def test_sir_has_the_curves_and_gradients_of_the_general_kernels(method):
    net, given = rj.networks.homogeneous(4, size=40), {"seeds": 0.1, "method": method}
    tolerance = 1e-4 if method._is_deterministic else 0.015
    tuned, general = (model(tell=0.7, fade=1.5) for model in (SIR, untuned.untuned(SIR)))
    curves = [rj.solve(rumor, net, ts=[0.5, 2], **given) for rumor in (tuned, general)]
    for state in SIR.states:
        np.testing.assert_allclose(curves[0][state], curves[1][state], atol=tolerance)
    slopes = [jax.grad(rj.final_size)(rumor, net, **given) for rumor in (tuned, general)]
    np.testing.assert_allclose(*map(jax.tree.leaves, slopes), atol=2 * tolerance)
    assert slopes[0].tell > 0.1 and slopes[0].fade < -0.05


def test_a_sweep_over_the_stiflers_needs_a_method_that_reads_rules():
    given = {"model": SIR, "tell": 1, "fade": 1, "seeds": {"i": 0.1, "r": [0, 0.3]}}
    net = rj.networks.homogeneous(4)
    sizes = rj.sweep(net, **given).final_size
    # Those who never hear are i0 exp(-4 (R - r0)).
    np.testing.assert_allclose(1 - sizes, [0.9, 0.6] * np.exp(-4 * (sizes - [0, 0.3])), rtol=2e-3)
    with pytest.raises(ValueError, match="only the seeds of the spreaders"):
        rj.sweep(net, **given, method=rj.Cavity())
