from pathlib import Path

import numpy as np
import pandas
import pytest

from rumorjax.cli import _output

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def draw(run, monkeypatch):
    """Runs `plot`, and gives its figure and what it said."""
    figures = []
    monkeypatch.setattr(_output, "write_figure", lambda figure, _: figures.append(figure))

    def invoke(path):
        said = run("plot", path, "--plot", "figure.png").stderr
        return figures.pop(), said

    return invoke


def points(figure):
    lines = [line for ax in figure.axes for line in ax.lines]
    return {tuple(point) for line in lines for point in line.get_xydata().tolist()}


@pytest.mark.parametrize(
    ("kind", "x", "y"),
    [
        ("sweep", "spreading", "final_size"),
        ("solve", "time", "spreaders"),
        ("compare", "spreading", "simulation"),
        ("gossip", "load", "coverage"),
        ("fit", "time", "observed_informed"),
    ],
)
def test_the_rows_of_a_released_csv_are_the_points_of_its_figure(draw, kind, x, y):
    table = pandas.read_csv(path := STORED / f"{kind}-version-1.csv", dtype=str)
    figure, said = draw(path)
    assert set(zip(map(float, table[x]), map(float, table[y]), strict=True)) <= points(figure)
    assert "does not record the network or the method" in said


def test_a_stored_comparison_names_its_fixed_rates(draw):
    table = pandas.read_csv(path := STORED / "compare-version-1.csv")
    assert f"α = {table.stifling[0]:g}" in draw(path)[0].axes[0].get_title()


@pytest.mark.parametrize(("kind", "value"), [("choices", "reach"), ("nodes", "informed_by_node")])
def test_labelled_rows_are_drawn_from_the_highest_down(draw, kind, value):
    table = pandas.read_csv(path := STORED / f"{kind}-version-1.csv", index_col=0)
    (ax,) = draw(path)[0].axes
    assert ax.get_yticklabels()[0].get_text() == str(table[value].idxmax())
    np.testing.assert_allclose(ax.lines[0].get_xydata()[:, 0], np.sort(table[value])[::-1][:20])


@pytest.mark.parametrize("kind", ["sweep", "solve"])
def test_a_released_netcdf_names_its_network_and_method(draw, kind):
    figure, said = draw(STORED / f"{kind}-version-1.nc")
    assert "poisson:mean=7" in figure.axes[0].get_title()
    assert "mean field" in figure.axes[0].get_ylabel()
    assert said == ""


def test_courses_with_times_of_their_own_get_a_curve_each(draw):
    rows = ["a,1.0,0.0,0.1", "a,1.0,2.0,0.3", "b,1.0,0.0,0.1", "b,1.0,5.0,0.2"]
    header = "network,spreading,time,stiflers,method,format_version\n"
    Path("fig5.csv").write_text(header + "".join(f"{row},mean-field,1\n" for row in rows))
    (ax,) = draw("fig5.csv")[0].axes
    drawn = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert drawn == {"a": [[0, 0.1], [2, 0.3]], "b": [[0, 0.1], [5, 0.2]]}
    assert ax.get_ylabel() == "fraction of stiflers, by the mean field"


def test_a_figure_is_written_and_a_list_of_nodes_has_none(run):
    run("plot", STORED / "sweep-version-1.nc", "--plot", "r.pdf")
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")
    Path("seeds.csv").write_text("node,format_version\n33,1\n0,1\n")
    assert "no figure" in run("plot", "seeds.csv", "--plot", "s.png", status=2).stderr


HEADER = "spreading,stifling,forgetting,seeds,final_size,status,format_version\n"


def test_a_sweep_that_repeats_a_value_is_drawn_with_each_point_once(draw):
    grid = [(lam, alpha) for lam in (0.5, 1, 0.5) for alpha in (0, 0, 2)]
    rows = (f"{lam},{alpha},1,0.1,{lam / (2 + alpha)},0,1\n" for lam, alpha in grid)
    Path("r.csv").write_text(HEADER + "".join(rows))
    drawn = [line.get_xydata().tolist() for line in draw("r.csv")[0].axes[0].lines]
    assert drawn == [[[0.5, 0.25], [1, 0.5]], [[0.5, 0.125], [1, 0.25]]]
    Path("r.csv").write_text(HEADER + "1,0,1,0.1,0.3,0,1\n" * 2)
    assert points(draw("r.csv")[0]) == {(1, 0.3)}


def test_a_course_that_repeats_a_time_is_drawn(draw):
    first, *rows = (STORED / "solve-version-1.csv").read_text().splitlines(keepends=True)
    Path("r.csv").write_text("".join([first, rows[0], *rows]))
    assert points(draw("r.csv")[0]) == points(draw(STORED / "solve-version-1.csv")[0])


def test_rows_that_disagree_at_one_point_are_not_drawn_as_one(run):
    Path("r.csv").write_text(HEADER + "1,0,1,0.1,0.3,0,1\n2,0,1,0.1,0.5,0,1\n1,0,1,0.1,0.4,0,1\n")
    said = run("plot", "r.csv", "--plot", "r.png", status=2).stderr
    assert "Rows 1 and 3 have the same" in said


def test_a_sweep_by_group_that_repeats_a_point_is_drawn(draw):
    path = STORED / "grouped-sweep-version-1.csv"
    first, *rows = path.read_text().splitlines(keepends=True)
    Path("r.csv").write_text("".join([first, *rows[:2], *rows]))
    assert points(draw("r.csv")[0]) == points(draw(path)[0])
