"""The words above the picture: its numbers, what they rest on, and reasons to doubt them."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from .._questions.advice import ENOUGH_SEEDS
from .._results.sampling import Sampling
from .._support.display import METHOD_TITLES, show
from ..methods.cavity import Cavity
from ..methods.mean_field import MeanField
from ._html import ALERT, text
from ._settings import Settings
from ._view import View

_LIMITS_OF_THEORIES = {
    MeanField._name: "The mean field is an approximation: its R and its threshold can be far off.",
    Cavity._name: "The cavity theory is exact only on a large network without short loops.",
}
# With fewer runs, a standard error is too rough to go by: from many seeds, and from few.
_ENOUGH_RUNS, _ENOUGH_RUNS_FROM_FEW_SEEDS = 20, 100
# The same goes for an error that fewer runs than this account for.
_ENOUGH_CARRYING_RUNS = 8
# A number of seeds within this share of the one asked for is not worth a remark.
_ROUNDING = 0.05


def readout(settings: Settings, view: View) -> str:
    """As HTML."""
    headline = "No final size: it may never end"
    if view.final_size is not None:
        headline = f"R = {view.final_size:.4g}"
        if settings.is_exact:
            headline += f" ± {float(view.solution.standard_error()):.2g}"
    name, digits = settings.peak_shown
    facts = [] if view.threshold is None else [f"threshold λc = {view.threshold:.4g}"]
    facts += [f"{name}: {float(view.solution.peak.spreaders):.{digits}g}"]
    facts += [f"all by the {METHOD_TITLES[settings.method]}"]
    facts += [f"correlations: {settings.net._describe_wiring()}"]
    lines = [text("b", headline) + text("span", " · ".join(["", *facts]))]
    if about_groups := _about_the_groups(settings, view):
        lines += [text("span", show(about_groups))]
    if not settings.is_exact:
        lines += [text("span", " ".join(_about_the_theory(settings)))]
    if settings.simulates:
        lines += [text("span", " ".join(_about_the_runs(settings, view)))]
    lines += [text("span", words, ALERT) for words in (*view.warnings, *_doubts(settings, view))]
    return f'<div style="line-height:1.5;max-width:900px">{"<br>".join(lines)}</div>'


def _group_names(settings: Settings, view: View) -> list[str]:
    return [f"{settings.by} = {name}" for name in view.solution.groups["group"].values]


def _about_the_groups(settings: Settings, view: View) -> str:
    if settings.by is None and (offered := settings.network.groupings):
        return f'Its nodes have groups, as by {offered[0]}. Choose some under "groups by".'
    if settings.grouped_by is None or view.final_size is None:
        return ""
    groups = view.solution.groups
    sizes = [f"{size:.4g}" for size in groups["final_size"].values]
    if settings.is_exact:
        errors = groups["final_size_error"].values
        sizes = [f"{size} ± {error:.2g}" for size, error in zip(sizes, errors, strict=True)]
    named = zip(_group_names(settings, view), sizes, strict=True)
    return " · ".join(["R of each group", *(f"{name}: {size}" for name, size in named)])


def _about_the_theory(settings: Settings) -> Iterator[str]:
    yield _LIMITS_OF_THEORIES[settings.method]
    if settings.is_node_by_node and not settings.network.net.correlations.is_per_node:
        yield "For groups it is solved node by node, which also changes R and the threshold."
    if (size := settings.net.size) and settings.shares[0] * size < ENOUGH_SEEDS:
        yield "It leaves out that a rumor from so few seeds can die at once."
    if not settings.simulates and settings.has_final_size:
        yield "Add simulated points to see the gap."


def _about_the_runs(settings: Settings, view: View) -> Iterator[str]:
    nodes, count = settings.network.simulated_size, settings.seed_count
    yield f"Simulated: {view.runs:,} runs on {nodes:,} nodes, {count:,} of them seeds."
    if settings.is_exact and view.runs != settings.runs:
        yield f"Each black point has {settings.runs:,} runs."
    if nodes != settings.net.size:
        yield "The graph is one random draw, and R on a larger one can differ beyond the errors."
    elif not settings.net._is_wired_as_its_graph():
        yield "The graph is one random draw, and the errors leave out how draws differ."
    if abs(count / nodes - settings.shares[0]) > _ROUNDING * settings.shares[0]:
        yield f"Seeds are whole nodes, so their fraction is {count / nodes:.3g} here."
    if not settings.has_few_seeds:
        return
    yield "From so few seeds, runs can die at once, which no theory here describes."
    if settings.is_exact and view.final_size is not None:
        takeoff = view.solution.takeoff()
        if 0 < takeoff.probability < 1:
            count = round(takeoff.probability * view.runs)
            yield f"R is the mean of all. The {count:,} that took off average {takeoff.size:.2g}."


def _doubts(settings: Settings, view: View) -> Iterator[str]:
    if settings.by is not None and settings.grouped_by is None:
        yield (
            "No groups are shown: they need the mean field or the exact process, and the graph's "
            "own edges, at an assortative strength of 0."
        )
    if not settings.simulates:
        return
    if settings.runs < (_ENOUGH_RUNS_FROM_FEW_SEEDS if settings.has_few_seeds else _ENOUGH_RUNS):
        yield (
            f"Here the panel has time for only {settings.runs} runs a point, which is too few to "
            "trust their mean or its error. Run the code below with more `runs`."
        )
    if settings.is_exact and view.final_size is not None:
        yield from doubts_of_the_error(view.solution._runs("R"), settings.has_few_seeds)
    if view.runs_by_group is not None:
        yield from doubts_of_groups(view.runs_by_group, _group_names(settings, view))


def _rests_on_few(values: np.ndarray) -> bool:
    """By Kish's effective sample size, with each run's squared deviation as its weight."""
    squares = (values - np.mean(values)) ** 2
    return bool(squares.sum() ** 2 < _ENOUGH_CARRYING_RUNS * (squares**2).sum())


def doubts_of_groups(
    sizes: Float[np.ndarray, "runs groups"], names: Sequence[str]
) -> Iterator[str]:
    """A rumor that seldom crosses into a group can have a sound error in all, but not there."""
    varies = dict(zip(names, np.ptp(sizes, axis=0) > 0, strict=True))
    if rough := [
        x for x, own in zip(names, sizes.T, strict=True) if varies[x] and _rests_on_few(own)
    ]:
        yield show(
            f"Do not trust the error for {', '.join(rough)}: a few unusual runs account for most "
            "of it. Raise the seeds, or run the code below with more `runs`."
        )
    if constant := [name for name in names if not varies[name]]:
        yield show(
            f"All runs agree for {', '.join(constant)}. An error of 0 leaves out any outcome that "
            f"is rarer than about 1 in {max(len(sizes) // 3, 1):,}."
        )


def doubts_of_the_error(sampling: Sampling, has_few_seeds: bool) -> Iterator[str]:
    """A standard error is too small if a rare outcome came up only a few times, or never."""
    took_off, runs = sampling.took_off(), len(sampling.reached)
    if not np.ptp(sampling.reached):
        return
    if _rests_on_few(sampling.reached):
        yield (
            "Do not trust the error of R: a few unusual runs account for most of it. Raise the "
            "seeds, or run the code below with more `runs`."
        )
    elif has_few_seeds and (took_off.all() or not took_off.any()):
        seen, unseen = ("All", "early ends") if took_off.all() else ("None", "outbreaks")
        # The rule of three: an outcome that n runs missed is rarer than 3 / n, at 95% confidence.
        yield (
            f"{seen} of the runs took off. R and its error leave out any {unseen} that are rarer "
            f"than about 1 in {max(runs // 3, 1):,}."
        )
