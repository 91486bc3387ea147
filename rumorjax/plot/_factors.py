"""Words for the numbers of `by` factors, which results name as in `spreading.camp[right]`."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._model.factors import EDGE, KINDS, PAIR, TARGET
from ._style import SYMBOLS, shortened

_NAME = re.compile(
    rf"(?P<rate>\w+)\.(?:(?P<of>{'|'.join(KINDS)})\.)?(?P<attribute>.+?)(?:\[(?P<value>.*)\])?",
    re.DOTALL,
)
_LONGEST_ATTRIBUTE = 24


class FactorNumber(NamedTuple):
    """One number of a factor on the `rate`. It is a coefficient if it belongs to no `value`."""

    rate: str
    attribute: str
    value: str | None

    def at(self, number: object) -> str:
        """Such as "λ × 3 if camp = right"."""
        if self.value is None:
            return f"{self.rate} × exp({number} {self.attribute})"
        return f"{self.rate} × {number} if {self.attribute} = {self.value}"

    @property
    def title(self) -> str:
        if self.value is None:
            return f"coefficient of {self.attribute} in {self.rate}"
        return f"factor on {self.rate} if {self.attribute} = {self.value}"


def factor_number(name: object, attrs: Mapping[Any, Any] | None = None) -> FactorNumber | None:
    """What `name` stands for, or None if it is no number of a factor.

    A result's `attrs` say whose attribute it is. A CSV file has none, and only the name is known.
    """
    if (found := _NAME.fullmatch(str(name))) is None:
        return None
    rate, of, attribute, value = found.groups()
    for form in json.loads((attrs or {}).get("factors", "[]")):
        if name in form["names"]:
            of, attribute, value = form["of"], form["attribute"], None
            if form["values"] is not None:
                own = form["values"][form["names"].index(name)]
                value = ", ".join(map(str, own)) if of == PAIR else str(own)
    whose = f"{of}'s " if of in (TARGET, EDGE) else ""
    attribute = whose + shortened(attribute, _LONGEST_ATTRIBUTE)
    return FactorNumber(SYMBOLS.get(rate, rate), attribute, f"({value})" if of == PAIR else value)
