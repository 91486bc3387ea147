"""rumorjax fit"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._support.errors import InputError
from ..._support.limits import Limits
from .. import _output as output
from .. import _values as values
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import RATES, json_option, method_options
from .._series import KINDS, SeriesSource, series_options, time_of
from .._streams import print_later

if TYPE_CHECKING:
    import numpy as np

    from ..._io.series.read import Series
    from ..._model.model import Model
    from ...fit import CascadeFit
    from ...networks._network import Network

_COLUMNS = ["time", *(kind + end for kind in KINDS for end in ("", "_low", "_high"))]


@click.command(epilog=HELP)
@network_options
@series_options
@click.option("--spreading", "--lam", metavar="RATE", help="Fix λ.")
@click.option("--stifling", "--alpha", metavar="RATE", help="Fix α.")
@click.option("--forgetting", "--delta", metavar="RATE", help="Fix δ.")
@model_options()
@click.option("--seeds", help=f"Fix the first spreaders: {values.SEED_FORMS}.")
@start_option
@click.option("--population", metavar="N", help="Fix how many people could hear the rumor.")
@click.option(
    "--change", metavar="RATE=TIME", multiple=True, help="Fit a new value of RATE from TIME on."
)
@click.option(
    "--delay",
    type=click.Choice(["lognormal"]),
    is_flag=False,
    flag_value="lognormal",
    help="Fit a delay between hearing and being counted.",
)
@click.option("--until", metavar="TIME", help="Fit only the rows up to TIME; forecast the rest.")
@click.option("--forecast", metavar="TIME", help="Carry --out and --plot on to TIME.")
@click.option("--level", default=0.95, show_default=True, help="The coverage of the intervals.")
@click.option("--starts", default=8, show_default=True, help="The searches run side by side.")
@click.option("--search-steps", default=300, show_default=True, help="The most steps of each.")
@json_option
@output.file_option("--out", (".csv", ".nc"), "The fitted curves and bands: .csv or .nc (NetCDF).")
@output.plot_option
@method_options
def fit(
    source: Source,
    series: SeriesSource,
    choice: ModelChoice,
    seeds: str | None,
    start: tuple[str, ...],
    change: tuple[str, ...],
    until: str | None,
    forecast: str | None,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    make_method: Callable,
    **options: Any,
) -> None:
    """Estimate the rates from the counts in SERIES. What is not fixed is fitted.

    To predict the later size of a real cascade, use `rumorjax forecast`. With --model, --rate
    fixes a rate, and --start STATE=fit fits how many start in a state.

    The intervals assume that the counts are the equations' curve plus noise. They are far too
    narrow for a real or simulated cascade from few seeds.

    \b
    Examples:
      rumorjax fit edges.txt counts.csv --plot fit.png
      rumorjax fit poisson:mean=7 counts.csv --new shares --forgetting 1 --json
      rumorjax fit homogeneous:degree=10 school.csv --spreaders in_bed --population 763
      rumorjax fit edges.txt counts.csv --change spreading=2012-07-04 --forecast 200 --out f.csv
      rumorjax fit poisson:mean=7 counts.csv --model seiz --rate alerting=0 --start skeptic=fit
    """
    import numpy as np

    from ..._io.write import FORMAT_VERSION

    if forecast is not None and out is None and plot is None:
        raise InputError("--forecast needs --out or --plot to show it.")
    if series.text == source.text == "-":
        raise InputError("NETWORK and SERIES cannot both come from standard input.")
    fixed = {
        name: values.number(f"--{name}", options[name])
        for name in (*RATES, "population")
        if options[name] is not None
    }
    for name, rate in (rates := choice.rates(values.number)).items():
        if name in fixed and name in RATES:
            raise InputError(f"Give --{name} or --rate {name}=, not both.")
        fixed[name] = rate
    data = series.read(source.limits)
    choice.model._check_known(rates)
    changes = _changes(change, choice.model.rates, data)
    used = data.ts <= (np.inf if until is None else time_of("--until", until, data))
    if not used.any():
        raise InputError(f"--until must not be before the first row, but got {until}.")
    end = data.ts[-1] if forecast is None else time_of("--forecast", forecast, data)
    if end < data.ts[-1]:
        raise InputError(f"--forecast must not be before the last row, but got {forecast}.")
    counts = {kind: column for kind in KINDS if (column := getattr(data, kind)) is not None}

    net = source.load()
    import rumorjax as rj

    result = rj.fit.cascade(
        net,
        data.ts[used],
        **{kind: column[used] for kind, column in counts.items()},
        **fixed,
        model=choice.model,
        seeds=_seeds(seeds, start, choice.model, net, source.limits),
        changes=changes,
        delay=options["delay"],
        method=make_method(),
        level=options["level"],
        starts=options["starts"],
        search_steps=options["search_steps"],
    )
    outcome = _outcome(result, data, used)
    if as_json:
        facts = result._facts() | {"time": data._clock.describe(), "format_version": FORMAT_VERSION}
        output.print_facts("", facts | {"outcome": outcome or None}, as_json=True)
    else:
        print_later(repr(result))
        if outcome:
            _print_outcome(outcome, result.level)
    if out is not None:
        ahead = result._predictor.counts.times_ahead(end if forecast else 0)
        ts = np.append(data.ts, ahead[ahead > data.ts[-1] * (1 + 1e-9)])
        curves = result.forecast(ts).assign_attrs(time_axis=data._clock.describe())
        observed = {f"observed_{kind}": ("time", column) for kind, column in counts.items()}
        curves = curves.merge(type(curves)(observed, {"time": data.ts}), join="left")
        curves["fitted"] = curves["time"] <= data.ts[used][-1]
        output.write_result(curves, [*_COLUMNS, *observed, "fitted"], out)
    if plot is not None:
        later = [(data.ts[~used], column[~used]) for column in counts.values() if not used.all()]
        _draw(result, Path(series.text).name, data._clock.describe(), later, end, plot)


def _outcome(result: "CascadeFit", data: "Series", used: "np.ndarray") -> dict[str, dict[str, Any]]:
    """For each kind of count, how near the fit's forecast came to the rows that it did not use."""
    if used.all():
        return {}
    curves, found = result.forecast(data.ts), {}
    for kind in KINDS:
        if (column := getattr(data, kind)) is None or not (later := ~used & (column >= 0)).any():
            continue
        observed = column[later]
        middle, low, high = (curves[kind + end].values[later] for end in ("", "_low", "_high"))
        found[kind] = {
            "counts": len(observed),
            "inside": int(((low <= observed) & (observed <= high)).sum()),
            "mean_absolute_error": float(abs(middle - observed).mean()),
        }
    return found


