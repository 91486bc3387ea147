"""How factors are written, and what is refused."""

import jax
import networkx as nx
import numpy as np
import pytest

import rumorjax as rj
from rumorjax import by
from tests.people.village import FIRST, NET, NUMBERS, rates_of

EXACT = rj.MonteCarlo(10)
CAMPS = by("camp", {"left": 2})
RUMOR = rj.Rumor(0.5 * CAMPS)


@pytest.mark.parametrize(
    "text",
    [
        "0.03 * by('camp', {'left': 1, 'right': 3}) * by('age', -0.5, of='target')",
        "by('layer', {'online': 0.4}, of='edge') * 2 * by('camp', {('a', 1): 0}, of='pair')",
        "by('value', {1: [1, 2.5]}) * Schedule([0.0, 5.0], [0.1, 0.4])",
        "[0.1, 0.2] * by('age', 1)",
    ],
)
def test_a_rate_prints_as_it_was_written(text):
    assert repr(eval(text, {"by": by, "Schedule": rj.Schedule})) == text


def test_the_leaves_of_a_rumor_are_its_numbers():
    leaves = jax.tree.leaves(rj.Rumor(np.float32(0.5) * CAMPS * by("age", -1), 0.25))
    assert leaves == [0.5, 2, -1, 0.25, 1]


def test_two_factors_by_one_attribute_get_names_of_their_own():
    spreading = 0.5 * by("age", [0, 1]) * by("age", [0, 1, 2], of="target")
    swept = rj.sweep(NET, spreading=spreading, seeds=FIRST, method=EXACT)
    assert dict(swept.sizes) == {"spreading.age": 2, "spreading.target.age": 3}


def size(rate=0.5, net=NET, method=EXACT, forgetting=1, **more):
    return rj.final_size(rj.Rumor(rate, 0, forgetting), net, method=method, **more)


KARATE = rj.networks.from_graph(nx.karate_club_graph())
PARTLY = rj.networks.with_attributes(KARATE, camp={0: "left", 1: "right"}, rank={0: 1})
WHOLE = rj.networks.with_attributes(KARATE, camp={n: n % 2 for n in range(34)})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: size(by("kamp", {"left": 2})), "no node attribute 'kamp'. Did you mean 'camp'"),
        (
            lambda: size(by("camp", {"lefty": 2})),
            "No node has 'lefty'.*Did you mean the str 'left'",
        ),
        (lambda: size(by("camp", {"1": 2}), WHOLE), "Did you mean the int 1"),
        (lambda: size(by("camp", {("left", "up"): 2}, of="pair")), "values are 'left', 'right'"),
        (lambda: size(by("layer", {"online": 2})), 'add of="edge"'),
        (lambda: size(by("camp", 0.5)), "A coefficient needs finite numbers"),
        (lambda: size(CAMPS, PARTLY), "32 of the 34 nodes .* lack 'camp', such as 2"),
        (lambda: size(forgetting=by("age", 1, of="target")), "has no neighbor"),
        (lambda: size(by("age", 1e4)), "below 1e200"),
        (lambda: size([1, 2] * CAMPS), "must be one number"),
        (lambda: size(CAMPS, rj.networks.poisson(7, 100)), "needs a network with a graph"),
        (lambda: size(by("camp", {1: 2}), rj.networks.uncorrelated(WHOLE)), "graph's own edges"),
        (lambda: size(where={"camp": "left", "age": 0}), "No node of .* has camp=left&age=0"),
        (lambda: size(where="left"), "`where` must be a mapping"),
        (lambda: size(seeds=rj.seeding.count(4, where={"camp": "left"})), "at most the 3 nodes"),
        (
            lambda: size(
                seeds={"spreader": FIRST, "stifler": rj.seeding.count(3, where={"camp": "left"})}
            ),
            "may leave only 2 of that group free",
        ),
        (lambda: by("camp", {"left": -1}), "at least 0"),
        (lambda: by("camp", {"left": 1}, of="pair"), "keyed by pairs"),
        (lambda: by("camp", {"left": 1}, of="teller"), "`of` must be one of"),
        (lambda: CAMPS * CAMPS, "must be distinct"),
        (lambda: 2 * CAMPS * rj.Schedule([1], [1, 2]), "at most one number or `Schedule`"),
        (lambda: CAMPS * np.exp, "Give it as a `Schedule`"),
        (lambda: rj.networks.with_attributes(KARATE, camp={"0": 1}), "labels that are no nodes"),
        (lambda: rj.solve(RUMOR, NET, method=EXACT, ts=[0]).groups, "has no groups"),
    ],
)
def test_a_mistake_is_named(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask()


@pytest.mark.parametrize(
    "ask",
    [
        lambda: size(CAMPS, method=rj.Cavity()),
        lambda: size(CAMPS, method=rj.MarkovChain(0.1)),
        lambda: size(method=rj.MarkovChain(0.1), where={"camp": "left"}),
        lambda: size(method=rj.Cavity(), seeds=rj.seeding.count(1, where={"camp": "left"})),
        lambda: rj.threshold(NET, spreading=CAMPS, method=rj.Cavity()),
        lambda: rj.design.seeds(RUMOR, NET, 1),
        lambda: rj.theory.critical_amplitude(rj.networks.poisson(7), stifling=CAMPS),
    ],
)
def test_what_cannot_take_people_apart_says_what_can(ask):
    with pytest.raises(NotImplementedError, match=r"`MonteCarlo\(\)` and `MeanField\(\)` can"):
        ask()


def test_jit_tells_networks_apart_by_their_attributes():
    @jax.jit
    def reached(net):
        return size(1e9 * by("camp", {0: 0}), net, seeds=FIRST)

    silent, loud = (
        rj.networks.with_attributes(KARATE, camp={n: int(n != mute) for n in range(34)})
        for mute in (0, 11)
    )
    assert [reached(silent), reached(loud)] == pytest.approx([1 / 34, 1])


def test_a_checkpoint_resumes_and_knows_the_attributes_that_it_used(tmp_path):
    def swept(net, **more):
        rates = rates_of(NUMBERS | {"spreading.camp[right]": [1, 3]})
        return rj.sweep(net, **rates, seeds=FIRST, method=EXACT, by="camp", **more)

    plain, path = swept(NET), tmp_path / "sweep.ckpt"
    unused = rj.networks.with_attributes(NET, height=dict.fromkeys(range(6), 1))
    for net in (NET, unused):
        assert plain.identical(swept(net, checkpoint=path))
    other = rj.networks.with_attributes(NET, age=dict.fromkeys(range(6), 1))
    with pytest.raises(ValueError, match="attributes"):
        swept(other, checkpoint=path)


@pytest.mark.slow
def test_dask_gives_the_same_sweep():
    from distributed import Client

    asked = rates_of(NUMBERS | {"spreading.age": [-1, 1]}) | {"method": EXACT, "by": "camp"}
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as c:
        assert rj.sweep(NET, **asked).identical(rj.sweep(NET, **asked, client=c))
