"""What the log of the paper's rules holds beyond the times: every told node is a spreader."""

from ...._model.table import SPREADER, STIFLER
from .._runs.log import NONE, Block, Log, Marks, close_run
from .._tools.compiled import inlined


@inlined
def close(block: Block, run: int, marks: Marks, log: Log, seeded: int, end: int) -> bool:
    """Ends a run that has one row for each informed node. Returns whether another may follow.

    The columns that are the same in all rows are filled in here, outside the loop over events.
    """
    first = block.bounds[run]
    for row in range(first, end):
        marks.informed[log.nodes[row]] = False
    if block.timed:
        log.states[seeded:end], log.becomes[first:end] = SPREADER, STIFLER
        log.previous[first:end] = NONE
    return close_run(block, run, marks, log, end, seeded - first, end - first)
