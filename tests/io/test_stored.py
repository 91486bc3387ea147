import gzip
import io
import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import rumorjax as rj
from rumorjax._io.write import save_netcdf, write_table

STORED = Path(__file__).parents[1] / "cli" / "stored"
SWEEP = (STORED / "sweep-version-1.csv").read_bytes()


def as_csv(columns):
    write_table(columns, stream := io.StringIO())
    return io.BytesIO(stream.getvalue().encode())


@pytest.mark.parametrize("kind", ["sweep", "solve"])
def test_a_released_csv_gives_what_its_netcdf_holds(kind):
    whole = xarray.load_dataset(STORED / f"{kind}-version-1.nc")
    xarray.testing.assert_identical(rj.load(STORED / f"{kind}-version-1.nc"), whole)
    table = rj.load(STORED / f"{kind}-version-1.csv")
    assert len(table.data_vars) >= 2
    for name in table.variables:
        xarray.testing.assert_equal(table[name].variable, whole[name].variable)


def axis(values):
    return st.lists(values, min_size=1, max_size=3, unique=True)


RATE = st.floats(0, 1e9)
NAME = st.text(st.sampled_from("a0.7 ,;\"'=#\né"), min_size=1, max_size=4).map("{}x".format)


@given(axis(NAME) | axis(RATE), axis(RATE), axis(RATE), axis(st.floats(1e-9, 0.5)))
def test_any_grid_comes_back_with_each_point_in_its_place(networks, spreading, debunking, seeds):
    axes = {"network": networks, "spreading": spreading, "debunking": debunking, "seeds": seeds}
    points = list(itertools.product(*axes.values()))
    columns = dict(zip(axes, map(np.array, zip(*points, strict=True)), strict=True))
    result = rj.load(as_csv(columns | {"final_size": np.arange(len(points)) / 7}))
    assert list(result.final_size.dims) == [name for name in axes if len(axes[name]) > 1]
    assert {name: np.ravel(result[name]).tolist() for name in axes} == axes
    assert result.final_size.values.ravel().tolist() == (np.arange(len(points)) / 7).tolist()


def test_a_setting_that_follows_from_others_is_a_coordinate_along_them():
    columns = {
        "network": [10, 10, 100, 100],
        "spreading": [1.0, 2.0, 1.0, 2.0],
        "seeds": [0.1, 0.1, 0.01, 0.01],
        "final_size": [0.5, 0.6, 0.7, 0.8],
    }
    result = rj.load(as_csv(columns))
    assert result.final_size.dims == ("network", "spreading")
    assert (result.seeds.dims, result.seeds.values.tolist()) == (("network",), [0.1, 0.01])


@pytest.mark.parametrize("labels", [[3, 1], ["007", "7"], ["=1+1", " a "], ["NaN", "1e3"]])
def test_nodes_keep_their_labels(labels):
    table = {"node": np.array(labels, object), "reach": [2.5, np.nan], "method": ["cavity"] * 2}
    result = rj.load(as_csv(table))
    assert (result.node.values.tolist(), result.attrs["method"]) == (labels, "cavity")
    np.testing.assert_equal(result.reach.values, [2.5, np.nan])


def test_missing_points_are_nan_with_a_warning_and_ragged_times_stay_rows():
    rates = {"spreading": [1.0, 1.0, 2.0], "stifling": [0.0, 1.0, 0.0]}
    with pytest.warns(RuntimeWarning, match="lacks 1 of the 4 points"):
        result = rj.load(as_csv(rates | {"seeds": [0.1] * 3, "final_size": [0.5, 0.6, 0.7]}))
    np.testing.assert_equal(result.final_size.values, [[0.5, 0.6], [0.7, np.nan]])
    courses = {"network": list("aab"), "time": [0, 1, 0.5], "spreaders": [0.1, 0.2, 0.3]}
    assert rj.load(as_csv(courses)).spreaders.sizes == {"row": 3}


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress(SWEEP),
        SWEEP.decode().replace("\n", "\r\n").encode("utf-8-sig"),
        SWEEP.decode().replace(",", "\t").encode("utf-16"),
        SWEEP.replace(b",", b";").replace(b".", b","),
        b"My sweep\n\n" + SWEEP.replace(b"\n", b",\n") + b",,,,,,,\n",
        SWEEP.replace(b",1\n", b",1.0\n"),
    ],
)
def test_a_result_that_a_spreadsheet_has_saved_loads_the_same(saved):
    assert rj.load(io.BytesIO(saved)).final_size.values.tolist() == [
        0.10081760002371533,
        0.6508519998969642,
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"1 2\n2 3\n", "not a result of rumorjax"),
        (SWEEP[:-12], "row 2 is cut short"),
        (SWEEP.splitlines()[0], "no rows"),
        (SWEEP.replace(b",1\n", b",99\n"), "version 99"),
        (SWEEP.replace(b"0.2,", b"x,"), "spreading in row 1 is .x., not a number"),
        (SWEEP + b"1,2,3,4,5,6,7,8\n", "do not fit its header"),
        ((STORED / "sweep-version-1.nc").read_bytes()[:-9], "damaged or cut short"),
        (bytes(xarray.Dataset({"x": 1.0}).to_netcdf(engine="scipy")), "no format_version"),
        (SWEEP.replace(b"\n", b",mine\n"), "columns have been added or moved"),
        (SWEEP.replace(b",", b";").replace(b"0.2;", b"0,2;"), "both commas and points"),
        (b"SQLite format 3\0", "a checkpoint"),
    ],
)
def test_what_is_not_a_whole_result_is_refused_with_the_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        rj.load(io.BytesIO(content))


