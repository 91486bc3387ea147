"""rumorjax demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._network import Source
from .._output import FIGURE_SUFFIXES, file_option, write_figure
from .._streams import print_later

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_NETWORKS = {
    "Erdős-Rényi, N = 10⁶": "poisson:mean=7,size=1e6,key=0",
    "Scale-free, N = 10⁶": "power-law:gamma=3,k_min=4,size=1e6,key=0",
    "Zachary's karate club": "karate",
}
_COMPARED, _RUNS = "poisson:mean=7,size=50000", 8
_COMPARED_TITLE = "Erdős-Rényi, N = 50,000, α = δ = 1, 1% seeds"
_LEGEND: dict[str, Any] = {"fontsize": "small", "labelspacing": 0.3, "frameon": False}


@click.command()
@file_option("--plot", FIGURE_SUFFIXES, "The figure.", default="demo.png", show_default=True)
def demo(plot: Path) -> None:
    """Sweep the paper's two networks and a real graph, and find their thresholds by gradient.

    The last panel sets the paper's mean field beside the cavity theory and the exact process.

    \b
    Example:
      rumorjax demo --plot demo.png
    """
    nets = {title: Source(text).load(notes=False) for title, text in _NETWORKS.items()}
    compared = Source(_COMPARED).load(notes=False)
    import numpy as np

    import rumorjax as rj

    from ..._paper.effective import with_matrix
    from ..._questions.compare import compare, gap_table
    from ..._support.parallel import side_by_side

    # In one shape, the networks share their compilations.
    solved = {title: with_matrix(net) for title, net in nets.items()}
    grid: dict[str, Any] = {"spreading": np.linspace(0, 1, 201), "stifling": [0, 0.25, 0.5, 1]}
    rates: dict[str, Any] = {"spreading": np.linspace(0, 1, 21), "stifling": 1.0}
    theory: dict[str, Any] = {"method": rj.MeanField()}
    done = side_by_side(
        {
            "searches": lambda: [
                rj.locate_threshold(net, stifling=0.5, **theory) for net in solved.values()
            ],
            "comparison": lambda: compare(compared, rates, runs=_RUNS),
            "sweeps": lambda: [rj.sweep(net, **grid, **theory) for net in solved.values()],
            "eigenvalues": lambda: {title: rj.threshold(x, **theory) for title, x in nets.items()},
        }
    )

    print_later("By the mean field")
    print_later(f"{'network':<24}{'λc by gradient':>16}{'by eigenvalue':>16}{'R at λ = α = 1':>16}")
    for title, search, result in zip(nets, done["searches"], done["sweeps"], strict=True):
        formula, last = float(done["eigenvalues"][title]), float(result["final_size"][-1, -1])
        print_later(
            f"{title:<24}{search.threshold:>16.6f}{formula:>16.6f}{last:>16.4f}"
            + ("" if search.converged else "  (the search did not converge)")
        )
    print_later(f"\n{_COMPARED_TITLE}\n{gap_table(done['comparison'])}")
    write_figure(_figure(done["sweeps"], done["searches"], done["comparison"]), plot)


def _figure(sweeps: list["Dataset"], searches: list[Any], compared: "Dataset") -> "Figure":
    from matplotlib.figure import Figure

    from ...plot import final_size
    from ...plot._methods import comparison

    figure = Figure(figsize=(9.6, 7.2), layout="constrained")
    *panels, last = figure.subplots(2, 2, subplot_kw={"ylim": (-0.02, 1.02)}).flat
    for ax, title, result, search in zip(panels, _NETWORKS, sweeps, searches, strict=True):
        ax.set_title(f"{title}, δ = 1, one seed", fontsize="medium")
        final_size(result, threshold=search.threshold, ax=ax)
        ax.legend(loc="lower right", **_LEGEND)
    comparison(compared, ax=last).set_title(_COMPARED_TITLE, fontsize="medium")
    last.legend(loc="upper left", **_LEGEND)
    return figure
