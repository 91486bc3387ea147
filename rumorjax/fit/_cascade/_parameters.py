"""What is fixed and what is fitted, and the coordinates of the search."""

import dataclasses
import enum
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from ..._model import seeds as _seeds
from ..._model.model import Model
from ..._model.rates import AbstractRumor, named_rates
from ..._model.schedule import Schedule
from ..._model.start import ByState, choose_seeds
from ..._support import checks
from ..._support.errors import InputError
from ...networks._network import Network
from ._counts import Counts, Vector

Points = Float[np.ndarray, "lanes free"]
# The bounds of the search: a rate over the one that suits the counts' pace, the share of seeds, and
# the population over the people counted. An interval that reaches one is reported as open.
_FASTEST_RATE = 1e4
_FEWEST_SEEDS, _MOST_SEEDS = 1e-12, 0.99
_LARGEST_POPULATION = 1e6
# Those of a delay's median, over the counts' median time, and of the deviation of its logarithm.
_DELAY_MEDIANS, _DELAY_SIGMAS = (1e-4, 1e4), (0.1, 6.0)
DELAY_SLOTS = ("delay_median", "delay_sigma")


class Role(enum.Enum):
    """What a rate does, which tells its likely size."""

    TELLS = "Takes nodes out of the first state along edges, as λ does."
    ANNOUNCES = "Takes them out with no contact, as a news source does."
    MEETS = "Changes other nodes along edges, as α does."
    FADES = "Changes other nodes with no contact, as δ does."

    @staticmethod
    def of(rate: str, model: Model) -> "Role":
        rules = [rule for rule in model._table.rules if rule.rate == rate]
        on_edges = any(len(rule.before) == 2 for rule in rules)
        if any(old == 0 for rule in rules for _, old, _ in rule.changes()):
            return Role.TELLS if on_edges else Role.ANNOUNCES
        return Role.MEETS if on_edges else Role.FADES


# A rate's coordinate is logarithmic down to this share of its usual size, and linear below. λ is
# never near 0, and a source matters even if it tells as few as the seeds are.
_RESOLUTION = {Role.TELLS: 0.01, Role.ANNOUNCES: 1e-8, Role.MEETS: 1, Role.FADES: 1}


class LogScale:
    """The coordinate of a positive number is its logarithm."""

    def value(self, x: Any) -> np.ndarray:
        return np.exp(x)

    def slope(self, x: Any) -> np.ndarray:
        return np.exp(x)

    def coordinate(self, value: Any) -> np.ndarray:
        return np.log(value)


class LogOddsScale:
    """The coordinate of a share is its log-odds."""

    def value(self, x: Any) -> np.ndarray:
        return special.expit(x)

    def slope(self, x: Any) -> np.ndarray:
        return special.expit(x) * special.expit(-x)

    def coordinate(self, value: Any) -> np.ndarray:
        return special.logit(value)


class RateScale(NamedTuple):
    """The coordinate log(1 + rate / unit) is relative for large rates, and still reaches 0."""

    unit: float

    def value(self, x: Any) -> np.ndarray:
        return self.unit * np.expm1(x)

    def slope(self, x: Any) -> np.ndarray:
        return self.unit * np.exp(x)

    def coordinate(self, value: Any) -> np.ndarray:
        return np.log1p(value / self.unit)


class Slot(NamedTuple):
    """One number of the model.

    Attributes:
        name: As the result gives it, such as `spreading[1]`.
        quantity: What it is a value of, such as `spreading`.
        value: None if it is fitted.
        searched: The range of values that the search covers.
        possible: The range of values that have a meaning.
        people: For a share of seeds that was given as a number of people, that number.
    """

    name: str
    quantity: str
    value: float | None
    scale: LogScale | LogOddsScale | RateScale
    searched: tuple[float, float]
    possible: tuple[float, float] = (0, np.inf)
    people: float | None = None


class Seeding(NamedTuple):
    """The states whose seeds are even, and so have a slot, and the seeds of any other states."""

    even: tuple[str, ...]
    placed: dict[str, _seeds.Seeds]

    def at(self, shares: Any, net: Network, model: Model) -> ByState:
        return choose_seeds(dict(zip(self.even, shares, strict=True)) | self.placed, net, model)


