"""Rates that differ between people: a number in front, times factors by their attributes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, NoReturn

import equinox as eqx
import numpy as np
from jaxtyping import Float

from .._support import checks
from .._support.checks import Numbers
from .._support.errors import InputError, InputTypeError, UnsupportedError
from ..networks._attributes import as_value
from .schedule import Schedule

SOURCE, TARGET, EDGE, PAIR = KINDS = ("source", "target", "edge", "pair")


class Form(NamedTuple):
    """A factor without its numbers.

    Attributes:
        attribute: What it goes by.
        of: Whose attribute that is, one of `KINDS`.
        values: Those that have a factor of their own. None if it has a coefficient instead.
    """

    attribute: str
    of: str
    values: tuple[Hashable, ...] | None


class NamedFactor(NamedTuple):
    """A factor of the `rate`, with the `names` under which its numbers travel beside the rates."""

    rate: str
    form: Form
    names: tuple[str, ...]


class Factor(eqx.Module):
    """A number for each of the form's `values`, or its one coefficient."""

    numbers: tuple[Float[Numbers, "..."], ...]
    form: Form = eqx.field(static=True)

    def __repr__(self) -> str:
        attribute, of, values = self.form
        shown = [_shown(number) for number in self.numbers]
        if values is not None:
            pairs = (f"{value!r}: {number}" for value, number in zip(values, shown, strict=True))
            shown = [f"{{{', '.join(pairs)}}}"]
        return f"by({attribute!r}, {shown[0]}{'' if of == SOURCE else f', of={of!r}'})"


class Product(eqx.Module):
    """A rate that is a product. Its leaves are its numbers, and it prints as it was written.

    Attributes:
        front: The number or `Schedule` in front, or None for 1.
        factors: What `by` gave.
    """

    front: Float[Numbers, "..."] | Schedule | None
    factors: tuple[Factor, ...]
    # How many of the factors were written before the `front`.
    _before: int = eqx.field(static=True, default=0)

    # With this, NumPy leaves `array * by(...)` to `__rmul__`.
    __array_ufunc__ = None

    def __mul__(self, other: Any) -> "Product":
        return _times(self, _as_product(other))

    def __rmul__(self, other: Any) -> "Product":
        return _times(_as_product(other), self)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        """Whatever takes a rate for one number comes here."""
        raise refusal_of_factors("This")

    def __repr__(self) -> str:
        parts = [repr(factor) for factor in self.factors]
        if self.front is not None:
            parts.insert(self._before, _shown(self.front))
        return " * ".join(parts)


def refusal_of_factors(who: str) -> UnsupportedError:
    return UnsupportedError(
        f"{who} cannot take a rate with `by` factors. `MonteCarlo()` and `MeanField()` can "
        "(--method monte-carlo or mean-field), in `final_size`, `solve`, `sample`, `sweep`, "
        "`threshold`, `locate_threshold` and `influence`."
    )


def _shown(number: Any) -> str:
    if not eqx.is_array_like(number) or checks.is_traced(number):
        return repr(number)
    array = np.asarray(number)
    if array.ndim:
        return f"[{', '.join(map(_shown, array))}]"
    return str(array).removesuffix(".0")


def _as_product(given: Any) -> Product:
    if isinstance(given, Product):
        return given
    if isinstance(given, Schedule):
        return Product(given, ())
    if callable(given):
        raise InputTypeError("`by` cannot multiply a function of time. Give it as a `Schedule`.")
    return Product(checks.non_negative("the number in front", given), ())


def _times(left: Product, right: Product) -> Product:
    factors = left.factors + right.factors
    checks.distinct("factors", [f"{x.form.attribute} of the {x.form.of}" for x in factors])
    if left.front is None:
        return Product(right.front, factors, len(left.factors) + right._before)
    if right.front is None:
        return Product(left.front, factors, left._before)
    if isinstance(left.front, Schedule) or isinstance(right.front, Schedule):
        raise InputError("A rate has at most one number or `Schedule` beside its `by` factors.")
    return Product(left.front * right.front, factors, left._before)


def by(attribute: str, factors: Any, /, of: str = SOURCE) -> Product:
    """A factor on a rate, by an attribute of the nodes or edges. Multiply a rate with it.

    `0.03 * by("camp", {"right": 3})` is three times as fast for the nodes of that camp, and
    `0.03 * by("age", -0.5)` is 0.03 exp(-0.5 age). `MonteCarlo` runs such a rate exactly, and
    `MeanField` solves it node by node. Both have gradients in its numbers. Results call those
    `spreading.camp[right]` and `spreading.age`, and in `sweep` each of them may be a list.

    Args:
        attribute: The name of an attribute, which every node or edge must have.
        factors: A mapping from its values to factors, in which a value that is left out counts 1.
            Or one number, the coefficient c of the factor exp(c × attribute).
        of: Whose attribute counts. "source" is a rule's first node, which for all three rates of
            `Rumor` is the spreader. "target" is its second, and "edge" the edge between them. For
            "pair", each key of `factors` is the source's value and the target's.
    """
    checks.instance("attribute", attribute, str, "the name of an attribute")
    if not isinstance(of, str) or of not in KINDS:
        raise InputError(checks.complaint("of", f"one of {', '.join(map(repr, KINDS))}", of))
    if hasattr(factors, "to_dict"):
        factors = factors.to_dict()
    if not isinstance(factors, Mapping):
        if of == PAIR:
            expected = 'a mapping from pairs of values to factors, if `of` is "pair"'
            raise InputTypeError(checks.complaint("factors", expected, factors))
        coefficient = checks.finite("the coefficient", factors)
        return Product(None, (Factor((coefficient,), Form(attribute, of, None)),))
    values = tuple(map(as_value, factors))
    if not values:
        raise InputError("`by` needs a factor for at least one value.")
    if of == PAIR and (odd := [x for x in values if not (isinstance(x, tuple) and len(x) == 2)]):
        expected = "keyed by pairs of the source's value and the target's"
        raise InputError(checks.complaint("factors", expected, odd[0]))
    numbers = tuple(checks.non_negative(f"{attribute}[{x}]", y) for x, y in factors.items())
    return Product(None, (Factor(numbers, Form(attribute, of, values)),))


def named_factors(rate: str, forms: Iterable[Form]) -> list[NamedFactor]:
    """A name says whose attribute it is only if an earlier factor has that attribute too."""
    named: list[NamedFactor] = []
    for form in forms:
        is_taken = any(other.form.attribute == form.attribute for other in named)
        stem = f"{rate}.{form.of}.{form.attribute}" if is_taken else f"{rate}.{form.attribute}"
        if form.values is None:
            names = [stem]
        elif form.of == PAIR:
            names = [f"{stem}[{pair[0]}, {pair[1]}]" for pair in form.values]  # type: ignore[index]
        else:
            names = [f"{stem}[{value}]" for value in form.values]
        checks.distinct("factors", names)
        named.append(NamedFactor(rate, form, tuple(names)))
    return named
