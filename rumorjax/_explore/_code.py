"""From the explorer's settings to code that prints the same numbers, and draws the same view."""

from keyword import iskeyword

from ._settings import METHODS, Settings
from ._source import model_source
from ._view import SIMULATED_POINTS, View

_CURVE_POINTS = 101
_ONLY_HERE = "# Your network. Outside this session, put here the code that builds it."


def code(settings: Settings, view: View | None) -> str:
    """It needs none of the user's variables. Without a `view`, it repeats the call that failed."""
    lines = [*_imports(settings), "", *_inputs(settings, view), "with jax.enable_x64(True):"]
    lines += [f"    {line}" for line in (*_numbers(settings, view), *_drawing(settings, view))]
    return "\n".join(lines) + "\n"


def _imports(settings: Settings) -> list[str]:
    source, names = settings.network.source, ["jax", "matplotlib.pyplot as plt", "numpy as np"]
    if "(networkx." in source:
        names.insert(2, "networkx")
    lines = [*(f"import {name}" for name in names), "import rumorjax as rj"]
    if source.startswith("on_show("):
        lines += ["from rumorjax._explore._source import on_show"]
    return lines


def _inputs(settings: Settings, view: View | None) -> list[str]:
    choice = settings.network
    source = choice.source
    lines = [_ONLY_HERE] if source.startswith("on_show(") else []
    if settings.strength:
        source = f"rj.networks.assortative({source}, {settings.strength!r})"
    lines += [f"shown = {source}"]
    if settings.simulates and settings.net._is_wired_as_its_graph():
        lines += ["graph = shown"]
    elif settings.simulates:
        lines += [f"graph = rj.networks.realize(shown, {choice.simulated_size}, key=0)"]
        lines += ['print(*graph.notes, sep="\\n")']
    if settings.model._is_declared:
        lines += [f"model = {model_source(settings.model)}"]
    runs = f"runs={view.runs if view else settings.runs}" if settings.is_exact else ""
    lines += [f"method = rj.{METHODS[settings.method].__name__}({runs})"]
    return [*lines, f"rates = {settings.other_rates!r}", f"seeds = {settings.seeds!r}"]


def _first_rate(settings: Settings, value: str) -> str:
    """The rate as an argument. Python reserves `lambda`, and respells some letters beyond ASCII."""
    name = settings.axis
    return (
        f"{name}={value}" if name.isascii() and not iskeyword(name) else f"**{{{name!r}: {value}}}"
    )


def _numbers(settings: Settings, view: View | None) -> list[str]:
    value = repr(settings.rates[0])
    rumor = f"rj.Rumor({value}, **rates)"
    if settings.model._is_declared:
        rumor = f"model({_first_rate(settings, value)}, **rates)"
    net = "graph" if settings.is_exact else "shown"
    lines = [f"solution = rj.solve({rumor}, {net}, seeds=seeds, method=method)"]
    if view is None:
        return lines
    if view.final_size is not None:
        error = " ± {solution.standard_error():.2g}" * settings.is_exact
        lines += [f'print(f"R = {{solution.final_size:.4g}}{error}")']
    if view.threshold is not None:
        lines += ["threshold = rj.threshold(shown, **rates, method=method)"]
        lines += ['print(f"threshold λc = {threshold:.4g}")']
    name, digits = settings.peak_shown
    return [*lines, f'print(f"{name}: {{solution.peak.spreaders:.{digits}g}}")']


def _drawing(settings: Settings, view: View | None) -> list[str]:
    def sweep(net: str, points: int, method: str) -> str:
        values = _first_rate(settings, f"np.linspace(0, {settings.greatest!r}, {points})")
        model = "model=model, " if settings.model._is_declared else ""
        return f"rj.sweep({net}, {model}{values}, **rates, seeds=seeds, method={method})"

    if not settings.has_final_size:
        return ["rj.plot.curves(solution)"]
    lines = ['left, right = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")[1]']
    lines += ["rj.plot.curves(solution, ax=left)"]
    if not settings.is_exact:
        mark = "threshold=threshold, " if view and view.threshold is not None else ""
        lines += [f"sweep = {sweep('shown', _CURVE_POINTS, 'method')}"]
        lines += [f"rj.plot.final_size(sweep, {mark}ax=right)"]
    if settings.simulates:
        lines += [f"exact = rj.MonteCarlo(runs={settings.runs})"]
        lines += [f"simulated = {sweep('graph', SIMULATED_POINTS, 'exact')}"]
        lines += ["rj.plot.final_size(simulated, ax=right)"]
    return lines
