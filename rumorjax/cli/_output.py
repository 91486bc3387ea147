"""Where results go: standard output, result files and figures."""

import io
import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._io.bytes.output import check_output, replacing
from .._support.errors import InputError
from ._streams import print_later, say

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_PATHS = "rumorjax.paths"


def file_option(name: str, suffixes: Sequence[str] | None, help: str, **more: Any) -> Callable:
    """An option for a file to write, which is checked before any work starts."""

    def check(ctx: click.Context, _: click.Parameter, text: str | None) -> Path | None:
        if text is None:
            return None
        path = check_output(text, suffixes)
        if (other := ctx.meta.setdefault(_PATHS, {}).setdefault(path.resolve(), name)) != name:
            raise InputError(f"{name} and {other} name the same file, {path}.")
        return path

    return click.option(name, metavar="FILE", callback=check, help=help, **more)


def protect(source: str) -> None:
    """Refuses to go on if an output would replace the input file `source`."""
    if name := click.get_current_context().meta.get(_PATHS, {}).get(Path(source).resolve()):
        raise InputError(f"{name} would overwrite the input {source}; name another file.")


out_option = file_option(
    "--out", (".csv", ".nc"), "A .csv or .nc (NetCDF) file.  [default: CSV on standard output]"
)
plot_option = file_option("--plot", FIGURE_SUFFIXES, "A figure: .png, .pdf or .svg.")
graph_option = file_option(
    "--plot-graph", FIGURE_SUFFIXES, "A picture of the graph, colored by the result for each node."
)


def write_result(dataset: "xarray.Dataset", columns: list[str], path: Path | None) -> None:
    """The whole dataset as NetCDF, or its `columns` as CSV."""
    from .._io import write

    if path is not None and path.suffix.lower() != ".csv":
        write.save_netcdf(dataset, path)
        wrote(path)
    else:
        write_table(write.with_model(write.columns_of(dataset, columns), dataset.attrs), path)


def write_table(table: Any, path: Path | None) -> None:
    """Arrays by name, or a pandas frame, as CSV in a file or on standard output."""
    from .._io import write

    def print_table() -> None:
        # CSV is UTF-8 wherever it goes, so that `> r.csv` equals `--out r.csv`.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write.write_table(table, sys.stdout)

    if path is None:
        print_later(print_table)
    else:
        write.save_table(table, path)
        wrote(path)


def new_figure(title: str | None = None, *, panels: int = 1) -> tuple["Figure", Any]:
    """A figure that needs no display, and its row of axes."""
    from matplotlib.figure import Figure

    from ..plot._style import plain

    figure = Figure(figsize=(1.6 + 4.2 * panels, 4), layout="constrained")
    if title is not None:
        figure.suptitle(plain(title), fontsize="medium")
    return figure, figure.subplots(1, panels)


def write_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    wrote(path)


def with_setting(table: Any, setting: dict[str, Any]) -> Any:
    """A pandas table with a column for each rate, and for the rest of what its figure must name."""
    words = {name: setting[name] for name in ("model", "seeds_beside", "method") if name in setting}
    table = table.copy()
    # Not `assign`, whose own arguments a rate could be named after.
    for name, value in (setting["rates"] | words).items():
        table[name] = value
    return table


def write_graph(net: Any, values: Any, path: Path) -> None:
    from ..plot import graph

    figure, ax = new_figure()
    figure.set_size_inches(8, 6.5)
    graph(net, values, ax=ax)
    write_figure(figure, path)


def wrote(path: Path) -> None:
    say(f"wrote {click.format_filename(path)}")


def title_of(name: str, correlations: str) -> str:
    from .._support.display import wiring_in_words

    return f"{Path(name).name}, {wiring_in_words(correlations)}"


def print_facts(title: str, facts: dict[str, Any], *, as_json: bool) -> None:
    """A table for people, with a list as one row an item, or strict JSON, with null for inf."""
    from .._support.display import show, table

    if as_json:
        finite = {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in facts.items()
        }
        print_later(json.dumps(finite, indent=2))
        return
    rows = []
    for name, value in facts.items():
        items = value if isinstance(value, list) else [value]
        # A dot marks the name of a factor, which holds the user's text.
        label = show(name) if "." in name else name.replace("_", " ")
        rows += [(label if i == 0 else "", item) for i, item in enumerate(items)]
    print_later(table(title, rows))
