"""The commands' cache of solvers never serves damaged code, stops no run, and stays small."""

import os
import subprocess
import sys
import warnings

import jax
import pytest

from rumorjax._support import cache
from rumorjax.cli import _network, _solver_cache
from rumorjax.cli._solver_cache import solver_cache, tend

ROOM = 2**30


def entries(folder):
    return sorted(file.name for file in folder.glob("*-cache"))


@pytest.fixture
def chosen(tmp_path):
    """A folder that the user has named for JAX's cache. Nothing is compiled while it is set."""
    names = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"
    before = {name: jax.config.values[name] for name in names}
    jax.config.update(names[0], str(tmp_path))
    yield tmp_path
    for name, value in before.items():
        jax.config.update(name, value)


def test_an_entry_that_has_changed_is_deleted_and_may_then_be_written_anew(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}-cache").write_bytes(b"code")
    tend(tmp_path, ROOM)
    (tmp_path / "a-cache").write_bytes(b"coda")
    assert tend(tmp_path, ROOM)
    assert entries(tmp_path) == ["b-cache"]
    (tmp_path / "a-cache").write_bytes(b"new code")
    assert tend(tmp_path, ROOM)
    assert entries(tmp_path) == ["a-cache", "b-cache"]


def test_the_oldest_entries_go_with_their_checksums(tmp_path):
    for age, name in enumerate("abc"):
        (file := tmp_path / f"{name}-cache").write_bytes(bytes(100_000))
        os.utime(file, (1000 - age,) * 2)
    (tmp_path / "programs").mkdir()
    tend(tmp_path, ROOM)
    tend(tmp_path, 250_000)
    left = sorted(file.name.partition(".")[0] for file in tmp_path.rglob("*"))
    assert left == ["a-cache", "a-cache", "b-cache", "b-cache", "checksums"]


def test_only_a_folder_of_rumorjax_is_tended_and_also_after_the_work(chosen, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 1)
    (chosen / "other-cache").write_bytes(b"another program's")
    with solver_cache():
        assert jax.config.values["jax_compilation_cache_dir"] == str(chosen / "rumorjax")
        (chosen / "rumorjax" / "new-cache").write_bytes(b"code")
    assert (entries(chosen), entries(chosen / "rumorjax")) == (["other-cache"], [])


def test_a_damaged_cache_that_is_read_only_is_not_used(chosen, monkeypatch):
    with solver_cache():
        (entry := chosen / "rumorjax" / "a-cache").write_bytes(b"code")
    entry.write_bytes(b"coda")
    monkeypatch.setattr(_solver_cache.cache, "discard", lambda _: False)
    with solver_cache():
        assert jax.config.values["jax_compilation_cache_dir"] is None


def test_what_jax_cannot_read_is_deleted_with_one_note(run, chosen, monkeypatch):
    def warning_twice(*arguments):
        for name in "ab":
            text = f"Error reading persistent compilation cache entry for 'jit_{name}': cut short"
            warnings.warn(text, stacklevel=1)
        raise _network.InputError("enough")

    for name in "abc":
        (chosen / f"jit_{name}-123-cache").touch()
    monkeypatch.setattr(_network, "_built", warning_twice)
    assert run("info", "homogeneous:degree=7", status=2).stderr.count("note: The cache") == 1
    assert entries(chosen) == ["jit_c-123-cache"]


@pytest.mark.slow
def test_a_command_replaces_the_solvers_that_were_damaged(tmp_path):
    def threshold():
        done = subprocess.run(
            [sys.executable, "-m", "rumorjax", "threshold", "homogeneous:degree=4", "--json"],
            env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_LOG_COMPILES": "1"},
            capture_output=True,
            text=True,
            check=True,
        )
        assert '"threshold": 0.25,' in done.stdout
        assert "note:" not in done.stderr
        return "cache hit" in done.stderr

    assert not threshold()
    for entry in (tmp_path / "rumorjax").glob("*-cache"):
        good = entry.read_bytes()
        entry.write_bytes(good[:200] + bytes(64) + good[264:])
    assert [threshold(), threshold()] == [False, True]
