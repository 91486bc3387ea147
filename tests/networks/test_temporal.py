import io

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import rumorjax as rj
from rumorjax.cli import main
from rumorjax.networks import temporal

FIRST = rj.seeding.nodes([0])


def read(records, directed=False):
    frame = pd.DataFrame(records, columns=["source", "target", "time"])
    return rj.networks.read(frame, directed=directed)


def sample(rates, net, runs=1, seeds=FIRST, **more):
    return rj.sample(rj.Rumor(*rates), net, seeds=seeds, method=rj.MonteCarlo(runs), **more)


@pytest.mark.parametrize(
    ("times", "duration", "directed"), [([0], 1e9, False), (np.arange(0, 60, 0.5), 0.8, True)]
)
def test_contacts_that_never_change_give_the_static_answer(times, duration, directed):
    net = read([(a, b, t) for a, b in nx.karate_club_graph().edges for t in times], directed)
    nets = net, temporal(net, duration=duration)
    static, timed = (sample((0.8, 0.5, 0.3), one, 20_000, ts=[1.0]) for one in nets)
    for name in ("final_size", "spreaders", "messages", "delay"):
        assert stats.ttest_ind(static[name], timed[name], nan_policy="omit").pvalue > 1e-3


def test_a_contact_tells_with_the_chance_that_its_length_and_start_give():
    net = temporal(read([(0, 1, 130), (1, 0, 140)]), duration=20, start=100, unit=10)
    # The pair meets from t = 3 to 6.
    chance = np.exp(-0.1 * 3) * 0.4 / 0.5 * (1 - np.exp(-0.5 * 3))
    told = 2 * sample((0.4, 0, 0.1), net, 100_000).final_size - 1
    assert abs(told.mean() - chance) < 4 * stats.sem(told)


def test_a_message_tells_with_the_chance_λ_and_stifles_with_the_chance_α():
    net = temporal(read([(0, 1, 0), (0, 1, 1), (0, 2, 2)], directed=True), duration=0)
    solution = rj.solve(rj.Rumor(0.6, 0.5, 0), net, seeds=FIRST, method=rj.MonteCarlo(100_000))
    expected = [1, 1 - 0.4**2, (1 - 0.6 * 0.5) * 0.6]
    np.testing.assert_allclose(solution.informed_by_node, expected, atol=0.006)
    with pytest.raises(ValueError, match="`spreading` must be at most 1"):
        sample((1.5, 0, 0), net)


def test_messages_of_one_instant_do_not_chain():
    records = [(0, 1, 0), (1, 2, 0), (1, 0, 5), (1, 3, 5), (1, 4, 6)]
    net = temporal(read(records, directed=True), duration=0)
    run = sample((1, 1, 0), net, transmissions=True)
    assert run.listener.values.tolist() == [0, 1, 3] and run.messages == 3 / 5


def test_certain_messages_reach_whom_a_path_in_time_reaches(data_file):
    path = data_file("CollegeMsg.txt")
    records = np.loadtxt(path, dtype=np.int64)
    heard = {9: -np.inf}
    for a, b, time in records[np.argsort(records[:, 2])].tolist():
        if heard.get(a, np.inf) < time:
            heard.setdefault(b, time)
    net = temporal(rj.networks.read(path, columns="1,2,3", directed=True), duration=0)
    run = sample((1, 0, 0), net, seeds=rj.seeding.nodes([9]), transmissions=True)
    found = dict(zip(run.listener.values, run.told_at.values + records[:, 2].min(), strict=True))
    assert len(heard) > 1000 and found | {9: -np.inf} == heard


def test_on_the_hospital_ward_a_rumor_passes_only_during_a_contact(data_file):
    path = data_file("tij_hospital.dat")
    time, a, b = np.loadtxt(path).T
    net = temporal(rj.networks.read(path, columns="2,3,1"), duration=20, start=0)
    run = sample((0.01, 1e-4, 0), net, seeds=rj.seeding.nodes([1157]), transmissions=True)
    assert run.sizes["event"] > 20
    for x, y, t in zip(
        *(run[n].values[1:] for n in ("teller", "listener", "told_at")), strict=True
    ):
        pair = ((a == x) & (b == y)) | ((a == y) & (b == x))
        assert np.any(pair & (time <= t) & (t < time + 20))


@pytest.mark.parametrize(
    "use",
    [
        lambda net: rj.final_size(rj.Rumor(1), net),
        lambda net: rj.final_size(rj.Rumor(1), net, method=rj.MarkovChain(0.1)),
        lambda net: rj.final_size(rj.Rumor(1), net, method=rj.Cavity()),
        rj.threshold,
        rj.networks.uncorrelated,
        lambda net: rj.networks.realize(net, key=0),
    ],
)
def test_what_cannot_follow_times_names_the_method_that_can(use):
    with pytest.raises(ValueError, match="MonteCarlo"):
        use(temporal(read([(0, 1, 0), (1, 2, 1)]), duration=1))


def test_what_timed_contacts_lack_is_said_also_under_jit():
    net = temporal(read([(0, 1, 0)]), duration=1)

    def size(rumor):
        return rj.final_size(rumor, net, method=rj.MonteCarlo())

    declared = rj.models.daley_kendall(spreading=1, stifling=1)
    for transform in (jax.jit, lambda function: function):
        with pytest.raises(NotImplementedError, match="no gradient on timed contacts"):
            transform(jax.grad(size))(rj.Rumor(1))
        for rumor in (declared, rj.Rumor(rj.Schedule([1], [1, 0]))):
            with pytest.raises(NotImplementedError, match="no rules but the paper's"):
                transform(size)(rumor)
    with pytest.raises(NotImplementedError, match="no gradient on timed contacts"):
        rj.sweep(net, spreading=1, method=rj.MonteCarlo(), gradients=True)


def test_bad_timing_is_refused():
    with pytest.raises(ValueError, match="time column"):
        temporal(rj.networks.from_graph(nx.path_graph(3)), duration=1)
    with pytest.raises(ValueError, match="`start` must be before the last contact ends, at 2"):
        temporal(read([(0, 1, 0), (1, 2, 1)]), duration=1, start=2)


@pytest.mark.parametrize(("first", "last", "unit"), [(10**9, 15 * 10**8, 86400), (2001, 2020, 1)])
def test_a_start_long_before_the_contacts_is_refused_with_the_one_meant(first, last, unit):
    net = read([(0, 1, first), (1, 2, last)])
    with pytest.raises(ValueError, match=f"long before the contacts.* pass {first + 3 * unit}"):
        temporal(net, duration=0, unit=unit, start=3)
    assert temporal(net, duration=0, unit=unit, start=first - 3 * unit).size == 3


def test_the_command_line_follows_times_only_when_asked(tmp_path):
    (path := tmp_path / "c.csv").write_text("source,target,time\nb,c,0\na,b,5\n")
    command = f"solve {path} --lam 1 --delta 0 --seeds nodes:a --times 99 --method monte-carlo"
    for option, informed in (("", 1), (" --contact-duration 0", 2 / 3)):
        result = CliRunner().invoke(main, f"{command} --runs 5 --key 1{option}".split())
        row = pd.read_csv(io.StringIO(result.stdout)).iloc[0]
        assert (row.informed, row.informed_error) == pytest.approx((informed, 0))