def through_netcdf(dataset, folder):
    save_netcdf(dataset := dataset.assign_attrs(format_version=1), folder / "r.nc")
    return dataset, rj.load(folder / "r.nc")


# In Latin-1, the second byte of à and of υ counts as a space.
@pytest.mark.parametrize("name", ["β", "é", "à", "υ", "速度"])
def test_any_name_is_written_in_utf_8_and_comes_back(name, tmp_path):
    coords = {name: [0.5, 1], f"{name}2": 3.0, "seeds": 0.1, "network_name": (name, ["é", "李"])}
    data = {"final_size": (name, [0.1, 0.2]), f"d_{name}": (name, [True, False])}
    written = xarray.Dataset(data, coords, {f"{name}_schedule": name})
    xarray.testing.assert_identical(*through_netcdf(written, tmp_path))
    # The format puts each name's length in bytes before it.
    for stored in (name.encode(), f"d_{name}".encode(), f"{name}_schedule".encode()):
        assert len(stored).to_bytes(4) + stored in (tmp_path / "r.nc").read_bytes()


@pytest.mark.parametrize("name", ["network", "node"])
@pytest.mark.parametrize(
    "labels", [[1, 2], [1, 2**31], [-(2**62) - 1, 0], [2**63, 2**63 + 1], [10**30, 1], ["1", "02"]]
)
def test_labels_of_any_size_come_back_exactly(name, labels, tmp_path):
    data = {"final_size": (name, [0.1, 0.2]), "count": 2**40}
    written = xarray.Dataset(data, {name: (name, labels, {"long_name": "size"})}, {"seen": 2**40})
    written, loaded = through_netcdf(written, tmp_path)
    xarray.testing.assert_identical(written, loaded)
    assert list(map(repr, loaded[name].values.tolist())) == list(map(repr, labels))


def test_a_file_name_that_is_no_text_is_spelled_out(tmp_path):
    written = xarray.Dataset(coords={"network": ["a\udcff"]}, attrs={"seeding": "b\udcff"})
    _, loaded = through_netcdf(written, tmp_path)
    assert (loaded.network.item(), loaded.attrs["seeding"]) == ("a\\udcff", "b\\udcff")


def test_a_released_netcdf_with_names_in_latin_1_opens():
    path = STORED / "latin-1-version-1.nc"
    assert b"\x00\x00\x00\x01\xe9" in path.read_bytes()
    result = rj.load(path)
    assert (result.final_size.dims, result.coords["ö"].item()) == (("é",), 1)


@pytest.mark.parametrize("kind", ["sweep", "solve"])
def test_a_stored_result_by_group_keeps_its_groups_and_factors(kind):
    whole, table = (rj.load(STORED / f"grouped-{kind}-version-1.{x}") for x in ("nc", "csv"))
    assert "spreading.club[Mr. Hi, Officer]" in whole.coords
    assert (table.attrs["by"], table.group.values.tolist()) == ("club", ["Mr. Hi", "Officer"])
    assert table.group_size.values.tolist() == [17, 17]
    for name in table.variables:
        assert ("group" in table[name].dims) == ("group" in name)
        xarray.testing.assert_equal(table[name].variable, whole[name].variable)


def by_group(*rows):
    header = "spreading,seeds,final_size,by,group,group_size,final_size_by_group,format_version\n"
    return io.BytesIO((header + "".join(f"{row},1\n" for row in rows)).encode())


def test_one_group_is_still_a_dimension():
    result = rj.load(by_group("1,0.1,0.5,camp,007,10,0.5"))
    assert (result.final_size.dims, result.final_size_by_group.dims) == ((), ("group",))
    assert result.group.values.tolist() == ["007"]


def test_a_missing_row_of_a_group_is_nan_with_a_warning():
    rows = "1,0.1,0.5,camp,a,5,0.4", "1,0.1,0.5,camp,b,5,0.6", "2,0.1,0.7,camp,b,5,0.8"
    with pytest.warns(RuntimeWarning, match="lacks the rows of some groups"):
        result = rj.load(by_group(*rows))
    np.testing.assert_equal(result.final_size_by_group.values, [[0.4, 0.6], [np.nan, 0.8]])
    assert result.group_size.values.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("row", "words"),
    [("1,0.1,0.7,camp,b,5,0.6", "differ in final_size"), ("1,0.1,0.5,age,b,5,0.6", "several")],
)
def test_groups_of_different_results_are_refused(row, words):
    with pytest.raises(ValueError, match=words):
        rj.load(by_group("1,0.1,0.5,camp,a,5,0.4", row))


def test_a_rate_may_be_called_as_a_column_of_the_groups():
    columns = {"by": [1.0, 1.0], "group": [0.5, 2.0], "seeds": [0.1] * 2, "final_size": [0.2, 0.3]}
    result = rj.load(as_csv(columns))
    assert (result.final_size.dims, float(result["by"])) == (("group",), 1)


def test_names_in_netcdf_have_no_slash_or_space(tmp_path):
    dataset = xarray.Dataset({"r": ("a/b", [0.5])}, {"a/b": [1.0], "c, d%20": 2.0})
    save_netcdf(dataset, path := tmp_path / "r.nc")
    assert set(xarray.load_dataset(path).coords) == {"a%2Fb", "c,%20d%2520"}


def test_groups_keep_the_spaces_at_their_ends_in_netcdf(tmp_path):
    dataset = xarray.Dataset(coords={"group": [" a ", "", "b"]}, attrs={"format_version": 1})
    save_netcdf(dataset, path := tmp_path / "r.nc")
    assert rj.load(path).group.values.tolist() == [" a ", "", "b"]
