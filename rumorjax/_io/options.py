"""What the user asked of a reader."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._support.errors import InputError
from .._support.limits import Limits
from .bytes.parts import choose_part

TABLE_FORMATS = ("edgelist", "adjacency", "histogram", "sequence", "correlations")
# Plain --dates belongs to the series, in a command that reads both.
DATES_OPTION = "--contact-dates"


@dataclass(frozen=True)
class Options:
    columns: tuple[str, ...] | None
    weight: str | None
    directed: bool
    limits: Limits
    dates: str | None = None
    part: str | None = None
    layer: str | None = None

    def refuse(self, what: str, *names: str) -> None:
        """An option that cannot act on `what` is an error, so that none is ignored."""
        for name in names:
            if getattr(self, name):
                option = DATES_OPTION if name == "dates" else f"--{name}"
                raise InputError(f"{option} does not apply to {what}")

    def choose_part(self, names: Sequence[str], what: str) -> str:
        """The one of `names` that was asked for, or else the only one."""
        return choose_part(names, self.part, f"the file holds several {what}")

    def wants_values(self, what: str) -> bool:
        """Whether to use the values of a format that has one unnamed value to an edge."""
        if self.weight is not None and self.weight.lower() not in ("weight", "value"):
            raise InputError(
                f"{what} has no weights named {self.weight!r}: --weight weight uses its values"
            )
        return self.weight is not None
