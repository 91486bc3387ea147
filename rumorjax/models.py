"""Ready models. Call one with its rates, or print it to see its rules.

- `rumor` is the model of Nekovee, Moreno, Bianconi and Marsili (Physica A 374, 2007), declared. It
  gives the numbers of `Rumor`, and is there to build on.
- `daley_kendall` stops both of two spreaders who meet. With `networks.one_contact` and equal rates,
  0.203188 of the nodes never hear (Hayes, "Rumours and Errours").
- `debunking` adds debunkers to `rumor`. They stop spreaders, and if `warning` and `tiring` are
  given, they also recruit the ignorant and give up in time.
- `sihr` lets spreaders forget and remember, and ignorants refuse (after the abstract of Zhao, Wang,
  Chen, Wang, Cheng and Cui, "SIHR rumor spreading model in social networks", 2012).
- `seiz` has skeptics, and people who hesitate (Jin, Dougherty, Saraf, Mi, Cao and
  Ramakrishnan, "Epidemiological modeling of news and rumors on Twitter", 2013).
"""

from ._model.model import Model
from ._model.rumor import PAPER as _PAPER

__all__ = ["daley_kendall", "debunking", "rumor", "seiz", "sihr"]

rumor = Model(_PAPER.states, _PAPER.rules, name="rumor")

daley_kendall = Model(
    states=("ignorant", "spreader", "stifler"),
    rules={
        "spreading": "spreader + ignorant -> spreader + spreader",
        "stifling": [
            # A pair of spreaders meets along both directions of its edge.
            "spreader + spreader -> stifler + stifler, times 0.5",
            "spreader + stifler -> stifler + stifler",
        ],
    },
    name="daley_kendall",
)

debunking = Model(
    states=(*rumor.states, "debunker", "immune"),
    informed=("spreader", "stifler"),
    rules={
        **rumor.rules,
        "debunking": "debunker + spreader -> debunker + stifler",
        "warning": "debunker + ignorant -> debunker + debunker",
        "tiring": "debunker -> immune",
    },
    defaults={"warning": 0, "tiring": 0},
    name="debunking",
)

sihr = Model(
    states=("ignorant", "spreader", "hibernator", "stifler"),
    rules={
        "spreading": "spreader + ignorant -> spreader + spreader",
        "refusing": "spreader + ignorant -> spreader + stifler",
        "stifling": [
            "spreader + spreader -> stifler + spreader",
            "spreader + hibernator -> stifler + hibernator",
            "spreader + stifler -> stifler + stifler",
        ],
        "forgetting": "spreader -> hibernator",
        "remembering": "hibernator -> spreader",
        "reminding": "spreader + hibernator -> spreader + spreader",
    },
    name="sihr",
)

seiz = Model(
    states=("susceptible", "infected", "exposed", "skeptic"),
    informed=("infected",),
    rules={
        "adopting": "infected + susceptible -> infected + infected",
        "exposing": "infected + susceptible -> infected + exposed",
        "doubting": "skeptic + susceptible -> skeptic + skeptic",
        "alerting": "skeptic + susceptible -> skeptic + exposed",
        "persuading": "infected + exposed -> infected + infected",
        "incubating": "exposed -> infected",
    },
    name="seiz",
)
