"""rumorjax threshold"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..._support.errors import InputError
from .. import _output as output
from .. import _values as values
from .._check import beside_simulation
from .._factors import check_rates_of, factor_option, factors_on, scaled, typed_factors
from .._groups import note_wiring
from .._model import ModelChoice, model_options, start_option
from .._network import HELP, Source, network_options
from .._options import check_option, json_option, method_options, quiet_option
from .._streams import note
from .._threshold_check import threshold_line


@click.command(epilog=HELP)
@model_options("stifling", "forgetting")
@click.option(
    "--vary",
    metavar="NAME",
    help="The rate whose threshold is wanted. Give the others, by --rate.  [default: spreading]",
)
@factor_option()
@start_option
@click.option("--locate", is_flag=True, help="Also find it by gradient, through the solver.")
@json_option
@output.file_option("--out", (".csv",), "The curve behind the threshold of the exact process.")
@output.plot_option
@quiet_option()
@check_option
@partial(method_options, default_runs="enough for an error of 2%")
@network_options
def threshold(
    source: Source,
    choice: ModelChoice,
    vary: str | None,
    factor: tuple[str, ...],
    start: tuple[str, ...],
    locate: bool,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
    quiet: bool,
    check: bool,
    make_method: Callable,
) -> None:
    """Give the spreading rate above which a rumor takes off.

    With --method monte-carlo it is that of the exact process on this graph: the rate at which
    outbreaks from one random seed vary most in size. It makes runs until the standard error is at
    most 2%, or --runs at each rate. The figure shows that curve. Under another method it shows the
    search of --locate.

    With --vary it is the threshold of another rate, and with --model that of another model. --start
    gives the nodes that are in other states before the rumor comes. If the rate has a --factor, it
    is the threshold of the number in front of its factors.

    \b
    Examples:
      rumorjax threshold edges.txt --stifling 1 --method monte-carlo --plot onset.png
      rumorjax threshold edges.txt --json
      rumorjax threshold power-law:gamma=3,k_min=4,size=1e6,key=0 --locate
      rumorjax threshold karate --forgetting 0.5 --correlations per-node
      rumorjax threshold karate --vary forgetting --rate spreading=0.3
      rumorjax threshold karate --factor 'spreading.club[Officer]=3'
    """
    given, typed = choice.rates(values.number), typed_factors(factor, values.number)
    # The paper's default of a rate is no value, if that rate varies.
    source_of = click.get_current_context().get_parameter_source
    is_default = vary is not None and source_of(vary) is click.core.ParameterSource.DEFAULT
    if is_default and vary in given and choice.typed[vary][0] == f"--{vary}":
        del given[vary]
    model, net = choice.model, source.load()
    import rumorjax as rj

    from ..._model.onset import checked_onset
    from ..._questions.people import network_for
    from ..._questions.setting import setting_of

    method, seeds = make_method(), values.starts(start, net, source.limits, groups=True)
    plain = checked_onset(net, model, vary, seeds, given)
    fixed = {name: float(rate) for name, rate in plain.fixed.items()}
    check_rates_of(typed, model, fixed)
    factors = factors_on(typed, net)
    which: dict[str, Any] = {"model": model, "vary": plain.varied, "seeds": seeds}
    asked = which | scaled(fixed, factors)
    onset = checked_onset(net, model, plain.varied, seeds, scaled(fixed, factors))
    wiring = network_for(net, onset.seeds, method)._describe_wiring()
    note_wiring(net, wiring)
    setting = setting_of(net, method, {**onset.fixed, **onset.numbers}, onset.seeds)
    is_exact = method._has_process
    if out is not None and (not is_exact or not any(onset.fixed.values())):
        raise InputError(
            "--out writes the curve of --method monte-carlo, which needs a stifling, a forgetting "
            "or another fixed rate above 0."
        )
    facts: dict[str, Any] = {"threshold": None}
    if onset.varied != "spreading":
        facts["rate"] = onset.varied
        facts["takes_off"] = "above" if onset.favors_the_rumor() else "below"
    facts["method"] = method._name if as_json else method._title()
    search = None
    if is_exact:
        search = rj.locate_threshold(net, **asked, method=method, progress=not quiet)
        facts["threshold"] = search.threshold if as_json else search._with_error()
        facts |= {"standard_error": search.standard_error} if as_json else {}
        facts |= {"converged": search.converged, "runs": search.runs}
    else:
        facts["threshold"] = float(rj.threshold(net, **asked, method=method))
        if locate or plot is not None:
            search = rj.locate_threshold(net, **asked, method=method)
            facts |= {"by_gradient": search.threshold, "converged": search.converged}
            if not search.converged:
                note("The search by gradient did not converge, so its value is only an estimate.")
    facts |= {name: setting[name] for name in ("model", "seeds_beside") if name in setting}
    facts |= {f"{x}_rate" if x in facts else x: rate for x, rate in setting["rates"].items()}
    if as_json or not (is_exact and net._is_wired_as_its_graph()):
        facts["correlations"] = wiring
    if onset.varied in factors:
        note(f"The threshold is that of the number in front of the factors of {onset.varied}.")
    output.print_facts(net.name, facts, as_json=as_json)

    if search is not None and out is not None and search.curve is not None:
        found = {"threshold": search.threshold, "threshold_error": search.standard_error}
        table = search.curve.reset_index().assign(**found, converged=search.converged)
        output.write_table(output.with_setting(table, setting), out)
    if search is not None and plot is not None:
        from ...plot._threshold import draw_threshold

        figure, _ = output.new_figure()
        draw_threshold(search, figure)
        output.write_figure(figure, plot)
    if check:
        line = partial(threshold_line, net, method, facts["threshold"], [fixed], factors, **which)
        beside_simulation(net, method, line)
