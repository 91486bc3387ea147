"""The derivatives of the expected final size in the rates, with their standard errors.

The likelihood ratio gives them from the runs that give the size itself: ∂E[f]/∂r = Cov(f, S), with
the score S = n / r - X of `_runs.scores`. It is blind to a rate that has no events, and noisy for
one that has few. Those take forced events instead, and so do the times of a `Schedule`.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..._model.factors import NamedFactor
from ..._model.rates import Rate
from ..._model.rumor import Rates
from ..._model.schedule import Schedule, pieces_of
from ..._results.sampling import Estimate, Sampling, estimate
from .._runs import times_of
from ._regression import RUNS_PER_COEFFICIENT, Regression
from ._rules.exposure import Weights
from ._rules.factor_scores import FactorScores
from ._rules.forcing import Forcing, ForcingLoop
from ._rules.program import Program, Rules
from ._rules.scales import ScaledGraph
from ._rumor.scores import SPREADING
from ._runs.scores import Scores
from ._tools.graph import Adjacency, Graph

# A rate is rare if its share of all events is below the first number, or its ratio to the largest
# rate is, or if all runs together have fewer of its events than the second. Forced events then give
# a smaller error than the likelihood ratio.
_RARE_SHARE, _FEWEST_EVENTS = 0.01, 100
# A run with forced events costs several plain ones, so only one run in 32 gets them. But at least
# 32 do, and so do all runs if they are short enough to have 300,000 events between them.
_ONE_FORCED_IN, _FEWEST_FORCED, _FREE_EVENTS = 32, 32, 300_000
# If only a few of those show an effect, up to this many times all runs are made within that work.
_MOST_FORCED_PER_RUN = 100
# Events that together change the size by more than this share of a run are not independent.
_LARGEST_EFFECT = 0.02
# Finite differences repeat one run in 8 at nearby rates, and at least 50 runs.
_ONE_REPEATED_IN, _FEWEST_REPEATED = 8, 50
# Their relative step in λ is this over the square root of the runs: 2% for 50. The bias goes with
# the square of the step, and so falls faster than the sampling error.
_STEP = 0.15
# They are used only with this many seeds, so that no run dies at once, and only if the step can be
# expected to change this many events in a run.
_MANY_SEEDS, _FEWEST_CHANGES = 20, 2
# The sign of a mean is clear from this many standard errors on.
_CLEAR_SIGN = 3
_NO_EFFECT = Estimate(0.0, 0.0, True)


class Factors(NamedTuple):
    """The factors of the rates, with the `values` of their numbers and the program that ran."""

    scaled: ScaledGraph
    values: Mapping[str, Any]
    program: Program


class Gradient(NamedTuple):
    """Runs with their scores, and a way to make runs of a `ForcingLoop`."""

    graph: Graph
    rules: Rules
    rates: Mapping[str, Rate]
    factors: Factors | None
    sampling: Sampling
    scores: Scores
    force: Callable[[Forcing, Weights, int], ForcingLoop]

    def estimates(self, names: Collection[str]) -> dict[str, Estimate]:
        """The derivative in each of these rates, numbers of factors, or `times_of` a schedule."""
        pieces = [pieces_of(rate) for rate in self.rates.values()]
        values = np.concatenate([own for _, own in pieces])
        rare = self._rare(values, np.repeat(range(len(pieces)), [len(own) for _, own in pieces]))
        if not names:
            return {}
        # A single run has no other to take a regression from.
        with np.errstate(divide="ignore", invalid="ignore"):
            regression = Regression(
                self.sampling.fractions("final_size"), self.scores, values, ~rare
            )
            slopes = regression.in_log_rates(scale_free=len(values) == len(pieces))
        found, column = {}, 0
        for number, (name, rate) in enumerate(self.rates.items()):
            times, own = pieces[number]
            if name in names:
                spans = zip(times, [*times[1:], np.inf], strict=True)
                each = [
                    self._forced(number, *span)
                    if rare[at]
                    else self._estimate(slopes[:, at] / values[at])
                    for at, span in enumerate(spans, column)
                ]
                each = each if self._can_matter(number) else [_NO_EFFECT] * len(own)
                found[name] = _stacked(each) if isinstance(rate, Schedule) else each[0]
            if times_of(name) in names:
                # A later change keeps the earlier value in force for one more instant.
                later = [
                    self._forced(number, t, np.nextafter(t, np.inf), drop / np.spacing(t))
                    for t, drop in zip(times[1:], -np.diff(own), strict=True)
                ]
                found[times_of(name)] = _stacked([_NO_EFFECT, *later])
            column += len(own)
        for factor in self.factors.scaled.table.factors if self.factors else ():
            wanted = (name for name in factor.names if name in names)
            found |= {name: self._in_number(name, factor, regression) for name in wanted}
        return found

    def _in_number(self, name: str, factor: NamedFactor, regression: Regression) -> Estimate:
        assert self.factors is not None and isinstance(self.scores, FactorScores)
        scaled, values, program = self.factors
        rate, place = list(self.rates).index(factor.rate), scaled.table.numbers.index(name)
        times, own = pieces_of(self.rates[factor.rate])
        if not own.any() or not self._can_matter(rate):
            return _NO_EFFECT
        at_events, integral = self.scores.at_events[..., place], self.scores.integrals[:, place]
        # Each event adds the inverse of its factor to `at_events`.
        if factor.form.values is None or values[name] * at_events.sum() >= _FEWEST_EVENTS:
            rule = np.argmax(self.rules.table["rate"] == rate)
            slopes = regression.in_another(at_events, integral, program.parameter[:, rule])
            return self._estimate(slopes)
        # The weights are linear in the factor, so this is their derivative in it.
        without, once = (scaled.weights(factor.rate, {**values, name: x}) for x in (0.0, 1.0))
        if not (weights := np.maximum(once - without, 0)).any():
            return _NO_EFFECT
        spans = zip(times, [*times[1:], np.inf], own, strict=True)
        value, error, reliable = _stacked([self._forced(rate, *x, weights) for x in spans])
        # The pieces share their runs, so their errors may add up in full.
        return Estimate(value.sum(), error.sum(), reliable.all())

    def _weights(self, rate: int) -> Weights:
        if self.factors is None:
            return None
        scaled, name = self.factors.scaled, list(self.rates)[rate]
        return scaled.weights(name if name in scaled.rates else None, self.factors.values)

    def _rare(self, values: np.ndarray, rate: np.ndarray) -> Bool[np.ndarray, " parameters"]:
        """`rate` numbers the rate that each of the `values` belongs to."""
        table = self.rules.table
        on_edges = np.isin(rate, table["rate"][table["target"] < len(self.rules.informed)])
        typical = values * np.array(
            [self._mean_weight(*x) for x in zip(rate, on_edges, strict=True)]
        )
        events = self.scores.events.sum(axis=0)
        few = events < max(_RARE_SHARE * events.sum(), _FEWEST_EVENTS)
        too_few_runs = len(self.sampling.reached) < RUNS_PER_COEFFICIENT
        return few | (typical < _RARE_SHARE * typical.max()) | too_few_runs

    def _mean_weight(self, rate: int, is_on_edges: bool) -> float:
        if (weights := self._weights(rate)) is None:
            return _mean_weight(self.graph.out) if is_on_edges else 1.0
        on_edges, on_nodes = np.split(weights, [self.graph.out.rows[-1]])
        return on_edges.mean() if is_on_edges and len(on_edges) else on_nodes.mean()

    def _estimate(self, slopes: Float[np.ndarray, " runs"]) -> Estimate:
        """From each run's estimate of a derivative."""
        if slopes.any() or len(slopes) < 2:
            return estimate(slopes)
        # No run saw an effect. The error is that of one more run, in which one node is at stake.
        largest = max(pieces_of(x)[1].max() for x in self.rates.values()) or 1.0
        return Estimate(0.0, 1 / (largest * self.sampling.size * len(slopes)), False)

    def _can_matter(self, rate: int) -> bool:
        """Whether the size could change at all, if this rate were above 0 too."""
        table, informed = self.rules.table, np.append(self.rules.informed, False)
        is_live = np.array([pieces_of(x)[1].any() for x in self.rates.values()])
        is_live[rate] = True
        changes = [informed[table[x]] != informed[table[f"new_{x}"]] for x in ("source", "target")]
        return bool(np.any(is_live[table["rate"]] & np.any(changes, axis=0)))

    def _forced(
        self, rate: int, start: float, stop: float, factor: float = 1.0, weights: Weights = None
    ) -> Estimate:
        """The derivative in the value that a rate has between two times, times a `factor`.

        With `weights`, it is the derivative in a multiple of those that is added to the rate.
        """
        if factor == 0:
            return _NO_EFFECT
        weights = self._weights(rate) if weights is None else weights
        made, cheap = len(self.sampling.reached), int(_FREE_EVENTS / self._events_per_run())
        first = min(made, max(made // _ONE_FORCED_IN, _FEWEST_FORCED, cheap))
        most = min(_MOST_FORCED_PER_RUN * made, cheap)
        for runs in (first, most) if most >= 2 * first else (first,):
            loop = self._force(Forcing(rate, float(start), float(stop), 1), weights, runs)
            if loop.jumps.any():
                # Only the sign is estimated, and it is in doubt if the runs disagree on it.
                jump, agree = estimate(loop.jumps), loop.jumps.min() * loop.jumps.max() >= 0
                is_clear = bool(agree or abs(jump.value) > _CLEAR_SIGN * jump.error)
                found = Estimate(math.copysign(math.inf, jump.value), math.nan, is_clear)
            else:
                found = self._estimate(factor * loop.slopes / self.sampling.size)
            if found.reliable:
                break
        return found

    def _force(self, forcing: Forcing, weights: Weights, runs: int) -> ForcingLoop:
        """Runs with as many events forced at once as act independently."""
        at_once = self._events_at_once(runs)[0]
        if weights is not None:
            # Uneven weights put the events on fewer nodes, and K goes with M to the power 2/3.
            parts = np.split(weights, [self.graph.out.rows[-1]])
            at_once *= min(map(_kish_share, parts)) ** (2 / 3)
        for count in (max(1, int(at_once)), 1):
            loop = self.force(forcing._replace(count=count), weights, runs)
            if count == 1 or loop.effects.mean() <= _LARGEST_EFFECT * self._events_per_run():
                break
        return loop

    def _events_per_run(self) -> float:
        return 1 + self.scores.events.sum(axis=1).mean() + self.sampling.initial.mean()

    def _events_at_once(self, runs: int) -> tuple[float, float]:
        """K, the number of events to add to one run, and M, the nodes that they may fall on.

        Added events are assumed to act independently. Two of them fall on one node with a chance of
        about K / M, which is a relative bias. The relative sampling error is at least
        2 / √(K runs). This K makes the bias a quarter of that error.
        """
        share = min(_effective_share(self.graph.out), _effective_share(self.graph.into))
        # A node has about two events in a run, which gives the number of nodes. Their exposures
        # vary like exponential times, and that halves the effective number once more.
        nodes = share * self._events_per_run() / 4
        return (nodes**2 / (4 * runs)) ** (1 / 3), nodes

    def by_differences(
        self, rates: Rates, sizes_at: Callable[[Rates, int], np.ndarray], names: Collection[str]
    ) -> dict[str, Estimate]:
        """Some of the derivatives of `Rumor` without stifling, if all its runs are large.

        Its runs at nearby rates then share their clocks and differ little. That gives a far smaller
        error than the scores, for less work than forced events. The bias is well below the error.
        """
        sizes = self.sampling.fractions("final_size")
        runs = min(len(sizes), max(len(sizes) // _ONE_REPEATED_IN, _FEWEST_REPEATED))
        told, step = self.scores.events[:, SPREADING].min(), _STEP / math.sqrt(runs)
        if self.sampling.initial.min() < _MANY_SEEDS or told * step < _FEWEST_CHANGES:
            return {}
        found = {}
        if rates.forgetting and {"spreading", "forgetting"} & set(names):
            low, high = (
                sizes_at(rates._replace(spreading=rates.spreading * (1 + sign * step)), runs)
                for sign in (-1, 1)
            )
            # The size depends on the ratio of the two rates alone.
            in_logarithm = (high - low) / (2 * step)
            found["spreading"] = estimate(in_logarithm / rates.spreading)
            found["forgetting"] = estimate(-in_logarithm / rates.forgetting)
        events, nodes = self._events_at_once(runs)
        if "stifling" in names and events >= _FEWEST_CHANGES:
            # Stifling matters only until a spreader has forgotten or told a neighbor anyway. This
            # α adds about `events` stops within that time.
            out = self.graph.out
            ending = rates.forgetting + rates.spreading * _mean_weight(out)
            typical_strength = _strengths(out).mean() / _effective_share(out)
            stifling = events / nodes * ending / (2 * typical_strength)
            more = sizes_at(rates._replace(stifling=stifling), runs)
            found["stifling"] = estimate((more - sizes[:runs]) / stifling)
        return {name: found[name] for name in found if name in names}


def _strengths(edges: Adjacency) -> Float[np.ndarray, " nodes"]:
    degrees = np.diff(edges.rows)
    if not len(edges.weights):
        return degrees.astype(float)
    return np.bincount(np.repeat(np.arange(len(degrees)), degrees), edges.weights, len(degrees))


def _effective_share(edges: Adjacency) -> float:
    return _kish_share(_strengths(edges))


def _kish_share(weights: Float[np.ndarray, " n"]) -> float:
    """Kish's effective sample size over n, <w>² / <w²>: 1 for equal weights, small with hubs."""
    if not weights.any():
        return 1.0
    weights = weights / weights.max()
    return weights.mean() ** 2 / np.mean(weights**2)


def _mean_weight(edges: Adjacency) -> float:
    return edges.weights.mean() if len(edges.weights) else 1.0


def _stacked(estimates: list[Estimate]) -> Estimate:
    return Estimate(*map(np.array, zip(*estimates, strict=True)))