@dataclasses.dataclass(frozen=True, eq=False)
class Parameters:
    """All numbers of the model, fixed or not.

    Attributes:
        slots: The rates, then the shares of even seeds, the delay if there is one, and last the
            population.
        rumor: The rates that were given as changing in time, and placeholders for the others.
    """

    slots: tuple[Slot, ...]
    rumor: AbstractRumor
    seeding: Seeding

    @property
    def free(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.value is None]

    @property
    def rate_slots(self) -> tuple[str, ...]:
        """The rate that each of the first slots belongs to. One given as changing has none."""
        return tuple(
            slot.quantity for slot in self.slots if slot.quantity in self.rumor.model.rates
        )

    @property
    def has_delay(self) -> bool:
        return any(slot.name in DELAY_SLOTS for slot in self.slots)

    @property
    def solver_inputs(self) -> int:
        """How many of the first slots the solver takes."""
        return len(self.rate_slots) + len(self.seeding.even)

    def index(self, name: str) -> int:
        return [slot.name for slot in self.slots].index(name)

    def slot(self, name: str) -> Slot:
        return self.slots[self.index(name)]

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        """The least and the greatest coordinates."""
        lower, upper = np.transpose([s.scale.coordinate(np.array(s.searched)) for s in self.free])
        return lower, upper

    def values(
        self, x: Points
    ) -> tuple[Float[np.ndarray, "lanes slots"], Float[np.ndarray, "lanes slots free"]]:
        """The value in each slot, and its Jacobian in the coordinates."""
        values = np.tile([slot.value or 0.0 for slot in self.slots], (len(x), 1))
        jacobian = np.zeros((*values.shape, x.shape[1]))
        for column, slot in enumerate(self.free):
            values[:, self.index(slot.name)] = slot.scale.value(x[:, column])
            jacobian[:, self.index(slot.name), column] = slot.scale.slope(x[:, column])
        population = self.index("population")
        for index, slot in enumerate(self.slots):
            if slot.people is not None:
                values[:, index] = slot.people / values[:, population]
                by_population = -values[:, index] / values[:, population]
                jacobian[:, index] = by_population[:, None] * jacobian[:, population]
        return values, jacobian


def with_rates(rumor: AbstractRumor, rate_slots: Sequence[str], values: Any) -> AbstractRumor:
    """`rumor` with the `values` of the slots in place of its placeholders."""
    rates = named_rates(rumor)
    for name in dict.fromkeys(rate_slots):
        first, pieces = rate_slots.index(name), rate_slots.count(name)
        own = values[first : first + pieces]
        rates[name] = own[0] if pieces == 1 else Schedule(getattr(rumor, name).times, own)
    return rumor.model(**rates)


def branching_factor(net: Network) -> float:
    """⟨k²⟩ / ⟨k⟩ times the mean weight: about how many a spreader tells in unit time at λ = 1."""
    if not net.mean_degree > 0:
        raise InputError(f"`net` must have edges for a rumor to spread, but {net.name} has none.")
    weights = net._weights()
    return float(net.moment(2) / net.mean_degree) * (1 if weights is None else weights.mean())


def _change_times(changes: Any, given: Mapping[str, Any], last: float) -> dict[str, Vector]:
    if changes is None:
        return {}
    expected = "a dict from a rate to its times of change, such as {'spreading': [5]}"
    checks.instance("changes", changes, Mapping, expected)
    found = {}
    for name, value in changes.items():
        if name not in given:
            raise InputError(checks.complaint("changes", f"keyed by {', '.join(given)}", name))
        if given[name] is not None:
            raise InputError(
                f"`changes` asks to fit `{name}` piece by piece, but `{name}` is given, and so "
                "fixed. Leave one out; a `Schedule` fixes a rate that changes."
            )
        expected = f"times between 0 and the last count, at {last:g}"
        times = checks.require("changes", value, expected, lambda t: (t > 0) & (t < last))
        found[name] = np.asarray(checks.vector("changes", np.atleast_1d(times)))
        if np.any(np.diff(found[name]) <= 0):
            raise InputError(checks.complaint("changes", "rising times", value))
    return found


