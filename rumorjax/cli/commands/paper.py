"""rumorjax paper"""

from pathlib import Path

import click

from ..._support.errors import InputError
from .. import _values as values
from .._options import quiet_option
from .._output import wrote
from .._runtime import start_jax
from .._streams import print_later

# Below this, the threshold of a scale-free sample reaches the range that figure 4 fits.
_LEAST_SIZE, _GREATEST_SIZE = 10**4, 10**7


@click.command()
@click.option("--out", metavar="FOLDER", required=True, help="Where to write; made if missing.")
@click.option(
    "--size",
    metavar="N",
    default="1e6",
    show_default=True,
    help="The number of nodes, from 1e4 to 1e7. Figure 7 has a tenth of it.",
)
@click.option(
    "--key",
    type=click.IntRange(0),
    metavar="N",
    default=0,
    show_default=True,
    help="Picks the sample of degrees.",
)
@quiet_option()
def paper(out: str, size: str, key: int, quiet: bool) -> None:
    """Reproduce the paper's seven figures, and check its claims.

    The paper is by Nekovee, Moreno, Bianconi and Marsili, Physica A 374 (2007) 457. This writes
    fig1 to fig7 as PNG, PDF and CSV, and report.md. It prints two verdicts on each claim: in the
    paper's mean field, and in the true process, which the cavity theory gives.

    \b
    Examples:
      rumorjax paper --out paper
      rumorjax paper --out smaller --size 1e5 --key 1
    """
    nodes = values.number("--size", size)
    if nodes % 1 or not _LEAST_SIZE <= nodes <= _GREATEST_SIZE:
        raise InputError(f"--size needs a whole number from 1e4 to 1e7, but got {size!r}.")
    if not out:
        raise InputError("--out needs the name of a folder, but got an empty one.")
    start_jax()
    from ..._paper import claims, experiments, files
    from ..._support.progress import progress_bar

    files.prepare(folder := Path(out))
    with progress_bar("paper", experiments.STAGES, show=not quiet) as advance:
        results = experiments.run(int(nodes), key, advance)
    files.write(results, folder)
    print_later(f"{'mean field':<14} {'true process':<14} (by the cavity theory)")
    for judge in claims.CLAIMS:
        claim, true = judge(results.mean_field), judge(results.true_process)
        verdicts = f"{claim.verdict:<14} {true.verdict:<14}"
        print_later(f"{verdicts} fig. {claim.figure:<5} {claim.statement}")
    wrote(folder / files.REPORT)
