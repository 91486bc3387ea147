"""Lets a figure be read without a caption, however many results share its axes.

Each curve is registered with the words for its setting: the network, the method, the model, the
rates and the seeds. What all curves on the axes share goes into the title, or for the method onto
the y axis. What tells them apart goes into the legend.
"""

import collections
import re
import textwrap
import weakref
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

import xarray
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._questions.setting import of_network
from .._support.display import METHOD_TITLES, show, wiring_in_words
from ..networks._network import Network
from ._factors import factor_number
from ._style import SYMBOLS, colors, entry, legend, number, plain, shortened, title_width

# The words for each part of a setting, such as {"stifling": "α = 0.5"}.
Setting = dict[str, str]

# All bars and bands of sampling error are this many standard errors long on each side.
ERRORS_SHOWN = 2
ERRORS_NOTE = f"± {ERRORS_SHOWN} standard errors"
_WIDEST_TITLE, _LONGEST_PART, _LONGEST_LIST = 58, 64, 54
# After a longer name of a quantity, its method takes a second line.
_LONGEST_QUANTITY = 21
# Scalar coordinates that are numbers, but not rates.
_NOT_RATES = re.compile(r"network(_size)?|seeds|seed_count|runs?|time|degree|node")
# A factor with more numbers than the first shows only as many as the second.
_MOST_OF_A_FACTOR, _FIRST_OF_A_FACTOR = 4, 2
# The parts of a seeding that hold a user's text: labels of nodes, or the group after an amount.
_NODES, _WITHIN = r"nodes:(?P<labels>[^;]*)", r"@(?P<where>[^;]*)"
_COUNT = r"count:(?P<count>[\d.]+)"
_NETWORK_PARTS = ("family", "network", "size", "correlations", "model")


class _CaptionedCurve(NamedTuple):
    setting: Setting
    # What it shows of its result, such as "spreaders". None keeps it out of the legend.
    name: str | None
    # The user's name for its result, which stands in for the setting.
    label: str | None
    has_errors: bool


_CURVES: "weakref.WeakKeyDictionary[Line2D, _CaptionedCurve]" = weakref.WeakKeyDictionary()


def value_of(name: str, value: Any, attrs: Mapping[Any, Any] | None = None) -> str:
    """`attrs` are those of the result, which describe its factors."""
    shown = number(value, 4) if isinstance(value, float) else value
    if (factor := factor_number(name, attrs)) is not None:
        return factor.at(shown)
    return f"{SYMBOLS.get(name, name)} = {shown}"


def describe(result: xarray.Dataset | xarray.DataArray | Mapping[str, Any]) -> Setting:
    """The fixed setting of a dataset, or of a mapping like its attributes that holds `rates`."""
    facts = _facts(result) if isinstance(result, xarray.Dataset | xarray.DataArray) else result
    found = {"family": facts["network_family"]} if facts.get("network_family") else {}
    if (network := facts.get("network_name", facts.get("network"))) is not None:
        found["network"] = name = PurePath(str(network)).name
        if (size := facts.get("network_size")) and "size=" not in name:
            found["size"] = f"N = {size:,.0f}"
    # A simulation walks the graph itself, whatever was measured from it.
    on_graph = facts.get("method") == "monte-carlo" or "method" not in facts
    if wiring := wiring_in_words(facts.get("correlations", ""), on_graph=on_graph):
        found["correlations"] = wiring
    if "model" in facts:
        found["model"] = f"{facts['model']} model"
    if (method := METHOD_TITLES.get(facts.get("method", ""))) is not None:
        found["method"] = method
    for name, rate in facts.get("rates", {}).items():
        changes = f"{SYMBOLS.get(name, name)} changes in time"
        found[name] = changes if rate is None else value_of(name, rate, facts)
    if "seeds" in facts:
        found["seeds"] = f"seeds: {facts['seeds']}"
    if "seeds_beside" in facts:
        found["seeds_beside"] = f"at the start: {_seeds_in_words(facts['seeds_beside'])}"
    if "one_group" in facts:
        found["one_group"] = f"R of the group {facts['one_group']}"
    return found


