import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import rumorjax as rj
from rumorjax._io import write
from rumorjax._io.tables.cells import unescape
from rumorjax._support import progress
from rumorjax.cli import main

STORED = Path(__file__).parent / "stored"
PNG = b"\x89PNG"


def test_help_shows_examples_and_loads_neither_jax_nor_numpy():
    program = """
import sys
from rumorjax.cli import main
for words in [[], *([name] for name in main.commands)]:
    main([*words, "--help"], standalone_mode=False)
assert not {"jax", "numpy", "matplotlib"} & sys.modules.keys()
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    assert printed.stdout.count("Example") == len(main.commands) + 1


@pytest.mark.slow
def test_a_sweep_of_a_law_loads_no_library_for_graphs_tables_or_plots():
    program = """
import sys
from rumorjax.cli import main
main(["sweep", "poisson:mean=7", "--spreading", "0:1:3"], standalone_mode=False)
unused = {"scipy.sparse", "networkx", "pandas", "pyarrow", "xarray", "matplotlib"}
assert not unused & sys.modules.keys(), unused & sys.modules.keys()
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr


def test_a_sweep_of_enron_uses_its_measured_correlations(run, data_file):
    words = ["--spreading", "0:1:6", "--stifling", "0,1", "--out", "r.csv", "--plot", "r.svg"]
    result = run("sweep", data_file("Email-Enron.txt"), "--seeds", "1e-6", *words)
    assert (result.stdout, "12/12" in result.stderr) == ("", True)
    size = pd.read_csv("r.csv").set_index(["spreading", "stifling"]).final_size
    assert [size[1, 0], size[1, 1], size[0.2, 1]] == pytest.approx(
        [0.85645589, 0.16958104, 0.02657556], rel=1e-4
    )
    assert "λc = 0.009151" in Path("r.svg").read_text()


def test_netcdf_holds_enough_to_run_the_sweep_again(run):
    run("sweep", "poisson:mean=7,size=1e4,key=3", "--lam=0:1:3", "--seeds=count:2,5", "--out=r.nc")
    first = xarray.load_dataset("r.nc")
    assert (first.format_version, first.method, first.rtol) == (1, "mean-field", 1e-4)
    assert first.rumorjax_version == rj.__version__
    run("sweep", first.network, "--lam=0:1:3", "--seeds", first.seeding, "--out=again.nc")
    xarray.testing.assert_identical(xarray.load_dataset("again.nc"), first)


def test_solve_prints_curves_as_csv(run):
    result = run("solve", "poisson:mean=7", "--lam=1", "--times=2,3", "--plot=c.png")
    table = pd.read_csv(io.StringIO(result.stdout))
    np.testing.assert_allclose(table.spreaders, [0.394666, 0.378146], atol=1e-4)
    assert Path("c.png").read_bytes().startswith(PNG)


def test_seeds_are_matched_as_typed_and_labels_cannot_act_as_formulas(run):
    labels = ["007", "7", "=SUM(A1)", "Smith, J."]
    Path("$x^$.csv").write_text('source,target\n007,=SUM(A1)\n7,"Smith, J."\n')
    options = ["--correlations=per-node", "--out-nodes=n.csv", "--out=c.nc", "--plot=c.png"]
    run("solve", "$x^$.csv", "--lam=0", "--seeds", 'nodes:007,"Smith, J."', *options)
    rows = list(csv.reader(Path("n.csv").read_text().splitlines()))[1:]
    assert not any(row[0].startswith("=") for row in rows)
    reach = {unescape(row[0]): float(row[1]) for row in rows}
    assert reach == dict(zip(labels, [1, 0, 0, 1], strict=True))
    assert set(xarray.load_dataset("c.nc").node.values) == set(labels)


def test_info_describes_the_karate_club(run):
    facts = json.loads(run("info", "karate", "--json", "--no-check", "--plot", "i.png").stdout)
    assert (facts["nodes"], facts["edges"], facts["largest_component"]) == (34, 78, 34)
    keys = ("mean_degree", "threshold", "assortativity", "clustering")
    assert [facts[key] for key in keys] == pytest.approx(
        [156 / 34, 0.151654, -0.475613, 0.570638], 1e-5
    )
    assert Path("i.png").read_bytes().startswith(PNG)


@pytest.mark.slow
def test_info_gives_the_published_counts_of_every_real_network(run, data_file):
    sources = pd.read_csv(data_file("SOURCES.tsv"), sep="\t").dropna(subset="nodes")
    assert len(sources) >= 12
    for row in sources.itertuples():
        facts = json.loads(run("info", data_file(row.file), "--json", "--no-check").stdout)
        assert (facts["nodes"], facts["edges"]) == (row.nodes, row.edges), row.file


def test_standard_input_is_a_network_and_what_was_dropped_is_noted(run):
    result = run("threshold", "-", "--json", "--no-check", input="1 2\n2 3\n3 1\n3 3\n")
    assert json.loads(result.stdout)["threshold"] == pytest.approx(0.5)
    assert "self-loop" in result.stderr


