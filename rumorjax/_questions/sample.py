"""The single runs of a stochastic method."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.rates import AbstractRumor, named_rates, with_factors_named
from .._results.groups import BY_GROUP, group_coordinates
from .._support import checks
from ..methods._runs import Wanted
from ..methods._stochastic import AbstractStochasticMethod
from ..networks._network import Network
from .people import network_for
from .provenance import attributes
from .solve import checked_seeds, checked_times

if TYPE_CHECKING:
    import xarray


def sample(
    rumor: AbstractRumor,
    net: Network,
    *,
    method: AbstractStochasticMethod,
    seeds: Any = None,
    ts: Any = None,
    transmissions: bool = False,
    by: str | None = None,
) -> "xarray.Dataset":
    """The single runs of `MonteCarlo` or `MarkovChain`, along the dimension `run`.

    Each run has its `final_size`; `took_off`, if more than N^(2/3) nodes were told; `messages`,
    the number sent per node; and `delay`, the mean time at which the nodes that were told heard,
    or NaN if none was. Initial stiflers count as informed, so with them `newly_told` gives the
    share of the nodes that heard during the run. Only the paper's rules have `messages`, and a
    model that may never end has only its curves, up to the last of `ts`. If `seeds` had to be
    rounded to whole nodes, `seeds_used` gives their share.

    Args:
        rumor: A `Rumor`, or under `MonteCarlo` a `Model` called with its rates.
        net: The network.
        method: A stochastic method, which sets the number of runs and their key.
        seeds: As for `final_size`. Fractions and counts are drawn afresh in each run.
        ts: Sorted times. Adds each run's `ignorants`, `spreaders`, `stiflers` and `informed`, or
            the states of a declared model.
        transmissions: Adds who told whom and when, with an `event` for each informed node of each
            run: `event_run`, `teller`, `listener`, `told_at` and the listener's `stopped_at`.
            A seed is its own teller, and so is a node that hears by a rule without a neighbor.
            Beside a curve or a rate of their name, they are `event_teller` and `event_listener`.
        by: An attribute of the nodes. Adds `final_size_by_group`, the share of each `group`.
    """
    import xarray

    expected = "a stochastic method, `MonteCarlo(...)` or `MarkovChain(...)`"
    checks.instance("method", method, AbstractStochasticMethod, expected)
    rumor = with_factors_named(rumor)
    seeds = checked_seeds(rumor, net, seeds, method)
    net = network_for(net, seeds, method, by=by)
    checks.instance("transmissions", transmissions, bool, "True or False")
    if ts is None or by is not None:
        rumor.model._columns.check_ends()
    times = None if ts is None else checked_times(ts)
    simulate = method._at(rumor, net, seeds, times)
    times = None if times is None else np.asarray(times)
    runs = simulate(Wanted(times, costs=True, transmissions=transmissions))

    sampling, columns = runs.sampling, rumor.model._columns
    data: dict[str, Any] = {}
    if not columns.endless:
        by_run = {
            "final_size": sampling.fractions("final_size"),
            "took_off": sampling.took_off(),
            "messages": runs.messages,
            "delay": runs.delay,
        }
        if any(rumor.model._table.informed[state] for state in seeds.background):
            by_run["newly_told"] = (sampling.reached - sampling.initial) / sampling.size
        data = {name: ("run", values) for name, values in by_run.items() if values is not None}
    rates, described = named_rates(rumor), attributes(net, seeds, method, np.float64)
    coords: dict[str, Any] = {name: float(x) for name, x in rates.items() if not callable(x)}
    described |= {f"{name}_schedule": repr(x) for name, x in rates.items() if callable(x)}
    coords |= {"seeds": float(seeds._share(net)), "run": np.arange(method.runs)}
    used = method._share_used(seeds.lead, np.asarray(coords["seeds"]), net)
    if not np.isclose(used, coords["seeds"], rtol=1e-9, atol=0):
        data["seeds_used"] = float(used)
    if (groups := net._groups) is not None and runs.reached_by_group is not None:
        coords |= group_coordinates(groups.attribute, groups.names, groups.sizes)
        data[f"final_size{BY_GROUP}"] = (("run", "group"), runs.reached_by_group / groups.sizes)
    if times is not None:
        coords["time"] = times
        data |= {name: (("run", "time"), sampling.fractions(name)) for name in columns.names}
    if (events := runs.transmissions) is not None and runs.labels is not None:
        taken = {*data, *coords}
        teller, listener = (f"event_{x}" if x in taken else x for x in ("teller", "listener"))
        data |= {
            "event_run": ("event", events.run),
            teller: ("event", runs.labels[events.teller]),
            listener: ("event", runs.labels[events.listener]),
            "told_at": ("event", events.told_at),
            "stopped_at": ("event", events.stopped_at),
        }
    return xarray.Dataset(data, coords, described)