def _brief(words: str) -> str:
    """A part of a setting as it is shown. Settings are compared in full, since ends may differ."""
    if len(words) > _LONGEST_LIST and ", " in (head := words[:_LONGEST_LIST]):
        # Half a label would pass for a whole one.
        return f"{head.rpartition(', ')[0]},…"
    return shortened(words, _LONGEST_PART)


def _in_brief(parts: Setting) -> list[str]:
    """The words of these parts as they are shown, with a count for most of a long factor."""
    factors = {part: x[:2] for part in parts if (x := factor_number(part)) is not None}
    counts, seen = collections.Counter(factors.values()), collections.Counter[Any]()
    shown = []
    for part, words in parts.items():
        seen[factor := factors.get(part)] += 1
        if not factor or counts[factor] <= _MOST_OF_A_FACTOR or seen[factor] <= _FIRST_OF_A_FACTOR:
            shown.append(_brief(words))
        elif seen[factor] == counts[factor]:
            shown.append(f"{counts[factor] - _FIRST_OF_A_FACTOR} more factors by {factor[1]}")
    return shown


def name_of(net: Network) -> Setting:
    """The network's name and size, without its wiring."""
    return describe(of_network(net) | {"correlations": ""})


def _facts(result: xarray.Dataset | xarray.DataArray) -> dict[str, Any]:
    fixed = {str(name): x.item() for name, x in result.coords.items() if x.size == 1}
    if "group_size" in result.coords:
        fixed = {name: x for name, x in fixed.items() if name not in ("group", "group_size")}
    numbers = [name for name, x in fixed.items() if not isinstance(x, str)]
    rates = {name: fixed.pop(name) for name in numbers if not _NOT_RATES.fullmatch(name)}
    in_time = [name for name, x in result.coords.items() if x.dims == ("time",) and name != "time"]
    in_time += [x.removesuffix("_schedule") for x in result.attrs if x.endswith("_schedule")]
    facts = result.attrs | fixed | {"rates": rates | dict.fromkeys(in_time)}
    seeding, state = str(facts.get("seeding", "")), facts.get("seeds_of")
    # A list of seeds in a sweep is recorded whole, and `.sel` may since have chosen one.
    is_one = seeding and "," not in re.sub(f"{_NODES}|{_WITHIN}", "", seeding)
    if "seeds" in fixed and is_one:
        facts["seeds"] = _seeds_in_words(seeding)
        return facts
    if "seeds" in fixed:
        facts["seeds"] = f"{state or ''} {fixed['seeds']:.3g}".strip()
    others = [part for part in seeding.split("; ") if part and not part.startswith(f"{state}=")]
    if state and others:
        facts["seeds_beside"] = "; ".join(others)
    return facts


def _seeds_in_words(seeding: str) -> str:
    def in_words(found: re.Match[str]) -> str:
        if found["labels"] is not None:
            return _spaced(found["labels"])
        if found["where"] is not None:
            where = re.sub(r"&([^&=]*)=", r" and \1 = ", found["where"].replace("=", " = ", 1))
            is_count = re.search(f"{_COUNT}$", seeding[: found.start()])
            return f" with {where}" if is_count else f" of those with {where}"
        return " " if found["count"] is None else f"{found['count']} at random"

    return re.sub(f"{_NODES}|{_WITHIN}|{_COUNT}|=", in_words, seeding)


def _spaced(labels: str) -> str:
    """With a space after each comma, at which a title can break."""
    return re.sub(r",(?! )", ", ", labels)


def with_settings(table: xarray.Dataset, results: Collection[str]) -> xarray.Dataset:
    """A stored table repeats its rates in columns beside its `results`. They become scalars."""
    repeated = [name for name in table.data_vars if name not in results]
    fixed = {name: table[name].values.flat[0] for name in repeated}
    return table.drop_vars(repeated).assign_coords(fixed)


