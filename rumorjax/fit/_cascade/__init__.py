"""The rates of a rumor from observed counts."""

import dataclasses
import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._model.model import Model, check_model
from ..._model.rates import changing
from ..._model.rumor import PAPER
from ..._questions.advice import ENOUGH_SEEDS, warn_of_default_method
from ..._questions.solve import choose_method
from ..._results.status import SolveError
from ..._support import checks
from ..._support.errors import InputError, InputTypeError, UnsupportedError
from ..._support.limits import MOST_STARTS
from ...methods._base import AbstractMethod, AbstractTracedMethod
from ...networks._network import Network, check_network
from . import _likelihood as likelihood
from ._counts import Counts, Vector, observe
from ._model import CascadeModel
from ._parameters import DELAY_SLOTS, Parameters, choose_parameters, with_rates
from ._prediction import Predictor
from ._profile import Profile, covariance, inseparable, profile
from ._result import CascadeFit
from ._search import Evaluation, Objective, SearchEnds, levenberg_marquardt
from ._starts import starting_points
from ._tail import needs_delay

# The starts are the best of this many times as many points.
_CANDIDATES_PER_START = 4
# The first searches need only find the basins. The last ones fix the loss to this tolerance.
_EXPLORING_STEPS, _EXPLORING_TOLERANCE, _FINAL_TOLERANCE = 60, 2e-2, 1e-3
# A start whose loss is this far above the best is not worth more steps.
_HOPELESS_LOSS = 10
# The dispersion and the other parameters are estimated in turn, at most this often.
_DISPERSION_ROUNDS = 5
# How often the search may begin again from a better point that the profile likelihood met.
_RESTARTS = 4
# A linear model of the curves is trusted within this standard deviation of a coordinate.
_LINEAR_RANGE = 0.3
# Successive residuals count as correlated beyond this many standard errors.
_CORRELATION_SIGMAS = 2.5
# Noise on the increments can carry their sum somewhat past the population, but not this far.
_MOST_OVERCOUNT = 1.25
# Under a large dispersion, even a fit whose total is off by this factor can be the best.
_MOST_MISMATCH = 1.5


