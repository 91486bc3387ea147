"""rumorjax sweep"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._support.errors import InputError
from ..._support.limits import MOST_WORKERS
from .. import _groups as groups
from .. import _output as output
from .. import _values as values
from .._check import beside_simulation, final_size_line
from .._cluster import connect
from .._factors import check_rates_of, factor_option, factors_on, scaled, typed_factors
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, several_network_options
from .._options import RATES, check_option, method_options, quiet_option, seed_options
from .._several import load_several
from .._streams import say

if TYPE_CHECKING:
    import xarray

    from ...networks import Network

_MOST_THRESHOLDS = 8


@click.command(epilog=HELP)
@model_options(*RATES, metavar="VALUES")
@factor_option("VALUES")
@seed_options
@start_option
@groups.by_option
@output.out_option
@output.plot_option
@click.option("--timing", is_flag=True, help="Add the peak, and the time to half the final size.")
@click.option("--gradients", is_flag=True, help="Add the final size's derivative in each rate.")
@click.option("--float32", is_flag=True, help="Compute in single precision, good to about 1%.")
@output.file_option("--checkpoint", None, "Keep finished points here; the same command resumes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--workers", type=click.IntRange(1, MOST_WORKERS), metavar="N", help="Run on N local processes."
)
@quiet_option()
@check_option
@method_options
@several_network_options
def sweep(
    sources: list[Source],
    choice: ModelChoice,
    factor: tuple[str, ...],
    seeds: str | None,
    stiflers: str | None,
    start: tuple[str, ...],
    by: str | None,
    out: Path | None,
    plot: Path | None,
    timing: bool,
    gradients: bool,
    float32: bool,
    checkpoint: Path | None,
    scheduler: str | None,
    workers: int | None,
    quiet: bool,
    check: bool,
    make_method: Callable,
) -> None:
    """Compute the final size on a grid of rates, seeds and networks.

    VALUES is a number, a list such as 0,0.5,1, START:STOP:COUNT, or START:STOP:COUNT:log. Seed
    fractions and counts can be VALUES too, unless they are within a group.

    With --by there is a row for each point and group. `final_size_by_group` is the share of that
    group's own nodes, and `final_size` that of all nodes.

    Several NETWORKs add a column `network` of labels. So does a list with slashes, or a range, for
    a number in NETWORK or in --correlations. Where only one number varies, it is the label.

    \b
    Examples:
      rumorjax sweep edges.txt --spreading 0:1:101 --stifling 0,0.5,1 --out r.csv --plot r.png
      rumorjax sweep poisson:mean=7 --lam 0:1:1001 --alpha 0:1:1001 --out r.nc --checkpoint r.ckpt
      rumorjax sweep karate --lam 0.01:10:31:log --seeds count:1,2,5 --timing
      rumorjax sweep poisson:mean=7 --model debunking --lam 0.6 --alpha 0.2 --delta 1 \\
        --rate debunking=0:5:11 --start spreader=0.01 --start debunker=0.02
      rumorjax sweep monday.txt friday.txt --lam 0:1:21
      rumorjax sweep power-law:gamma=2.5/3,k_min=2,k_max=100 --lam 0:1:21
      rumorjax sweep poisson:mean=7 --correlations assortative:0/0.2/0.4 --lam 0:1:21
      rumorjax sweep karate --lam 0:1:21 --factor 'spreading.club[Officer]=1,3' --by club
    """
    limits = sources[0].limits

    def parse(option: str, text: str) -> Any:
        return values.numbers(option, text, limits)

    grid, typed = choice.rates(parse), typed_factors(factor, parse)
    if scheduler is not None and workers is not None:
        raise InputError("Give --scheduler or --workers, not both.")
    model = choice.model
    axes = model._complete(grid)
    check_rates_of(typed, model, axes)
    if by is not None:
        groups.check_names(model)
    networks, varied = load_several(sources)
    net, are_several = next(iter(networks.values())), len(networks) > 1

    from ..._io.write import with_model
    from ..._questions import spot_check
    from ..._questions.sweep.job import make_job
    from ..._questions.sweep.run import run

    method = make_method()
    dtype = "float32" if float32 else "float64"
    jobs = {}
    for label, one in networks.items():
        chosen = values.seeds(
            seeds, stiflers, one, limits, many=True, start=start, model=model, groups=True
        )
        rates = scaled(axes, factors_on(typed, one))
        jobs[label] = make_job(
            one,
            rates,
            chosen,
            method,
            dtype,
            timing=timing,
            gradients=gradients,
            model=model,
            by=by,
        )
    first = next(iter(jobs.values()))
    for job in jobs.values():
        if odd := [name for name in job.axes if name not in first.axes]:
            raise InputError(
                f"--factor means {odd[0]} on {job.net.name}, but not on {net.name}. Give their "
                "attributes values of one type, or sweep each by itself."
            )
    groups.note_wiring(net, first.net._describe_wiring())
    with contextlib.ExitStack() as stack:
        client = connect(stack, scheduler, workers)
        swept = run(
            jobs if are_several else first,
            progress=not quiet,
            checkpoint=checkpoint,
            client=client,
            limits=limits,
        )
    if not quiet:
        size = sum(job.size for job in jobs.values())
        on = f" on {len(jobs)} networks" * are_several + f", labelled by {varied}" * (
            varied != "network"
        )
        say(f"final size by the {method._title()} at {size:,} points{on}")
        if by is not None:
            say(
                "final_size_by_group is the share of a group's own nodes that is informed, and "
                "final_size that of all nodes. Both include the seeds."
            )

    def dataset() -> "xarray.Dataset":
        result = swept.dataset()
        if varied != "network":
            result["network"].attrs["long_name"] = varied
        return result

    if out is not None and out.suffix.lower() == ".nc":
        output.write_result(dataset(), [], out)
    else:
        output.write_table(with_model(swept.columns(), swept.parts[0].attrs), out)
    if plot is not None:
        from ...plot._sweeps import Thresholds, draw_sweep

        result, figure = dataset(), output.new_figure()[0]
        # Other models, factors and seeds have other thresholds, which `rumorjax threshold` gives.
        is_plain = not model._is_declared and not typed and len(first.seeds.parts) == 1
        marked = _thresholds(result, first.net, method) if is_plain and not are_several else None
        draw_sweep(result, figure, None if marked is None else Thresholds(marked, method._title()))
        output.write_figure(figure, plot)

    # One quick simulation is enough to warn, and it takes the first network that has a graph.
    checked = next((part for part in swept.parts if part.job.net.edges is not None), swept.parts[0])

    def compare() -> str | None:
        if (found := spot_check.of_sweep(checked)) is None:
            return None
        on = f"{checked.job.net.name}: " if are_several else ""
        return on + final_size_line(
            found, method, where=True, seeds_of=checked.attrs.get("seeds_of")
        )

    if check:
        beside_simulation(checked.job.net, method, compare)


def _thresholds(result: "xarray.Dataset", net: "Network", method: Any) -> list[float] | None:
    """The thresholds of the sweep's curves, if the method has a formula and they are few."""
    import numpy as np

    import rumorjax as rj

    if result["spreading"].size == 1 or not method._is_deterministic:
        return None
    stifling, forgetting = (np.unique(result[name]) for name in ("stifling", "forgetting"))

    def at(alpha: float, delta: float) -> float:
        return float(rj.threshold(net, stifling=alpha, forgetting=delta, method=method))

    if at(stifling[-1], forgetting[0]) == at(stifling[0], forgetting[0]):
        stifling = stifling[:1]
    if stifling.size * forgetting.size > _MOST_THRESHOLDS:
        return None
    return [at(alpha, delta) for alpha in stifling for delta in forgetting]
