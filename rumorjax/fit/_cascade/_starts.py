"""Where the searches start."""

import numpy as np

from ...networks._network import Network
from ._counts import Counts, Vector
from ._parameters import Parameters, Points, Role, branching_factor

# The first points of Halton's sequence are correlated across its dimensions.
_HALTON_SKIP = 20


def starting_points(parameters: Parameters, net: Network, counts: Counts, count: int) -> Points:
    """Rumors that take off at about the pace of the counts, and differ widely in all else.

    They come from Halton's sequence, so that a fit needs no random key. The ranges need only be
    wide enough: the test that every kind of count gives back the rates holds them in place.
    """
    from scipy.stats import qmc

    model = parameters.rumor.model
    # Enough dimensions for the guesses below, and for one more factor on each slot.
    halton = qmc.Halton(6 + len(model.rates) + len(parameters.slots), scramble=False)
    uniforms = iter(halton.random(_HALTON_SKIP + count)[_HALTON_SKIP:].T)

    def log_uniform(low: float, high: float) -> Vector:
        return low * (high / low) ** next(uniforms)

    def rates_that(role: Role) -> list[str]:
        return [name for name in model.rates if Role.of(name, model) is role]

    fixed = {slot.name: slot.value for slot in parameters.slots if slot.value is not None}
    first_count = max(counts.values[0], 1)
    growth = np.log(2 + counts.people / first_count) / counts.median_time * log_uniform(0.4, 2.5)
    guess = {
        name: fixed.get(name, growth * log_uniform(0.05, 5)) for name in rates_that(Role.FADES)
    }
    stopping = {rule.rate for rule in model._table.rules if rule.before == (1,)}
    per_edge = (sum(guess[name] for name in stopping & guess.keys()) + growth) / branching_factor(
        net
    )
    for later, name in enumerate(rates_that(Role.TELLS)):
        guess[name] = per_edge * (log_uniform(0.1, 2) if later else 1)
    guess |= {name: per_edge * log_uniform(0.01, 2) for name in rates_that(Role.MEETS)}
    guess["population"] = fixed.get("population", counts.people * log_uniform(1.2, 12))
    guess["seeds"] = np.minimum(first_count * log_uniform(0.1, 3) / guess["population"], 0.5)
    for name in rates_that(Role.ANNOUNCES):
        guess[name] = guess["seeds"] * growth * log_uniform(0.1, 3)
    if parameters.has_delay:
        # The delay takes up some of the time, so the rumor is faster than its counts.
        speed_up = log_uniform(1, 8)
        guess |= {name: guess[name] * speed_up for name in model.rates}
        guess["delay_median"] = counts.median_time * log_uniform(0.1, 1.5)
        guess["delay_sigma"] = log_uniform(0.6, 2.5)

    columns = []
    for slot in parameters.free:
        if slot.name == slot.quantity:
            value = guess[slot.quantity]
        elif slot.quantity == "seeds":
            # The counts say little of how many start in another state.
            value = log_uniform(1e-4, 0.3)
        else:
            value = guess[slot.quantity] * log_uniform(0.4, 2.5)
        columns.append(slot.scale.coordinate(value))
    return np.clip(np.stack(columns, axis=1), *parameters.bounds)