def cascade(
    net: Network,
    ts: Any,
    *,
    informed: Any = None,
    new: Any = None,
    spreaders: Any = None,
    spreading: Any = None,
    stifling: Any = None,
    forgetting: Any = None,
    seeds: Any = None,
    population: float | None = None,
    changes: Mapping[str, Sequence[float]] | None = None,
    delay: str | None = None,
    method: AbstractMethod | None = None,
    starts: int = 8,
    level: float = 0.95,
    search_steps: int = 300,
    model: Model | None = None,
    **rates: Any,
) -> CascadeFit:
    """Fits a rumor to counts of people, by maximum likelihood with negative binomial noise.

    Each rate, the `seeds` and the `population` are fixed when given, and fitted otherwise.
    A RuntimeWarning tells of a search that did not converge, of
    parameters that the counts cannot separate, and of a long tail that needs a `delay`. To predict
    the later size of a real cascade, use `forecast`.

    The intervals assume that the counts are the curve of the `method` plus independent noise. They
    do not hold for one cascade from few seeds, real or simulated, whose course is largely chance.
    Nor do they allow for the method's own error on a graph. A RuntimeWarning tells of both.

    Args:
        net: The network. Its size plays no part; see `population`.
        ts: Rising times, with the seeds at time 0.
        informed: The cumulative count at each time. In any series, NaN marks a gap.
        new: The count since the time before, or since 0 for the first. At time 0 it counts the
            seeds. With one value fewer than `ts`, the times are the edges of the intervals.
        spreaders: The active spreaders at each time, alone or with one of the other two.
        spreading: λ, as a number, a `Schedule` or a function of t.
        stifling: α, likewise.
        forgetting: δ, likewise.
        seeds: As for `solve`, but `seeding.count(n)` is n people of the `population`. In a
            mapping by state, None fits a state's share, and so does leaving out the second state.
        population: The number of people who could hear the rumor.
        changes: The times at which a fitted rate takes a new value, as `{"spreading": [5]}`.
        delay: "lognormal" fits a delay between hearing and being counted among the informed. A
            count at time 0 is then the source, and is not fitted.
        method: `MeanField()` by default, or `Cavity()`.
        starts: How many searches run side by side.
        level: The coverage of the intervals and of the forecast's band.
        search_steps: The steps after which a search counts as not converged.
        model: A `Model`, in place of the paper's. `spreaders` counts its second state, and its
            defaults play no part.
        **rates: The other rates of the `model` to fix.
    """
    check_network(net)
    counts = observe(ts, informed=informed, new=new, spreaders=spreaders)
    counts = counts if delay is None else counts.after_source()
    papers = {"spreading": spreading, "stifling": stifling, "forgetting": forgetting}
    rates |= {name: rate for name, rate in papers.items() if rate is not None}
    model = _checked_model(model, rates, counts)
    rates = {name: rates.get(name) for name in model.rates}
    parameters = choose_parameters(net, model, counts, rates, seeds, population, changes, delay)
    _check_size(parameters, counts)
    if method is None:
        warn_of_default_method(net)
    curves = CascadeModel(net, _checked_method(method, parameters), parameters, counts)
    starts = checks.whole("starts", starts, most=MOST_STARTS)
    steps = checks.whole("search_steps", search_steps)
    checks.require("level", level, "between 0 and 1, such as 0.95", lambda x: (x > 0) & (x < 1))
    level = checks.positive("level", level)
    # Student's t allows for the dispersion being estimated too.
    cutoff = special.stdtrit(len(counts.values) - len(parameters.free), (1 + level) / 2)

    objective = Objective(curves, counts)
    points = _explore(objective, starts, steps)
    for _ in range(_RESTARTS):
        objective, outcome = _refine(objective, points, steps)
        profiled = profile(objective, outcome.ends, cutoff)
        if outcome.exhausted[0] or not profiled.found_better_fit:
            break
        points = np.concatenate([profiled.best.x, outcome.ends.x])
    converged = bool(outcome.converged[0]) and not profiled.found_better_fit
    return _report(objective, outcome.ends.take(0), converged, profiled, cutoff, level)


def _checked_model(model: Model | None, rates: Mapping[str, Any], counts: Counts) -> Model:
    if model is None:
        if unknown := rates.keys() - PAPER.rates:
            name = min(unknown)
            raise InputTypeError(f"`cascade` has no argument {name!r}. Other rates need a `model`.")
        return PAPER
    check_model(model)
    model._check_known(rates)
    taken = {*inspect.signature(cascade).parameters, *CascadeFit.__annotations__, *DELAY_SLOTS}
    if clashes := (taken - {*PAPER.rates, "rates"}) & set(model.rates):
        name = min(clashes)
        raise InputError(f"A fit uses the word {name!r} already. Give that rate another name.")
    informed = model._table.informed
    for rule in model._table.rules if len(counts.counted_from) else ():
        if any(informed[old] > informed[new] for _, old, new in rule.changes()):
            raise InputError(
                f"`informed` and `new` count people once, but under {rule.text(model.states)!r} "
                f"they stop being informed. Give the counts of {model.states[1]} as `spreaders`."
            )
    return model


def _check_size(parameters: Parameters, counts: Counts) -> None:
    free, population = len(parameters.free), parameters.slot("population").value
    if not free:
        raise InputError(
            "There is nothing to fit: the rates, `seeds` and `population` are all given. "
            "Leave out those to be fitted."
        )
    if len(counts.values) < free + 2:
        raise InputError(
            f"Fitting {free} parameters and the dispersion needs at least {free + 2} counts, "
            f"but got {len(counts.values)}. Fix some of the parameters."
        )
    if population is not None and counts.people > _MOST_OVERCOUNT * population:
        expected = f"at least the {counts.people:,.0f} people that were counted"
        raise InputError(checks.complaint("population", expected, population))


