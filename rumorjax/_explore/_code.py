"""From the explorer's settings to code that prints the same numbers, and draws the same view."""

from ._settings import METHODS, Settings
from ._source import keyword_argument, model_source
from ._view import SIMULATED_POINTS, View

_CURVE_POINTS = 101
_ONLY_HERE = "# Your network. Outside this session, put here the code that builds it."


def code(settings: Settings, view: View | None) -> str:
    """It needs none of the user's variables. Without a `view`, it repeats the call that failed."""
    lines = [*_imports(settings), "", *_inputs(settings, view), "with jax.enable_x64(True):"]
    lines += [f"    {line}" for line in (*_numbers(settings, view), *_drawing(settings, view))]
    return "\n".join(lines) + "\n"


def _imports(settings: Settings) -> list[str]:
    source = settings.network.source_with(settings.grouped_by)
    names = ["jax", "matplotlib.pyplot as plt", "numpy as np"]
    if "(networkx." in source:
        names.insert(2, "networkx")
    lines = [*(f"import {name}" for name in names), "import rumorjax as rj"]
    if source.startswith("on_show("):
        lines += ["from rumorjax._explore._source import on_show"]
    return lines


def _inputs(settings: Settings, view: View | None) -> list[str]:
    choice = settings.network
    source = choice.source_with(settings.grouped_by)
    lines = [_ONLY_HERE] if source.startswith("on_show(") else []
    if settings.strength:
        source = f"rj.networks.assortative({source}, {settings.strength!r})"
    lines += [f"shown = {source}"]
    if settings.simulates and settings.net._is_wired_as_its_graph():
        lines += ["graph = shown"]
    elif settings.simulates:
        lines += [f"graph = rj.networks.realize(shown, {choice.simulated_size}, key=0)"]
        lines += ['print(*graph.notes, sep="\\n")']
    if settings.is_node_by_node:
        lines += ["shown = rj.networks.per_node(shown)"]
    if settings.grouped_by is not None:
        lines += [f"by = {settings.grouped_by!r}"]
    if settings.model._is_declared:
        lines += [f"model = {model_source(settings.model)}"]
    runs = f"runs={view.runs if view else settings.runs}" if settings.is_exact else ""
    lines += [f"method = rj.{METHODS[settings.method].__name__}({runs})"]
    return [*lines, f"rates = {settings.other_rates!r}", f"seeds = {settings.seeds!r}"]


def _numbers(settings: Settings, view: View | None) -> list[str]:
    value = repr(settings.rates[0])
    rumor = f"rj.Rumor({value}, **rates)"
    if settings.model._is_declared:
        rumor = f"model({keyword_argument(settings.axis, value)}, **rates)"
    net = "graph" if settings.is_exact else "shown"
    by = "" if settings.grouped_by is None else ", by=by"
    lines = [f"solution = rj.solve({rumor}, {net}, seeds=seeds, method=method{by})"]
    if view is None:
        return lines
    if view.final_size is not None:
        error = " ± {solution.standard_error():.2g}" * settings.is_exact
        lines += [f'print(f"R = {{solution.final_size:.4g}}{error}")']
    if view.threshold is not None:
        lines += ["threshold = rj.threshold(shown, **rates, method=method)"]
        lines += ['print(f"threshold λc = {threshold:.4g}")']
    name, digits = settings.peak_shown
    lines += [f'print(f"{name}: {{solution.peak.spreaders:.{digits}g}}")']
    if by and view.final_size is not None:
        error = " ± {group.final_size_error.item():.2g}" * settings.is_exact
        lines += [
            "for name in solution.groups.group.values:",
            "    group = solution.groups.sel(group=name)",
            f'    print(f"{{by}} = {{name}}: {{group.final_size.item():.4g}}{error}")',
        ]
    return lines


def _drawing(settings: Settings, view: View | None) -> list[str]:
    def sweep(net: str, points: int, method: str) -> str:
        values = keyword_argument(settings.axis, f"np.linspace(0, {settings.greatest!r}, {points})")
        model = "model=model, " if settings.model._is_declared else ""
        return f"rj.sweep({net}, {model}{values}, **rates, seeds=seeds, method={method})"

    in_time = "curves" if settings.grouped_by is None else "groups"
    if not settings.has_final_size:
        return [f"rj.plot.{in_time}(solution)"]
    lines = ['left, right = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")[1]']
    lines += [f"rj.plot.{in_time}(solution, ax=left)"]
    if not settings.is_exact:
        mark = "threshold=threshold, " if view and view.threshold is not None else ""
        lines += [f"sweep = {sweep('shown', _CURVE_POINTS, 'method')}"]
        lines += [f"rj.plot.final_size(sweep, {mark}ax=right)"]
    if settings.simulates:
        lines += [f"exact = rj.MonteCarlo(runs={settings.runs})"]
        lines += [f"simulated = {sweep('graph', SIMULATED_POINTS, 'exact')}"]
        lines += ["rj.plot.final_size(simulated, ax=right)"]
    return lines