@pytest.mark.slow
def test_threshold_by_gradient_agrees_with_the_formula(run):
    facts = json.loads(run("threshold", "poisson:mean=7", "--delta=2", "--locate", "--json").stdout)
    assert [facts["threshold"], facts["by_gradient"]] == pytest.approx([0.25, 0.25], rel=1e-4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("info missing.txt", "no file 'missing.txt'"),
        ("info poisson:mean=x", "finite number"),
        ("info poisson:mu=7", "mean, size, key"),
        ("info power-law:gamma=3", "needs k_min"),
        ("info karate --directed", "applies to files"),
        ("info karate --limit speed=1", "no limit named"),
        ("info poisson:mean=7 --correlations measured", "graph"),
        ("solve karate --lam -1", "`spreading` must be finite and at least 0"),
        ("solve karate --lam 1 --seeds 5", "count:5"),
        ("solve karate --lam 1 --seeds nodes:01", "'01'"),
        ("solve karate --lam 1 --times 2,1", "sorted"),
        ("sweep karate --lam 0:1", "START:STOP:COUNT"),
        ("sweep karate --lam 0:1:1e12", "sweep_points"),
        ("solve karate --lam 1 --times 0:1:1e8", "times, of 10,000,000 at most"),
        ("sweep poisson:mean=1:2:1e8 --lam 1", "100,000,000 networks, of 10,000 at most"),
        ("sweep karate --lam 1 --workers 1000000", "1<=x<=4096"),
        (f"solve karate --lam 1 --method monte-carlo --runs {10**12}", "at most 1,000,000,000"),
        ("design karate --lam 1 --budget 1 --effort 1e12", "at most 1,000,"),
        ("sweep missing.txt --lam 1 --out nowhere/r.csv", "no folder nowhere"),
        ("sweep missing.txt --lam 1 --out r.txt", ".csv, .nc"),
        ("sweep r.csv --lam 1 --out r.csv", "overwrite the input"),
        ("sweep karate --lam 1 --seeds count:99 --out r.csv", "34 nodes"),
    ],
)
def test_a_mistake_gives_one_message_and_leaves_files_alone(words, message, run):
    Path("r.csv").write_text("earlier results")
    result = run(*words.split(), status=2)
    assert message in result.stderr
    assert (result.stderr.count("Error:"), result.stdout) == (1, "")
    assert [path.read_text() for path in Path().iterdir()] == ["earlier results"]


@pytest.mark.parametrize("command", ["sweep", "solve"])
def test_a_write_that_fails_halfway_keeps_the_earlier_file(command, run, monkeypatch):
    def fail(table, stream, **_):
        stream.write("half a ")
        raise OSError("No space left on device")

    monkeypatch.setattr(write, "write_table", fail)
    Path("r.csv").write_text("earlier results")
    assert "No space" in run(command, "poisson:mean=7", "--lam=1", "--out=r.csv", status=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["earlier results"]


@pytest.mark.parametrize("suffix", ["csv", "nc"])
@pytest.mark.parametrize("words", ["sweep --lam=0.2,1 --alpha=1", "solve --lam=1 --times=2,3"])
def test_version_1_files_open_and_hold_what_is_written_today(words, suffix, run):
    command, *options = words.split()
    run(command, "poisson:mean=7", *options, f"--out=new.{suffix}")
    load = xarray.load_dataset if suffix == "nc" else lambda path: pd.read_csv(path).to_xarray()
    old, new = load(STORED / f"{command}-version-1.{suffix}"), load(f"new.{suffix}")
    assert np.all(old.format_version == 1)
    assert old.attrs.keys() <= new.attrs.keys()
    xarray.testing.assert_allclose(old, new[list(old)], atol=1e-4)


def test_a_sweep_as_csv_marks_failed_points_and_keeps_every_digit(run):
    options = {"seeds": 1e-10, "method": rj.MeanField(max_steps=25), "dtype": "float32"}
    with pytest.warns(RuntimeWarning, match="1 of 2 points failed"):
        swept = rj.sweep(rj.networks.homogeneous(7), spreading=[0.01, 1], **options)
    words = "homogeneous:degree=7 --lam 0.01,1 --seeds 1e-10 --max-steps 25 --float32"
    header, first, second = run("sweep", *words.split()).stdout.splitlines()
    assert header == "spreading,stifling,forgetting,seeds,final_size,status,format_version"
    assert np.float32(first.split(",")[4]) == swept.final_size[0]
    assert second == f"1.0,0.0,1.0,1e-10,NaN,{rj.Status.MAX_STEPS.value},1"


def test_quiet_keeps_away_the_bars_of_long_work_for_that_command_alone(run, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_UNTIL_LONG", 0)
    words = ["sweep", "florentine-families", "--lam=0.2,1", "--method=monte-carlo"]
    assert run(*words, "--quiet").stderr == ""
    run(*words, "--quiet", "--key=-1", status=2)
    assert not progress._display.silencers