def _checked_method(method: AbstractMethod | None, parameters: Parameters) -> AbstractTracedMethod:
    method = choose_method(method)
    if not isinstance(method, AbstractTracedMethod):
        raise InputError(
            "`method` must have gradients, as `MeanField()` and `Cavity()` do, "
            f"but got {type(method).__name__}."
        )
    method._check_takes(parameters.rumor.model)
    if (names := changing(parameters.rumor)) and not method._takes_changing_rates:
        raise UnsupportedError(
            f"`{names[0]}` changes in time, which {method!r} cannot take. `MeanField()` can."
        )
    return method


def _explore(objective: Objective, starts: int, steps: int) -> np.ndarray:
    """Where short searches from the most promising of many points end, the best first."""
    model = objective.model
    count = _CANDIDATES_PER_START * starts
    tried = objective(starting_points(model.parameters, model.net, objective.counts, count))
    if not np.isfinite(tried.loss).any():
        raise SolveError(
            "No fit: the solve failed from every start. A rate given as a function must stay "
            "finite and at least 0, and the method needs enough `max_steps`."
        )
    chosen = tried.take(np.argsort(tried.loss)[:starts])
    outcome = levenberg_marquardt(
        objective,
        chosen,
        model.parameters.bounds,
        steps=min(steps, _EXPLORING_STEPS),
        tolerance=_EXPLORING_TOLERANCE,
    )
    return outcome.best_first().ends.x


def _refine(objective: Objective, points: np.ndarray, steps: int) -> tuple[Objective, SearchEnds]:
    """Estimates the dispersion at the best point and searches on, until the two agree."""
    bounds, counts = objective.model.parameters.bounds, objective.counts
    for attempt in range(_DISPERSION_ROUNDS):
        (mean,), (jacobian,) = objective.means(points[:1])
        dispersion = likelihood.estimate_dispersion(
            counts.values, counts.dispersion_factors, mean, jacobian
        )
        if attempt and dispersion == objective.dispersion:
            break
        objective = dataclasses.replace(objective, dispersion=dispersion)
        starts = objective(points)
        starts = starts.take(starts.loss < starts.loss.min() + _HOPELESS_LOSS)
        outcome = levenberg_marquardt(
            objective, starts, bounds, steps=steps, tolerance=_FINAL_TOLERANCE
        ).best_first()
        points = outcome.ends.x
        if outcome.exhausted[0]:
            break
    return objective, outcome


def _intervals(parameters: Parameters, profiled: Profile) -> dict[str, tuple[float, float]]:
    """An end that the counts do not fix, or that could not be followed, is as far as it can be."""
    intervals = {}
    for j, slot in enumerate(parameters.free):
        ends = slot.scale.value(profiled.ends[:, j, j])
        low, high = np.where(profiled.is_open[:, j] | profiled.is_lost[:, j], slot.possible, ends)
        intervals[slot.name] = float(low), float(high)
    return intervals


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _reasons_for_wider_intervals(fit: CascadeFit) -> Iterator[str]:
    """What sets a cascade apart from the equations' curve, and is not noise in the counting."""
    model, counts = fit._predictor.model, fit._predictor.counts
    # A fit may take a lucky start for more seeds, so the count at time 0 is heard too.
    at_start = counts.values[(counts.times == 0) & (counts.values > 0)]
    if at_start.min(initial=fit.seeds * fit.population) < ENOUGH_SEEDS - 0.5:
        yield f"from fewer than {ENOUGH_SEEDS} seeds, chance shifts its whole course"
    if model.net._origin.graph is not None:
        yield f"on a graph, the {model.method._title()} only approximates the spreading"


