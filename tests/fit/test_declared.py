"""Fits of declared models, to curves from SciPy."""

import json

import numpy as np
import pytest

import rumorjax as rj
from rumorjax.fit._cascade._parameters import Role
from tests.reference.scipy_rules import Rules

pytestmark = pytest.mark.filterwarnings("ignore:The counts (cannot|set):RuntimeWarning")

NET, N, TS = rj.networks.homogeneous(7), 1e5, np.linspace(0, 10, 41)
# A news source tells some, and debunkers who recruit others stop the spreaders.
MODEL = rj.Model(
    states=("ignorant", "spreader", "stifler", "debunker"),
    informed=("spreader", "stifler"),
    rules={
        "telling": "spreader + ignorant -> spreader + spreader",
        "news": "ignorant -> spreader",
        "debunking": "debunker + spreader -> debunker + stifler",
        "warning": "debunker + ignorant -> debunker + debunker",
    },
)
RATES = {"telling": 0.2, "news": 1e-3, "debunking": 0.5, "warning": 0.12}
TRUE = Rules.of_classes(MODEL.states, MODEL.rules, [7], np.ones(1)).curves(
    RATES, {"spreader": 1e-3, "debunker": 0.01}, TS
)
SPREADERS, INFORMED = N * TRUE["spreader"], N * (TRUE["spreader"] + TRUE["stifler"])


def test_each_rate_has_the_role_of_its_rules():
    roles = [Role.of(rate, MODEL) for rate in MODEL.rates]
    assert roles == [Role.TELLS, Role.ANNOUNCES, Role.MEETS, Role.TELLS]
    assert Role.of("forgetting", rj.models.rumor) is Role.FADES


def test_the_rates_and_the_seeds_of_two_states_come_back():
    counts = {"informed": INFORMED, "spreaders": SPREADERS}
    fit = rj.fit.cascade(
        NET, TS, **counts, model=MODEL, warning=0.12, seeds={"debunker": None}, population=N
    )
    truth = RATES | {"seeds": 1e-3, "seeds[debunker]": 0.01}
    del truth["warning"]
    assert fit.converged and fit.estimates == pytest.approx(truth, rel=5e-3)
    assert fit.rumor.model == MODEL and fit.rumor.warning == 0.12
    assert "seeds[debunker]" in repr(fit)
    curves = fit.forecast(TS)
    np.testing.assert_allclose(curves["informed"], INFORMED, rtol=1e-3)
    assert json.loads(curves.attrs["fit"])["news"] == fit.rumor.news
    assert "debunker=0.0" in curves.attrs["seeding"]


SIS = rj.Model(("well", "ill"), {"a": "ill + well -> ill + ill", "b": "ill -> well"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": None, "news": 1}, "no argument 'news'. Other rates need a `model`"),
        ({"model": MODEL(**RATES)}, "`model` must be a `Model`"),
        ({"teling": 1}, "Did you mean 'telling'"),
        ({"forgetting": 1}, "uses the rate 'forgetting'"),
        ({"changes": {"spreading": [3]}}, "keyed by telling, news"),
        ({"seeds": {"debunkr": None}}, "Did you mean 'debunker'"),
        ({"seeds": {"spreader": 0.6, "debunker": 0.6}}, "add up to at most 1"),
        ({"method": rj.Cavity()}, "Cavity takes only `Rumor`"),
        ({"model": SIS}, "under 'ill -> well' they stop being informed"),
        ({"model": rj.Model(("a", "b"), {"level": "a -> b"})}, "uses the word 'level' already"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        rj.fit.cascade(NET, TS, **{"informed": INFORMED, "model": MODEL} | arguments)
