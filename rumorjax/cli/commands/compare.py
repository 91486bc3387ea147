"""rumorjax compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._support.errors import InputError
from .. import _output as output
from .. import _values as values
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import quiet_option
from .._streams import print_later

if TYPE_CHECKING:
    import xarray

    from ..._model.model import Model

_SEEDS = (
    "The first spreaders: a fraction such as 0.01, or count:50.  [default: 1% of the nodes, "
    "raised to 20 nodes or a tenth of them, whichever is fewer]"
)
_GRID = "0:1:26"
# Not 0, as elsewhere: stifling is what makes a rumor, and where the methods differ most.
_STIFLING = 0.5
_RUNS = "The simulation's runs at each rate.  [default: 4 to 4,000, fewer on a larger network]"


@click.command(epilog=HELP)
@click.option(
    "--spreading",
    "--lam",
    metavar="VALUES",
    help=f"The values of λ: a list, START:STOP:COUNT or START:STOP:COUNT:log.  [default: {_GRID}]",
)
@click.option(
    "--stifling",
    "--alpha",
    metavar="RATE",
    help=f"α, the rate at which an informed neighbor stops a spreader.  [default: {_STIFLING}]",
)
@model_options("forgetting")
@click.option("--seeds", help=_SEEDS)
@start_option
@click.option("--runs", type=click.IntRange(2), help=_RUNS)
@click.option("--key", type=click.IntRange(0), default=0, show_default=True, help="Its random key.")
@output.file_option(
    "--plot", output.FIGURE_SUFFIXES, "The figure.", default="compare.png", show_default=True
)
@output.file_option("--out", (".csv", ".nc"), "Also write the curves: .csv or .nc (NetCDF).")
@quiet_option()
@network_options
def compare(
    source: Source,
    choice: ModelChoice,
    seeds: str | None,
    start: tuple[str, ...],
    runs: int | None,
    key: int,
    plot: Path,
    out: Path | None,
    quiet: bool,
    **own: str | None,
) -> None:
    """Draw the final size by mean field, cavity theory and simulation, and print the largest gaps.

    All three start from the same fraction of the nodes, and keep the network's degree correlations.
    The cavity theory is left out on a weighted or directed graph, and under --model. The curves run
    along the one rate that has several values: by default the model's first, from 0 to 1.

    \b
    Examples:
      rumorjax compare poisson:mean=7 --stifling 1
      rumorjax compare edges.txt --spreading 0:0.5:21 --stifling 0.1 --seeds 0.02 --out gaps.csv
      rumorjax compare karate --model daley_kendall --stifling 0.5
    """

    def parse(option: str, text: str) -> Any:
        return values.numbers(option, text, source.limits)

    rates = choice.rates(parse)
    for name, text in own.items():
        if text is not None:
            if name in rates:
                raise InputError(f"Give --{name} or --rate {name}=, not both.")
            rates[name] = parse(f"--{name}", text)
    model, net = choice.model, source.load()
    rates.setdefault(model.rates[0], parse("--spreading", _GRID))
    if not model._is_declared:
        rates.setdefault("stifling", _STIFLING)
    from ..._questions import compare as _compare
    from ...plot._methods import comparison
    from ...plot._style import plain

    parts = values.seeds(seeds, None, net, source.limits, start=start, model=model).parts
    by_state = {model.states[state]: part for state, part in parts.items()}
    if seeds is None and model.states[1] not in values.assignments("--start", "", start):
        del by_state[model.states[1]]
    result = _compare.compare(
        net,
        rates,
        model=model,
        seeds=by_state,
        runs=runs,
        key=key,
        progress=not quiet,
        limits=source.limits,
    )
    setting = _setting(result, model)
    print_later(f"{setting}\n{_compare.gap_table(result)}")
    if out is not None:
        columns = [*model.rates, "seeds", *map(str, result.data_vars)]
        output.write_result(result, columns, out)
    figure, ax = output.new_figure(output.title_of(net.name, net._describe_wiring()))
    comparison(result, ax=ax).set_title(plain(setting), fontsize="medium", wrap=True)
    output.write_figure(figure, plot)


def _setting(result: "xarray.Dataset", model: "Model") -> str:
    """The fixed rates, the seeds and the runs."""
    from ..._support.display import show
    from ...plot._style import SYMBOLS

    symbols = {} if model._is_declared else SYMBOLS
    fixed = [name for name in model.rates if not result[name].ndim]
    parts = [f"{symbols.get(name, name)} = {float(result[name]):g}" for name in fixed]
    parts += [f"{100 * float(result['seeds']):.3g}% seeds", f"{result.attrs['runs']:,} runs"]
    return ", ".join([show(model._title())] * model._is_declared + parts)
