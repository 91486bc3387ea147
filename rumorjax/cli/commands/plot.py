"""rumorjax plot"""

from pathlib import Path

import click

from .. import _output as output
from .._streams import note


@click.command()
@click.argument("result")
@output.file_option(
    "--plot", output.FIGURE_SUFFIXES, "The figure: .png, .pdf or .svg.", required=True
)
def plot(result: str, plot: Path) -> None:
    """Draw a stored result again, without computing anything.

    RESULT is a .nc or .csv file that another command wrote, in this release or an earlier one.

    \b
    Examples:
      rumorjax plot r.nc --plot r.pdf
    """
    from ..._io.stored import load

    output.protect(result)
    stored = load(result)
    from ...plot._stored import draw_stored
    from ...plot._style import plain

    figure = output.new_figure()[0]
    draw_stored(stored, figure)
    if "network" not in stored.attrs:
        figure.suptitle(plain(Path(result).name), fontsize="medium")
        if "method" not in stored.attrs:
            note("The file does not record the network or the method, so the figure cannot.")
    output.write_figure(figure, plot)
