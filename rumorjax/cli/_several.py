"""Several networks in one command: the lists in NETWORK and --correlations, and their labels."""

import dataclasses
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._support.errors import InputError
from ._network import Source
from ._streams import note
from ._values import number, numbers

if TYPE_CHECKING:
    from ..networks import Network

# All are held in memory at once, and each may need a compilation.
_MOST_NETWORKS = 10_000


class Several(NamedTuple):
    """Networks by their labels, and the name of what the labels are, such as "gamma"."""

    networks: dict[Any, "Network"]
    varied: str


def load_several(sources: Sequence[Source]) -> Several:
    """Every combination that `sources` list. Where one number varies, it is the label."""
    single = [one for source in sources for one in _combinations(source)]
    labels, varied = _labels([_settings(source) for source in single])
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"The network {label} is given twice.")
    loaded: dict[str, Network] = {}
    networks, shown = {}, set()
    for label, source in zip(labels, single, strict=True):
        if source.text not in loaded:
            loaded[source.text] = source.unwired()
        networks[label] = net = source.wired(loaded[source.text])
        for text in net.notes:
            if (source.text, text) not in shown:
                shown.add((source.text, text))
                note(f"{source.text}: {text}" if len(sources) > 1 else text)
    return Several(networks, varied)


def _combinations(source: Source) -> Iterator[Source]:
    def each(option: str, listed: str) -> list[str]:
        """The numbers of a list 2.5/3 as typed, or those of a range 2:3:5."""
        if ":" not in listed:
            return listed.split("/")
        values = numbers(option, listed, source.limits, _MOST_NETWORKS, "networks")
        return [f"{value:.12g}" for value in values]

    kinds: list[str | None] = []
    # A slash before a word starts another kind, and one before a number another strength.
    for kind in re.split(r"/(?=[a-z])", source.correlations or ""):
        name, colon, listed = kind.partition(":")
        kinds += [name + colon + value for value in each("--correlations", listed)]
    kinds = [None] if source.correlations is None else kinds
    family, choices = source.family, []
    for part in filter(None, source.text.partition(":")[2].split(",") if family else ()):
        name, equals, listed = part.partition("=")
        choices.append([name + equals + value for value in each(f"{family}:{name}", listed)])
    if (count := len(kinds) * math.prod(map(len, choices))) > _MOST_NETWORKS:
        raise InputError(f"{source.text} makes {count:,} networks, of {_MOST_NETWORKS:,} at most.")
    for parts, chosen in itertools.product(itertools.product(*choices), kinds):
        text = f"{family}:{','.join(parts)}" if parts else source.text
        yield dataclasses.replace(source, text=text, correlations=chosen)


def _settings(source: Source) -> dict[str, float | str]:
    """All that can tell one network from another."""
    settings: dict[str, float | str] = {"network": source.family or source.text}
    settings |= source.parameters() if source.family else {}
    kind, colon, strength = (source.correlations or "").partition(":")
    return settings | ({kind: number("--correlations", strength)} if colon else {"wiring": kind})


def _labels(settings: list[dict[str, float | str]]) -> tuple[list[Any], str]:
    names = list(dict.fromkeys(name for own in settings for name in own))
    varied = [name for name in names if len({own.get(name) for own in settings}) > 1]
    if len(varied) == 1 and all(isinstance(own.get(varied[0]), int | float) for own in settings):
        return [own[varied[0]] for own in settings], varied[0]
    paths = {str(own["network"]) for own in settings}
    are_names_enough = len({Path(path).name for path in paths}) == len(paths)

    def word(name: str, value: float | str) -> str:
        if not isinstance(value, str):
            return f"{name}={value:.12g}"
        return Path(value).name if are_names_enough else value

    return [
        " ".join(word(name, own[name]) for name in varied or ["network"] if name in own)
        for own in settings
    ], "network"
