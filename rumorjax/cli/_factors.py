"""`--factor`: rates that differ between people, typed under the names that results give them."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .._support.errors import InputError
from ._attributes import Values, attribute_names
from ._streams import note

if TYPE_CHECKING:
    from .._model.factors import Product
    from .._model.model import Model
    from ..networks import Network

# For each rate that has factors, their product.
Factors = Mapping[str, "Product"]


def factor_option(metavar: str = "NUMBER") -> Callable[[Callable], Callable]:
    return click.option(
        "--factor",
        metavar=f"NAME={metavar}",
        multiple=True,
        help="Multiply a rate by an attribute's factor: 'spreading.camp[left]=3', for a pair "
        "'stifling.camp[left,right]=0.25', or spreading.age=-0.5 for exp(-0.5 age). It is the "
        "spreader's attribute, unless target. or edge. stands before it. Repeat it for each.",
    )


class TypedFactor(NamedTuple):
    """One `--factor`, as `rate.subject=number`. In a sweep the number may be an array."""

    rate: str
    subject: str
    number: Any

    @property
    def option(self) -> str:
        return f"--factor {self.rate}.{self.subject}"


def typed_factors(texts: Iterable[str], parse: Callable[[str, str], Any]) -> list[TypedFactor]:
    """Each number is `parse(option, text)`. It needs neither JAX nor the network."""
    found = []
    for text in texts:
        # An attribute or its value may hold a "=", and a number cannot.
        name, _, number = (part.strip() for part in text.rpartition("="))
        rate, _, subject = name.partition(".")
        if not (rate and subject and number):
            raise InputError(
                "--factor takes RATE.ATTRIBUTE[VALUE]=NUMBER, or RATE.ATTRIBUTE=NUMBER for a "
                f"coefficient, such as spreading.camp[left]=3, but got {text!r}."
            )
        found.append(TypedFactor(rate, subject, parse(f"--factor {name}", number)))
    return found


def check_rates_of(typed: Sequence[TypedFactor], model: "Model", rates: Mapping[str, Any]) -> None:
    """Raises if the model lacks a factor's rate, and tells if that is 0 among the `rates`."""
    import numpy as np

    for rate in dict.fromkeys(factor.rate for factor in typed):
        model._check_known([rate])
        if not np.any(rates.get(rate, 1)):
            note(f"The rate {rate} is 0, so its factors change nothing.")


def factors_on(typed: Sequence[TypedFactor], net: "Network") -> Factors:
    """With each text matched to the attributes and the values of `net`."""
    from .._model.factors import KINDS, by
    from .._support import checks

    # By rate, kind and attribute, the number of each value. That of a coefficient is under None.
    tables: dict[tuple[str, str, str], dict[Hashable, Any]] = {}
    for factor in typed:
        kind, attribute, value = _meaning(factor, net)
        table = tables.setdefault((factor.rate, kind, attribute), {})
        if value in table:
            raise InputError(f"{factor.option} is given twice.")
        if value is not None:
            checks.non_negative(factor.option, factor.number)
        table[value] = factor.number
        if None in table and len(table) > 1:
            raise InputError(
                f"--factor gives {factor.rate} both a coefficient of {attribute!r} and factors by "
                "its values. Give one or the other."
            )
    found: dict[str, Product] = {}
    # Results leave out the kind of an attribute's first factor, so the source's must come first.
    for rate, kind, attribute in sorted(tables, key=lambda key: KINDS.index(key[1])):
        table = tables[rate, kind, attribute]
        product = by(attribute, table.get(None, table), of=kind)
        found[rate] = found[rate] * product if rate in found else product
    return found


def scaled(rates: Mapping[str, Any], factors: Factors) -> dict[str, Any]:
    """`rates` times their factors. A rate that they lack, as in a threshold, is its factors."""
    from .._support import checks

    return dict(rates) | {
        rate: product * checks.non_negative(rate, rates[rate]) if rate in rates else product
        for rate, product in factors.items()
    }


def _meaning(factor: TypedFactor, net: "Network") -> tuple[str, str, Hashable]:
    """Whose attribute it is, which, and the value or the pair of values; None for a coefficient."""
    from .._model.factors import EDGE, KINDS, PAIR, SOURCE

    of_nodes, of_edges = attribute_names(net, "--factor")
    names = [*of_nodes, *of_edges]
    word, _, rest = factor.subject.partition(".")
    # An attribute's own name may begin like a kind, as `edge.type` does.
    has_kind = (
        word in KINDS and rest and (_begins(rest, names) or not _begins(factor.subject, names))
    )
    subject = rest if has_kind else factor.subject
    name = _begins(subject, names) or subject.partition("[")[0]
    listed = subject.removeprefix(name)
    if listed and not listed.endswith("]"):
        raise InputError(f"{factor.option} lacks the ] at the end of its value.")
    # A misspelt name goes with the nearest one, which the error then suggests.
    (nearest,) = difflib.get_close_matches(name, names, n=1) or [name]
    is_of_edges = nearest in of_edges and nearest not in of_nodes
    kind = word if has_kind else EDGE if is_of_edges else SOURCE
    values = Values(net, name, "edge" if kind == EDGE else "node")
    if not listed and kind != PAIR:
        _check_coefficient(factor, values)
        return kind, name, None
    text = listed[1:-1]
    if kind == PAIR or (kind == SOURCE and not has_kind and "," in text and text not in values):
        return PAIR, name, _pair(factor, text, values)
    return kind, name, values[text]


def _begins(subject: str, names: Iterable[str]) -> str | None:
    """The longest of the `names` that `subject` is, or is with a value in brackets."""
    fitting = (name for name in names if subject == name or subject.startswith(f"{name}["))
    return max(fitting, key=len, default=None)


def _pair(factor: TypedFactor, text: str, values: Values) -> tuple[Hashable, Hashable]:
    splits = [(text[:i], text[i + 1 :]) for i, mark in enumerate(text) if mark == ","]
    known = [pair for pair in splits if all(x in values for x in pair)]
    if len(known or splits) != 1:
        raise InputError(
            f"{factor.option} does not name one pair of the values of {values.attribute.name!r}, "
            "as [SOURCE,TARGET]."
        )
    ((source, target),) = known or splits
    return values[source], values[target]


def _check_coefficient(factor: TypedFactor, values: Values) -> None:
    """Whoever leaves out the value of a category means a factor, and would get exp(3) for 3."""
    name, example = values.attribute.name, f"{factor.option}[{values.all[-1]}]=NUMBER"
    if not all(isinstance(x, int | float) for x in values.all):
        raise InputError(
            f"{factor.option} is a coefficient, but the values of {name!r} are not numbers. "
            f"Name one of them, as in {example}."
        )
    if len(values.all) <= 2:
        note(
            f"{factor.option} is the coefficient c of exp(c × {name}). For a factor on one of "
            f"its values, write {example}."
        )
