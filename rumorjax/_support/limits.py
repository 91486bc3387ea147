"""How much input is accepted. Each limit is checked before the memory it guards is taken."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real

from .errors import InputError, InputTypeError

# Bounds on the work that one argument can ask for. They catch a slip in an exponent, and unlike
# the `Limits` they cannot be raised.
MOST_RUNS = 10**9
MOST_TIMES = 10**7
MOST_EFFORT = 1_000
MOST_STARTS = 10_000
MOST_FRAMES = 10**6
MOST_WORKERS = 4_096


@dataclass(frozen=True)
class Limits:
    """Upper bounds on input. Raise one with `Limits(nodes=10**8)` or `--limit nodes=1e8`.

    Attributes:
        file_bytes: Size of a file as it is stored, and of standard input.
        decompressed_bytes: Size of what an archive, workbook, Parquet or MATLAB file unpacks to.
        line_length: Bytes in one line of a table, a list or a Pajek file.
        nesting: Depth of GML lists, XML elements, JSON and MATLAB structs.
        archive_depth: Layers of compression around a file; `.tar.gz` has two.
        nodes: Node count that a file declares without listing the nodes.
        columns: Cells in one row of a table.
        degree_classes: Distinct degrees in a distribution.
        matrix_classes: Degree classes of a dense P(k'|k).
        sweep_points: Points in one sweep.
    """

    file_bytes: int = 4 * 2**30
    decompressed_bytes: int = 2**30
    line_length: int = 2**22
    nesting: int = 100
    archive_depth: int = 3
    nodes: int = 50_000_000
    columns: int = 20_000
    degree_classes: int = 10_000_000
    matrix_classes: int = 10_000
    sweep_points: int = 100_000_000

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Real) or not _is_count(value):
                raise InputError(
                    f"the limit {field.name} must be a positive whole number, got {value!r}"
                )
            object.__setattr__(self, field.name, int(value))  # type: ignore[call-overload]

    def check(self, name: str, value: float, what: str) -> None:
        """Refuses a `value` above the limit `name`. `what` is a noun phrase for the value."""
        limit = getattr(self, name)
        if value > limit:
            amount = f"{value:,.0f}" if value < 10**21 else "over 10^21"
            raise InputError(
                f"{what} is {amount}, above the limit of {limit:,}. Raise it with "
                f"--limit {name}=N, or limits=rj.Limits({name}=N) in Python"
            )


def as_limits(limits: Limits | Mapping[str, int] | None) -> Limits:
    """The defaults for None, and the defaults with some replaced for a mapping."""
    if limits is None or isinstance(limits, Limits):
        return limits or Limits()
    if not isinstance(limits, Mapping):
        raise InputTypeError(f"limits must be an rj.Limits, got {type(limits).__name__}")
    names = [field.name for field in fields(Limits)]
    for name in limits:
        if name not in names:
            raise InputError(f"there is no limit named {name!r}; the limits are {', '.join(names)}")
    return Limits(**limits)


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuses `what`, a plural noun phrase, if it takes more bytes than the machine has.

    An attempt might not end in an error, but with the system killing the process.
    """
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(f"{what} take {needed / 1e9:,.0f} GB, more memory than there is. {advice}")


def _is_count(value: Real) -> bool:
    return bool(not value < 1 and value % 1 == 0)