def _rate_slots(
    net: Network, model: Model, counts: Counts, given: Mapping[str, Any], changes: Any
) -> tuple[list[Slot], AbstractRumor]:
    """A slot for each constant rate and each fitted piece, and the rumor that they go into."""
    change_times = _change_times(changes, given, counts.ts[-1])
    pace = 1 / counts.median_time
    pace_per_edge = pace / branching_factor(net)
    slots, rates = [], {}
    for name, rate in given.items():
        role = Role.of(name, model)
        usual = pace_per_edge if role in (Role.TELLS, Role.MEETS) else pace
        scale = RateScale(usual * _RESOLUTION[role])
        slot = Slot(name, name, None, scale, searched=(0, _FASTEST_RATE * usual))
        if callable(rate):
            rates[name] = rate
        elif name in change_times:
            pieces = len(change_times[name]) + 1
            rates[name] = Schedule(change_times[name], np.zeros(pieces))
            slots += [slot._replace(name=f"{name}[{piece}]") for piece in range(pieces)]
        elif rate is None:
            rates[name] = 0.0
            slots.append(slot)
        else:
            rates[name] = checks.scalar(name, checks.non_negative(name, rate))
            slots.append(slot._replace(value=float(rates[name])))
    return slots, model(**rates)


def _seed_slots(net: Network, model: Model, seeds: Any) -> tuple[list[Slot], Seeding]:
    """Those of the second state are fitted unless given, and those of another if they are None."""
    second = model.states[1]
    is_by_state = isinstance(seeds, Mapping) or seeds is None
    given = {second: None, **(seeds or {})} if is_by_state else {}
    # A share that is to be fitted stands at 0 while the others are checked.
    known = {state: 0.0 if part is None else part for state, part in given.items()}
    parts = choose_seeds(known if is_by_state else seeds, net, model).parts
    slots, even, placed = [], [], {}
    for place, part in parts.items():
        state = model.states[place]
        name = "seeds" if state == second else f"seeds[{state}]"
        slot = Slot(name, "seeds", None, LogOddsScale(), (_FEWEST_SEEDS, _MOST_SEEDS), (0, 1))
        if not part._is_even or (len(parts) > 1 and not is_by_state):
            placed[state] = part
            continue
        if state not in given or given[state] is not None:
            people = part._count()
            value = checks.scalar(name, part._share(net) if people is None else people)
            if len(parts) == 1 and not model._table.rules_among([]):
                checks.positive(name, value)
            slot = slot._replace(value=float(value), people=float(people) if people else None)
        slots.append(slot)
        even.append(state)
    seeding = Seeding(tuple(even), placed)
    shares = [0.0 if slot.people else slot.value or 0.0 for slot in slots]
    seeding.at(shares, net, model)._check(net)
    return slots, seeding


def _delay_slots(delay: str, counts: Counts) -> list[Slot]:
    if not isinstance(delay, str) or delay != "lognormal":
        raise InputError(checks.complaint("delay", '"lognormal" or None', delay))
    if not len(counts.counted_from):
        raise InputError(
            "`delay` lies between hearing and being counted among the informed, so it needs "
            "`informed` or `new` after time 0. Counts of spreaders are not delayed."
        )
    shortest, longest = (factor * counts.median_time for factor in _DELAY_MEDIANS)
    ranges = zip(DELAY_SLOTS, [(shortest, longest), _DELAY_SIGMAS], strict=True)
    return [Slot(name, name, None, LogScale(), searched) for name, searched in ranges]


def choose_parameters(
    net: Network,
    model: Model,
    counts: Counts,
    rates: Mapping[str, Any],
    seeds: Any,
    population: float | None,
    changes: Any,
    delay: str | None,
) -> Parameters:
    """Each of the `rates`, `seeds` and `population` is None if it is to be fitted."""
    slots, rumor = _rate_slots(net, model, counts, rates, changes)
    seed_slots, seeding = _seed_slots(net, model, seeds)
    slots += seed_slots
    if delay is not None:
        slots += _delay_slots(delay, counts)

    population = None if population is None else checks.positive("population", population)
    seed_count = sum(slot.people or 0 for slot in seed_slots)
    if population is not None and seed_count >= population:
        expected = f"fewer than the `population` of {population:g}"
        raise InputError(checks.complaint("seeds", expected, seed_count))
    least = max(counts.people, seed_count / _MOST_SEEDS)
    searched, possible = (least, least * _LARGEST_POPULATION), (least, np.inf)
    slots.append(Slot("population", "population", population, LogScale(), searched, possible))
    return Parameters(tuple(slots), rumor, seeding)