def _warnings(fit: CascadeFit, profiled: Profile, mean: Vector) -> Iterator[str]:
    if not fit.converged:
        yield (
            "The fit did not converge, so its numbers are not the best that the counts allow. "
            "Fix more parameters, or raise `starts` or `search_steps`."
        )
    expected, counted = mean.sum(), fit._predictor.counts.values.sum()
    if not 1 / _MOST_MISMATCH < expected / counted < _MOST_MISMATCH:
        yield (
            f"The model does not describe these counts: they add up to {counted:,.0f}, and its "
            f"best fit to {expected:,.0f}. Fit a shorter span, or let a rate change."
        )
    predictor = fit._predictor
    if not fit.delay and needs_delay(predictor.model, predictor.counts, predictor.points[:1]):
        yield (
            "The counts have a long tail, which this model cuts short: its rates are off, and its "
            'forecast is too low and too sure. Add `delay="lognormal"` (--delay), and to predict '
            "use `fit.forecast` (rumorjax forecast)."
        )
    if reasons := list(_reasons_for_wider_intervals(fit)):
        yield (
            f"The intervals and bands are too narrow for a real or simulated cascade: "
            f"{', and '.join(reasons)}. They allow only for noise in the counting, so the true "
            "rates may lie far outside them."
        )
    for group in fit.inseparable:
        yield (
            f"The counts cannot separate {_listed(group)}: a change in one is made up for by the "
            f"other{'s' * (len(group) > 2)}. Fix one of them, or add counts."
        )
    names = np.array(list(fit.intervals))
    _, is_open_above = profiled.is_open
    if unbounded := names[is_open_above].tolist():
        yield f"The counts set no upper bound on {_listed(unbounded)}."
    if lost := names[profiled.is_lost.any(axis=0)].tolist():
        yield f"An end of the interval was not found for {_listed(lost)}, and is left open."
    if (people := fit._predictor.counts.people) > fit.population * (1 + 1e-6):
        yield f"The counts add up to {people:,.0f}, which is more than the population."


def _other_notes(residuals: Vector, counts: Counts) -> Iterator[str]:
    yield from counts.notes
    correlation = likelihood.serial_correlation(counts.split(residuals))
    if correlation > _CORRELATION_SIGMAS / np.sqrt(len(residuals)):
        yield (
            f"Successive residuals are correlated ({correlation:.2f}): the model misses some of "
            "the shape, and the intervals and bands are too narrow."
        )


def _report(
    objective: Objective,
    best: Evaluation,
    converged: bool,
    profiled: Profile,
    cutoff: float,
    level: float,
) -> CascadeFit:
    model, counts, dispersion = objective.model, objective.counts, objective.dispersion or 0.0
    parameters, x = model.parameters, best.x[None]
    (values,), _ = parameters.values(x)
    intervals = _intervals(parameters, profiled)
    (mean,), _ = objective.means(x)
    residuals = likelihood.residuals(counts.values, mean, dispersion * counts.dispersion_factors)
    predictor = Predictor(
        model=model,
        counts=counts,
        points=np.concatenate([x, profiled.inside]),
        covariance=cutoff**2 * covariance(best.information, _LINEAR_RANGE),
        dispersion=dispersion,
        level=level,
    )
    by_name = predictor.values
    fit = CascadeFit(
        rumor=with_rates(parameters.rumor, parameters.rate_slots, values),
        seeds=float(model.setting.seeds(values).spreaders._share(model.net)),
        population=by_name["population"],
        estimates={name: by_name[name] for name in intervals},
        intervals=intervals,
        level=level,
        inseparable=inseparable(profiled, intervals),
        dispersion=dispersion,
        log_likelihood=-float(best.loss),
        converged=converged,
        notes=(),
        delay="lognormal" if parameters.has_delay else None,
        _residuals=residuals,
        _predictor=predictor,
    )
    warned = tuple(_warnings(fit, profiled, mean))
    for message in warned:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return dataclasses.replace(fit, notes=(*warned, *_other_notes(residuals, counts)))
