import contextlib
import errno
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import rumorjax as rj
from rumorjax._questions.sweep import database
from rumorjax._questions.sweep.job import Job
from rumorjax._support.errors import InputError

STORED = Path(__file__).parent / "stored"
NET = rj.networks.homogeneous(7)
GRID = {"spreading": np.linspace(0, 1, 5001), "stifling": [0, 1]}
PAGE = 4096


@pytest.fixture
def computed(monkeypatch):
    """The sizes of the chunks that sweeps in this process compute."""
    sizes, points = [], Job.points

    def counting(self, start, stop):
        sizes.append(stop - start)
        return points(self, start, stop)

    monkeypatch.setattr(Job, "points", counting)
    return sizes


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The result of a sweep of GRID, and the bytes of its checkpoint."""
    path = tmp_path_factory.mktemp("finished") / "c"
    return rj.sweep(NET, **GRID, checkpoint=path), path.read_bytes()


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        file.execute(statement)


def stored_points(path):
    if not path.exists():
        return 0
    with contextlib.closing(sqlite3.connect(path, timeout=30)) as file:
        try:
            query = "SELECT total(length(data)) FROM chunks WHERE name = 'final_size'"
            return int(file.execute(query).fetchone()[0]) // 8
        except sqlite3.OperationalError:
            return 0


@pytest.mark.slow
def test_after_ctrl_c_and_kill_the_same_command_resumes(tmp_path, computed):
    checkpoint, out = tmp_path / "sweep.ckpt", tmp_path / "r.nc"
    grid = {"spreading": np.arange(1000) / 999, "stifling": np.arange(600) / 599}
    # A shell's background job inherits an ignored SIGINT, which a terminal's does not.
    program = "import signal as s; s.signal(s.SIGINT, s.default_int_handler)\n"
    program += "from rumorjax.cli import main; main()"
    command = [sys.executable, "-c", program, "sweep", "homogeneous:degree=7", "--lam=0:1:1000"]
    command += ["--alpha=0:1:600", "--checkpoint", checkpoint, "--out", out]
    done = 0
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        with subprocess.Popen(command) as process:
            while stored_points(checkpoint) <= done and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(stop)
        assert (process.returncode, out.exists()) == (status, False)
        done = stored_points(checkpoint)
    resumed = rj.sweep(NET, **grid, checkpoint=checkpoint)
    assert 0 < sum(computed) == 600_000 - done < 600_000
    fresh = rj.sweep(NET, spreading=grid["spreading"][:150], stifling=grid["stifling"])
    xarray.testing.assert_allclose(resumed.isel(spreading=slice(150)), fresh, rtol=1e-12, atol=0)


def test_gaps_anywhere_in_a_checkpoint_are_filled(tmp_path, computed):
    whole = rj.sweep(NET, **GRID, checkpoint=tmp_path / "c")
    size = computed[0]
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as file, file:
        file.execute("DELETE FROM chunks WHERE start IN (0, ?)", (2 * size,))
    computed.clear()
    xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=tmp_path / "c"), whole)
    assert computed == [size, size]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"stifling": [0, 0.5]}, r"stifling was \[0.0, 1.0\] and is now \[0.0, 0.5\]"),
        ({"spreading": np.linspace(0, 1, 5001) ** 2}, "spreading was 5001 values"),
        ({"net": rj.networks.homogeneous(8)}, "network_sha256"),
        ({"seeds": 0.1}, "seeds was 1e-06 and is now 0.1"),
        ({"method": rj.MeanField(rtol=1e-6)}, "rtol was 0.0001 and is now 1e-06"),
        ({"timing": True}, "timing was False"),
        ({"gradients": True}, "gradients was False"),
        ({"dtype": "float32"}, "precision was float64"),
    ],
)
def test_a_checkpoint_from_other_inputs_is_refused_and_kept(change, named, tmp_path):
    arguments = {"net": NET, **GRID, "checkpoint": tmp_path / "c"}
    rj.sweep(**arguments)
    before = (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match=named):
        rj.sweep(**arguments | change)
    assert (tmp_path / "c").read_bytes() == before


def test_another_file_or_a_later_version_is_refused_and_kept(tmp_path):
    for text in ("my notes", "x", "my notes " * 1000):
        (tmp_path / "notes").write_text(text)
        with pytest.raises(ValueError, match="not a checkpoint"):
            rj.sweep(NET, spreading=1, checkpoint=tmp_path / "notes")
        assert (tmp_path / "notes").read_text() == text
    later = shutil.copy(STORED / "version-1.ckpt", tmp_path)
    execute(later, "PRAGMA user_version = 4")
    with pytest.raises(ValueError, match="version 4"):
        rj.sweep(NET, spreading=1, checkpoint=later)


def test_a_damaged_chunk_alone_is_computed_again_with_a_note(finished, tmp_path, computed):
    whole, content = finished
    place = content.index(whole.final_size.values.ravel()[5000:5004].tobytes())
    (path := tmp_path / "c").write_bytes(content[:place] + bytes(32) + content[place + 32 :])

    with pytest.warns(RuntimeWarning, match="is damaged"):
        xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=path), whole)
    assert len(computed) == 1
    with warnings.catch_warnings(action="error"):
        xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=path), whole)
    assert len(computed) == 1


@settings(max_examples=40)
@given(place=st.integers(0, 2**20), kind=st.sampled_from(["zeros", "noise", "bit", "cut"]))
def test_no_damage_gives_a_wrong_number(finished, tmp_path_factory, place, kind):
    whole, content = finished
    place %= len(content)
    patch = {
        "zeros": bytes(512),
        "noise": np.random.default_rng(place).bytes(512),
        "bit": bytes([content[place] ^ 4]),
        "cut": b"",
    }[kind]
    damaged = content[:place] + patch + (content[place + len(patch) :] if patch else b"")
    (path := tmp_path_factory.mktemp("damaged") / "c").write_bytes(damaged)
    try:
        with warnings.catch_warnings(action="ignore"):
            xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=path), whole)
    except InputError:
        # Only the first two pages, which say whose checkpoint it is, cannot be done without.
        assert place < 2 * PAGE
        assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE chunks SET start = 1 WHERE start = 0",
        "UPDATE chunks SET dtype = '>f8' WHERE start = 0 AND name = 'final_size'",
        "DELETE FROM chunks WHERE start = 0 AND name = 'final_size'",
    ],
)
def test_the_checksum_covers_a_chunks_place_and_form(edit, finished, tmp_path):
    whole, content = finished
    (path := tmp_path / "c").write_bytes(content)
    execute(path, edit)
    with pytest.warns(RuntimeWarning, match="is damaged"):
        xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=path), whole)


def test_damaged_inputs_are_not_taken_for_another_sweep(finished, tmp_path):
    (path := tmp_path / "c").write_bytes(finished[1].replace(b"float64", b"float32"))
    with pytest.raises(ValueError, match="inputs is damaged"):
        rj.sweep(NET, **GRID, dtype="float32", checkpoint=path)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_a_checkpoint_works_and_says_so(code, finished, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.lockf", refuse)
    path = tmp_path / "a name? #1"
    path.touch()
    # Were SQLite to ask for a lock, it would not get one.
    with contextlib.closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.warns(RuntimeWarning, match="without locks"):
            xarray.testing.assert_identical(rj.sweep(NET, **GRID, checkpoint=path), finished[0])
    assert stored_points(path) == finished[0].final_size.size


def test_sqlite_gets_the_plain_path_of_a_windows_network_drive(monkeypatch):
    class OnShare(PureWindowsPath):
        def resolve(self):
            return self

    opened, connect = [], sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda address, **_: opened.append(address) or connect(":memory:")
    )
    database.Database(OnShare("//server/share/a #1.ckpt"), locks=True).close()
    assert opened == [r"\\server\share\a #1.ckpt"]


def test_a_checkpoint_in_use_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_SECONDS_TO_WAIT_FOR_A_LOCK", 0)
    with contextlib.closing(sqlite3.connect(tmp_path / "c")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match="Another process holds it") as caught:
            rj.sweep(NET, **GRID, checkpoint=tmp_path / "c")
    assert not re.search("damaged|delete", str(caught.value).replace(str(tmp_path), ""))


def test_a_version_1_checkpoint_still_resumes(tmp_path, computed):
    checkpoint = shutil.copy(STORED / "version-1.ckpt", tmp_path)
    result = rj.sweep(NET, spreading=[0.2, 1], stifling=1, checkpoint=checkpoint)
    np.testing.assert_allclose(result.final_size, [0.093704178, 0.71269816], rtol=1e-4)
    assert computed == []


@pytest.mark.parametrize(
    ("change", "named"), [({"gradients": True}, "gradients"), ({"stifling": 0}, "stifling")]
)
def test_a_version_1_checkpoint_of_another_sweep_is_refused(change, named, tmp_path):
    checkpoint = shutil.copy(STORED / "version-1.ckpt", tmp_path)
    with pytest.raises(ValueError, match=f"whose {named} was"):
        rj.sweep(NET, **{"spreading": [0.2, 1], "stifling": 1} | change, checkpoint=checkpoint)


def test_zeros_in_a_version_1_checkpoint_are_found_and_it_goes_on_as_version_3(tmp_path):
    checkpoint = shutil.copy(STORED / "version-1.ckpt", tmp_path)
    execute(checkpoint, "UPDATE chunks SET data = zeroblob(16) WHERE name = 'final_size'")
    with pytest.warns(RuntimeWarning, match="is damaged"):
        result = rj.sweep(NET, spreading=[0.2, 1], stifling=1, checkpoint=checkpoint)
    np.testing.assert_allclose(result.final_size, [0.093704178, 0.71269816], rtol=1e-4)
    with contextlib.closing(sqlite3.connect(checkpoint)) as file:
        assert file.execute("PRAGMA user_version").fetchone() == (3,)


def paper_sweep(checkpoint):
    return rj.sweep(NET, spreading=[0.2, 1], stifling=1, checkpoint=checkpoint)


def declared_sweep(checkpoint):
    model = rj.Model(["s", "i", "r"], {"telling": "i + s -> i + i", "fading": "i -> r"})
    nets = {k: rj.networks.homogeneous(k) for k in (2, 4)}
    return rj.sweep(
        nets, model=model, telling=[0.3, 0.9], fading=1, seeds=0.1, checkpoint=checkpoint
    )


@pytest.mark.filterwarnings("error")
def test_stored_checkpoints_of_version_2_resume(tmp_path, computed):
    paper = paper_sweep(shutil.copy(STORED / "version-2.ckpt", tmp_path))
    np.testing.assert_allclose(paper.final_size, [0.093704178, 0.71269816], rtol=1e-4)
    sir = declared_sweep(shutil.copy(STORED / "version-2-declared.ckpt", tmp_path))
    exposure = sir.network * sir.telling * sir.final_size
    np.testing.assert_allclose(1 - sir.final_size, 0.9 * np.exp(-exposure), atol=1e-4)
    assert computed == []
