"""The rate at which a gossip protocol just reaches a target coverage."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import jax
import numpy as np
from jaxtyping import Float

from .. import seeding
from .._model.rumor import Rumor
from .._questions.solve import checked_seeds
from .._results.status import SolveError
from .._support import checks
from .._support.display import Summarized
from .._support.errors import InputError, InputTypeError
from .._support.host_roots import NoRootError, find_root
from .._support.progress import progress_bar, stage
from ..methods._base import AbstractMethod, AbstractTracedMethod
from ..methods._runs import check_room_for
from ..methods._stochastic import AbstractStochasticMethod
from ..methods.mean_field import MeanField
from ..methods.monte_carlo import MonteCarlo
from ..networks._network import Network, check_network
from ._nodes import check_unchanging
from ._protocol import Deterministic, Exact

if TYPE_CHECKING:
    import pandas

# The rates tried lie within this factor of the spreading rate.
_WIDEST = 1e7
# The curve's rates, relative to the one found.
_CURVE = 2 ** np.arange(-1.5, 3.1, 0.5)
# The search tries about this many rates, which the progress bar counts beside those of the curve.
_USUAL_PROBES = 8
# By default the runs at one rate inform about this many nodes in all, which takes under a second.
_INFORMED_AT_ONE_RATE = 2e6
# Fewer runs give no usable standard error, and more add digits that nobody needs.
_FEWEST_RUNS, _MOST_RUNS = 100, 10_000


class UnreachableError(InputError):
    """No rate gives the target."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class GossipDesign(Summarized):
    """A protocol that just reaches a target. Exact figures come from runs that chose nothing.

    Attributes:
        rumor: All three rates.
        tuned: The name of the rate that was found.
        rate: Its value.
        coverage: The mean fraction of the nodes that is informed in the end.
        delay: The mean time at which a node that is told hears.
        load: The messages sent per node, whether or not they tell anything new.
        coverage_error: The standard error, or None under a deterministic method.
        delay_error: Likewise.
        load_error: Likewise.
        mean_field_rate: What the mean field proposed to the exact process, if anything.
        curve: A table of the same figures by rate, from about a third of the one found to 8 times.
    """

    rumor: Rumor
    tuned: str
    rate: float
    coverage: float
    delay: float
    load: float
    coverage_error: float | None
    delay_error: float | None
    load_error: float | None
    mean_field_rate: float | None
    curve: "pandas.DataFrame"
    _method: AbstractMethod
    _net: Network
    _share: float

    def _uncorrelated_coverage(self, loads: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """In the uncorrelated mean field with even seeds, where no rate enters."""
        net = self._net
        missed = np.exp(-np.outer(loads, net.degrees / net.mean_degree)) @ net.probabilities
        return 1 - (1 - self._share) * np.asarray(missed)

    def _summary(self) -> tuple[str, Sequence[tuple[str, Any]]]:
        rows: list[tuple[str, Any]] = [(f"{self.tuned} rate", self.rate)]
        for name in ("coverage", "delay", "load"):
            value, error = getattr(self, name), getattr(self, f"{name}_error")
            rows += [(name, value if error is None else f"{value:.5g} ± {error:.2g}")]
        rows += [("mean field's rate", self.mean_field_rate), ("method", repr(self._method))]
        return f"Gossip on {self._net.name}", rows


def gossip(
    net: Network,
    coverage: float,
    *,
    tune: Literal["stifling", "forgetting"] = "stifling",
    spreading: float = 1.0,
    stifling: float | None = None,
    forgetting: float | None = None,
    seeds: Any = None,
    method: AbstractMethod | None = None,
) -> GossipDesign:
    """The stifling or forgetting rate that just reaches `coverage`, with its delay and its load.

    Args:
        net: The network.
        coverage: The mean fraction of the nodes to inform, between 0 and 1. The runs in which
            the rumor dies early count too.
        tune: The rate to find.
        spreading: λ, the messages that a spreader sends along each edge per unit time.
        stifling: α, when the forgetting rate is tuned. It is 0 by default.
        forgetting: δ, when the stifling rate is tuned. It is 0 by default.
        seeds: As for `final_size`, without stiflers.
        method: `MonteCarlo`, `MeanField` or `Cavity`. By default the exact process with key 0, and
            from 100 runs on a large network to 10,000 on a small one.

    Raises:
        ValueError: If no rate gives this coverage. The message has the nearest one.
    """
    import pandas

    target = checks.require("coverage", coverage, "between 0 and 1", lambda x: (x > 0) & (x < 1))
    coverage = float(checks.scalar("coverage", target))
    rumor_at = _protocol(tune, spreading, stifling, forgetting)
    check_network(net, timed=True)
    check_unchanging(rumor_at(1), net, "`design.gossip`")
    seeds = checked_seeds(rumor_at(1), net, seeds)
    if seeds.stiflers is not None:
        raise InputError(checks.complaint("seeds", "spreaders only", seeds))
    method, weights = _method(method, net), net._weights()
    # The rate at which a typical edge carries messages, against which the tuned rate competes.
    scale = float(spreading) * (1 if weights is None or not weights.any() else weights.mean())

    find = functools.partial(_rate_for, coverage, rumor_at=rumor_at, tune=tune, scale=scale)
    with jax.enable_x64(True):
        model: Deterministic | Exact
        proposed = None
        if isinstance(method, AbstractTracedMethod):
            model = Deterministic(method, net, seeds)
        else:
            model = Exact(method, net, seeds)
            # The mean field of `single` is a solve for each class. One even seed is close enough.
            is_single = seeds.spreaders._falls_anywhere and not seeds.spreaders._is_even
            even = seeds.with_spreaders(seeding.count(1)) if is_single else seeds
            try:
                proposed = find(Deterministic(MeanField(), net, even), start=scale)
            except (UnreachableError, SolveError):
                # Only the exact process may call a target unreachable.
                proposed = None
        with progress_bar("design", _USUAL_PROBES + len(_CURVE)) as advance:
            with stage(advance, _USUAL_PROBES) as advance_search:
                rate = find(model, start=proposed or scale, advance=advance_search)
            figures = []
            for factor in _CURVE:
                figures.append(model.figures(rumor_at(rate * factor)))
                advance(1)

    curve = pandas.DataFrame(figures, pandas.Index(rate * _CURVE, name="rate"))
    curve = curve[[name for name in curve if getattr(figures[0], name) is not None]]
    return GossipDesign(
        rumor=rumor_at(rate),
        tuned=tune,
        rate=rate,
        **figures[_CURVE.tolist().index(1)]._asdict(),
        mean_field_rate=proposed,
        curve=curve,
        _method=method,
        _net=net,
        _share=float(seeds._share(net)),
    )


def _protocol(
    tune: str, spreading: Any, stifling: Any, forgetting: Any
) -> Callable[[float], Rumor]:
    """The rumor as a function of the tuned rate."""
    given = {"stifling": stifling, "forgetting": forgetting}
    if not isinstance(tune, str) or tune not in given:
        raise InputError(checks.complaint("tune", '"stifling" or "forgetting"', tune))
    if (value := given.pop(tune)) is not None:
        raise InputError(checks.complaint(tune, "left out, since it is the rate to find", value))
    fixed = {name: 0.0 if rate is None else rate for name, rate in given.items()}
    if not callable(spreading):
        checks.positive("spreading", spreading)
    return lambda rate: Rumor(spreading, **fixed, **{tune: rate})


def default_runs(net: Network) -> int:
    return int(np.clip(_INFORMED_AT_ONE_RATE // (net.size or 1), _FEWEST_RUNS, _MOST_RUNS))


def _method(
    method: AbstractMethod | None, net: Network
) -> AbstractStochasticMethod | AbstractTracedMethod:
    if method is None:
        return MonteCarlo(default_runs(net))
    if isinstance(method, AbstractStochasticMethod) and method._has_process:
        checks.whole("runs", method.runs, least=2)
        check_room_for(method.runs)
    elif not isinstance(method, AbstractTracedMethod):
        expected = "`MonteCarlo(...)`, `MeanField()` or `Cavity()`"
        raise InputTypeError(checks.complaint("method", expected, method))
    elif net._weights() is not None:
        raise InputError(
            f"`method` must be `MonteCarlo` to count the messages on a weighted network such as "
            f"{net.name}, but got {method!r}."
        )
    return method


def _rate_for(
    target: float,
    model: Deterministic | Exact,
    rumor_at: Callable[[float], Rumor],
    tune: str,
    *,
    start: float,
    scale: float,
    advance: Callable[[float], None] = lambda _: None,
) -> float:
    """The rate at which the coverage falls through `target`, within `_WIDEST` of `scale`.

    Each rate that is tried is one step for `advance`.
    """

    def shortfall(log_rate: float) -> float:
        rate = math.exp(log_rate)
        coverage, tolerance = model.probe(rumor_at(rate))
        advance(1)
        if math.isnan(coverage):
            raise SolveError(f"No result: the solve failed at a {tune} rate of {rate:.6g}.")
        return 0.0 if abs(target - coverage) <= tolerance else target - coverage

    try:
        log_rate = find_root(
            shortfall,
            math.log(start),
            step=math.log(2),
            tolerance=model.rate_tolerance,
            bounds=(math.log(scale / _WIDEST), math.log(scale * _WIDEST)),
        )
    except NoRootError as error:
        raise UnreachableError(
            f"No {tune} rate gives a `coverage` of {target:.10g}: even at "
            f"{math.exp(error.bound):.3g} it is {'still' if error.value < 0 else 'only'} "
            f"{target - error.value:.6g}."
        ) from None
    return math.exp(log_rate)
