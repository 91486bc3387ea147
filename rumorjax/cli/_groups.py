"""`--by`, and what the commands say about groups of nodes."""

from typing import TYPE_CHECKING

import click

from .._support.errors import InputError
from ._streams import note

if TYPE_CHECKING:
    import xarray

    from .._model.model import Model
    from ..networks import Network

_MOST_ROWS = 40

by_option = click.option(
    "--by",
    metavar="ATTRIBUTE",
    help="Also give the share of each group of nodes with one value of this attribute.",
)


def check_names(model: "Model") -> None:
    """The columns of the groups must not take the place of a state or a rate."""
    from .._io.write import GROUP_COLUMNS, is_by_group

    for name in (*model.states, *model.rates):
        if name in GROUP_COLUMNS or is_by_group(name):
            raise InputError(
                f"The results of --by use the word {name!r}, and so does {model._title()}. "
                "Rename it there."
            )


def note_wiring(net: "Network", used: str) -> None:
    """Tells if a question has `used` the nodes of `net` in place of its degree classes."""
    if used != net._describe_wiring():
        note(
            "Degree classes cannot tell groups apart, so the mean field is solved node by node, "
            "as with --correlations per-node."
        )


def group_table(solved: "xarray.Dataset") -> str:
    """For the dataset of a solution: how many in each group are informed, first and last."""
    import numpy as np

    from .._support.display import show, with_error

    ts, sizes = solved["time"].values, solved["group_size"].values
    if "final_size_by_group" in solved:
        when, name, last = "in the end", "final_size_by_group", solved
    else:
        when, name, last = f"at time {ts[-1]:.6g}", "informed_by_group", solved.isel(time=-1)
    shares, has_errors = last[name].values, f"{name}_error" in last
    errors = last[f"{name}_error"].values if has_errors else np.zeros(len(sizes))

    def nodes(counts: np.ndarray) -> list[str]:
        decimals = 0 if np.allclose(counts, np.round(counts), rtol=0, atol=1e-6) else 1
        return [f"{count:,.{decimals}f}" for count in counts]

    columns = [
        [show(str(x)) for x in (solved.attrs["by"], *solved["group"].values.tolist())],
        ["nodes", *nodes(sizes)],
    ]
    if ts[0] == 0:
        columns += [["at the start", *nodes(sizes * solved["informed_by_group"].values[0])]]
    columns += [[when, *nodes(sizes * shares)]]
    columns += [["share of the group", *map(with_error, shares, errors)]]
    aligns = [str.ljust, *[str.rjust] * (len(columns) - 2), str.ljust]
    padded = [
        [align(cell, width) for cell in column]
        for align, column in zip(aligns, columns, strict=True)
        for width in [max(map(len, column))]
    ]
    rows = [f"  {'  '.join(row)}".rstrip() for row in zip(*padded, strict=True)]
    if (more := len(sizes) - _MOST_ROWS) > 0:
        rows[-more:] = [f"  and {more:,} more, which the result holds"]
    of_runs = " (means of all runs, ± one standard error)" * has_errors
    return "\n".join([f"Informed in each group, seeds included{of_runs}", *rows])