def _print_outcome(outcome: dict[str, dict[str, Any]], level: float) -> None:
    from ..._support.display import table

    words = "{inside:,} of {counts:,} inside the {level:g}% band, off by {mean_absolute_error:,.1f}"
    rows = [
        (kind, words.format(**x, level=100 * level) + " on average") for kind, x in outcome.items()
    ]
    print_later(table("The counts after --until, beside their forecast", rows))


def _seeds(
    spreaders: str | None, start: tuple[str, ...], model: "Model", net: "Network", limits: Limits
) -> dict[str, Any]:
    """The seeds by state, with None for those to fit."""
    texts = values.assignments("--start", "STATE=SEEDS", start)
    fitted = {state: None for state, text in texts.items() if text == "fit"}
    if spreaders is None and model.states[1] not in texts:
        fitted[model.states[1]] = None
    fixed = [f"{state}={0 if state in fitted else text}" for state, text in texts.items()]
    parts = values.seeds(spreaders, None, net, limits, start=fixed, model=model).parts
    return {model.states[place]: part for place, part in parts.items()} | fitted


def _changes(
    texts: tuple[str, ...], rates: tuple[str, ...], data: "Series"
) -> dict[str, list[float]]:
    changes: dict[str, list[float]] = {}
    for text in texts:
        name, _, when = text.partition("=")
        if name not in rates or not when:
            raise InputError(
                f"--change takes one of {', '.join(rates)} and a time, such as {rates[0]}=12, "
                f"but got {text!r}."
            )
        changes.setdefault(name, []).append(time_of("--change", when, data))
    return {name: sorted(times) for name, times in changes.items()}


def _draw(
    result: "CascadeFit", title: str, clock: str, later: list, end: float, path: Path
) -> None:
    from ...plot._cascade import cascade
    from ...plot._style import GUIDE

    figure, ax = output.new_figure(title)
    figure.set_figheight(4.8)
    for number, points in enumerate(later):
        label = None if number else "not fitted"
        ax.plot(*points, "o", color=GUIDE, fillstyle="none", markersize=3, label=label)
    cascade(result, until=end, ax=ax)
    figure.axes[-1].set_xlabel(clock)
    output.write_figure(figure, path)