def curves_on(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line in _CURVES]


def next_colors(ax: Axes, count: int) -> list[Any]:
    """Colors that no result on `ax` has yet."""
    taken = {str(line.get_color()) for line in curves_on(ax)}
    return [color for color in colors(len(taken) + count) if str(color) not in taken][:count]


def register(
    line: Line2D,
    setting: Setting,
    *,
    name: str | None = "",
    label: str | None = None,
    has_errors: bool = False,
) -> None:
    _CURVES[line] = _CaptionedCurve(
        setting, name, None if label is None else str(label), has_errors
    )


def caption(ax: Axes, quantity: str, **legend_options: Any) -> None:
    """Writes the title, the y label and the legend, for all that is registered on `ax`."""
    curves = {line: _CURVES[line] for line in curves_on(ax)}
    first, *others = (curve.setting for curve in curves.values())
    shared = {part: x for part, x in first.items() if all(x == s.get(part) for s in others)}
    for line, curve in curves.items():
        line.set_label(_entry(curve, curves.values(), shared))
    ax.set_ylabel(by_method(quantity, shared))
    set_title(ax, shared, errors=any(curve.has_errors for curve in curves.values()))
    legend(ax, **legend_options)


def _entry(curve: _CaptionedCurve, everyone: Collection[_CaptionedCurve], shared: Setting) -> str:
    if curve.name is None:
        return "_"
    own = {part: words for part, words in curve.setting.items() if part not in shared}
    if curve.label is not None:
        # The label tells results apart, but not the curves of one result, and hides no method.
        alike = [other.setting for other in everyone if other.label == curve.label]
        own = {
            part: words
            for part, words in own.items()
            if any(words != other.get(part) for other in alike)
            or (part == "method" and words not in curve.label.lower().replace("-", " "))
        }
    method = own.pop("method", None)
    # These follow from the network and from the method, and would only lengthen the entry.
    if "network" in own:
        own.pop("size", None)
    if method and own.get("correlations") == wiring_in_words("measured"):
        del own["correlations"]
    # A result that differs from the others only by the factors that it lacks needs an entry too.
    lacking = (part for other in everyone for part in other.setting if part not in curve.setting)
    if not curve.label and any(map(factor_number, lacking)) and not any(map(factor_number, own)):
        own["factors"] = "no other factors" if any(map(factor_number, shared)) else "no factors"
    parts = curve.label, *_in_brief(own), curve.name, method
    return entry(", ".join(filter(None, parts)))


def by_method(quantity: str, setting: Setting) -> str:
    """An axis label that says whose number `quantity` is."""
    gap = "\n" if len(quantity) > _LONGEST_QUANTITY else " "
    return f"{quantity},{gap}by the {setting['method']}" if "method" in setting else quantity


def title_of(ax: Axes, setting: Setting, *, errors: bool = False) -> str:
    """The network, and below it the rates and seeds. Only a part wider than `ax` is split."""
    width = min(title_width(ax), _WIDEST_TITLE)
    parts = {part: words for part, words in setting.items() if part != "method"}
    where = [_brief(parts.pop(part)) for part in _NETWORK_PARTS if part in parts]
    lines: list[str] = []
    for group in (where, [*_in_brief(parts), *[ERRORS_NOTE] * errors]):
        for i, words in enumerate(group):
            joint = "; " if words == ERRORS_NOTE else ", "
            if i and len(lines[-1] + joint + words) <= width:
                lines[-1] += joint + words
            else:
                lines += textwrap.wrap(show(words), width) or [""]
    return "\n".join(map(plain, lines))


def set_title(ax: Axes, setting: Setting, *, errors: bool = False) -> None:
    """A title that the user has set stays."""
    if ax.get_title() in ("", ax.title.get_label()):
        title = title_of(ax, setting, errors=errors)
        ax.set_title(title, fontsize="medium").set_label(title)
