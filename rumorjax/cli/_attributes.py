"""Attributes and their values as they are typed, matched to those that a graph has.

A name or a value may itself hold a separator such as `/`, so text is split only where it must be.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

from .._support.errors import InputError

if TYPE_CHECKING:
    from ..networks import Network


def attribute_names(net: "Network", option: str) -> tuple[list[str], list[str]]:
    """Those of the nodes, and those of the edges."""
    from ..networks._network import graph_of

    graph = graph_of(net, option)
    tables = graph.node_attributes, None if graph.ties is None else graph.ties.attributes
    of_nodes, of_edges = ([] if x is None else list(map(str, x.columns)) for x in tables)
    return of_nodes, of_edges


class Values:
    """The values of one attribute, to be found by their text. `kind` is "node" or "edge"."""

    def __init__(self, net: "Network", name: str, kind: str = "node") -> None:
        from ..networks._attributes import attribute_of

        self.attribute = attribute_of(net, name, kind)
        self.all = self.attribute.categories()[1]
        self._numbers = {x: x for x in self.all if isinstance(x, int | float)}
        self._by_text: dict[str, list[Hashable]] = {}
        for value in self.all:
            self._by_text.setdefault(str(value), []).append(value)

    def _matches(self, text: str) -> list[Hashable]:
        """What prints as `text`, or else the number that it equals, as 4 does 4.0."""
        if found := self._by_text.get(text) or self._by_text.get(text.strip()):
            return found
        with contextlib.suppress(ValueError, KeyError):
            return [self._numbers[int(text) if text.isdecimal() else float(text)]]
        return []

    def __contains__(self, text: str) -> bool:
        return bool(self._matches(text))

    def __getitem__(self, text: str) -> Hashable:
        found = self._matches(text)
        if len(found) > 1:
            raise InputError(
                f"The attribute {self.attribute.name!r} has both {found[0]!r} and {found[1]!r}, "
                "which are typed alike. Give its values one type."
            )
        # For a text that is no value, `place_of` raises with the nearest ones.
        return found[0] if found else self.all[self.attribute.place_of(text, self.all)]


def where(option: str, text: str, net: "Network") -> dict[str, list[Hashable]]:
    """A group of nodes, such as `camp=left/right&age=30`, as `seeding.count` takes it."""
    names = sorted(attribute_names(net, f"{option} with @")[0], key=len, reverse=True)
    values_of = functools.cache(functools.partial(Values, net))

    def parts_of(condition: str) -> tuple[str, list[str]]:
        typed = condition.partition("=")[0]
        name = next((x for x in names if condition.startswith(f"{x}=")), typed)
        listed = condition[len(name) + 1 :]
        return name, _split(listed, "/", values_of(name).__contains__) if name in names else []

    def is_known(condition: str) -> bool:
        name, texts = parts_of(condition)
        return bool(texts) and all(x in values_of(name) for x in texts)

    found: dict[str, list[Hashable]] = {}
    for condition in _split(text, "&", is_known):
        if "=" not in condition:
            raise InputError(
                f"{option} takes a group as ATTRIBUTE=VALUE after the @, such as "
                f"count:30@camp=left, but got {condition!r}."
            )
        name, texts = parts_of(condition)
        if name in found:
            raise InputError(f"{option} names {name!r} twice. For either value, write {name}=A/B.")
        values = values_of(name)
        found[name] = [values[x] for x in texts]
    return found


def _split(text: str, separator: str, is_known: Callable[[str], bool]) -> list[str]:
    """Splits at each `separator` that is not within something known. The longest comes first."""
    pieces, found = text.split(separator), []
    while pieces:
        counts = range(len(pieces), 1, -1)
        count = next((n for n in counts if is_known(separator.join(pieces[:n]))), 1)
        found.append(separator.join(pieces[:count]))
        del pieces[:count]
    return found
