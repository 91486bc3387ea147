"""What the exact process cannot do. It is checked before `jit` could bury it in a callback."""

from collections.abc import Mapping

from ..._model.rates import Rate
from ..._model.schedule import Schedule
from ..._model.table import RuleTable
from ..._support.errors import InputError, UnsupportedError
from ...networks._network import Network


class RateOutOfRange(InputError):
    """A rate that the runs cannot take, such as one so large that sums of rates could overflow."""


def has_tuned_loop(table: RuleTable, rates: Mapping[str, Rate]) -> bool:
    """Whether these are the paper's rules at constant rates, for which `_rumor` has loops."""
    return table.roles is not None and not any(map(callable, rates.values()))


def check_rates(table: RuleTable, rates: Mapping[str, Rate], net: Network) -> None:
    for name, rate in rates.items():
        if callable(rate) and not isinstance(rate, Schedule):
            raise UnsupportedError(
                f"`{name}` is a function of time, which only `MeanField()` can take. For "
                "`MonteCarlo`, give it in steps, as a `Schedule`."
            )
    if not has_tuned_loop(table, rates):
        _refuse_timed_contacts(net, "takes no rules but the paper's, no `Schedule` and no `by`,")


def check_gradient(net: Network) -> None:
    _refuse_timed_contacts(net, "has no gradient")


def _refuse_timed_contacts(net: Network, lack: str) -> None:
    if net._contacts is not None:
        raise UnsupportedError(
            f"MonteCarlo {lack} on timed contacts, which {net.name} follows. Use its "
            "aggregated graph: leave out `networks.temporal` (--contact-duration)."
        )
