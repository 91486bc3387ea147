"""The kernels' cache on disk never serves stale or damaged code, stops no run, and stays small."""

import errno
import importlib.util
import os
import sys
import time
import types

import numba
import pytest

from rumorjax._support import cache
from rumorjax.methods.monte_carlo._tools import kernel_cache

KERNEL = """
from rumorjax.methods.monte_carlo._tools.compiled import compiled
from cached_part import part

@compiled
def kernel(x):
    return part() * x
"""
PART = """
from rumorjax.methods.monte_carlo._tools.compiled import inlined

@inlined
def part():
    return {}
"""
FOUND, COMPILED = True, False


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """The folder of the kernels."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "rumorjax" / "kernels"


@pytest.fixture
def start(tmp_path, monkeypatch, kept):
    """Imports a kernel afresh, as a new process would, with this value in a file it inlines."""
    (package := tmp_path / "package" / "below").mkdir(parents=True)
    files = package / "cached_part.py", package.parent / "cached_kernel.py"
    files[1].write_text(KERNEL)
    monkeypatch.setattr(kernel_cache, "_PACKAGE", package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def imported(value):
        files[0].write_text(PART.format(value))
        monkeypatch.setattr(kernel_cache, "IMPORTED_AT", time.time_ns() + 1)
        kernel_cache._digest_of_sources.cache_clear()
        for file in files:
            spec = importlib.util.spec_from_file_location(file.stem, file)
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, file.stem, module)
            spec.loader.exec_module(module)
        return module.kernel

    yield imported
    kernel_cache._digest_of_sources.cache_clear()


def run(kernel, x=1):
    return kernel(x), bool(kernel.stats.cache_hits)


def test_an_edit_to_a_file_that_a_kernel_inlines_gives_a_new_kernel(start):
    runs = [run(start(value)) for value in (1, 1, 2, 2, 1)]
    assert runs == [(1, COMPILED), (1, FOUND), (2, COMPILED), (2, FOUND), (1, FOUND)]


def test_other_types_and_other_settings_of_numba_give_other_kernels(start, monkeypatch):
    run(start(3))
    assert run(start(3), 0.5) == (1.5, COMPILED)
    monkeypatch.setenv("NUMBA_FULL_TRACEBACKS", "0")
    assert run(start(3)) == (3, COMPILED)


def test_code_that_was_imported_before_an_edit_is_not_kept_as_the_new_code(start, tmp_path):
    old = start(1)
    (part,) = tmp_path.rglob("cached_part.py")
    part.write_text(PART.format(2))
    os.utime(part, ns=(time.time_ns(),) * 2)
    assert run(old) == (1, COMPILED)
    assert run(start(2)) == (2, COMPILED)


@pytest.mark.parametrize("damage", ["empty", "cut", "zeroed", "one bit", "swapped"])
def test_a_damaged_kernel_is_compiled_anew_and_replaced(start, kept, damage):
    run(start(2))
    (other,) = kept.iterdir()
    run(start(1))
    (file,) = set(kept.iterdir()) - {other}
    good = file.read_bytes()
    damaged = {
        "empty": b"",
        "cut": good[:-100],
        "zeroed": good[:300] + bytes(4096) + good[4396:],
        "one bit": good[:500] + bytes([good[500] ^ 1]) + good[501:],
        "swapped": other.read_bytes(),
    }
    file.write_bytes(damaged[damage])
    assert [run(start(1)), run(start(1))] == [(1, COMPILED), (1, FOUND)]


def test_a_full_disk_stops_no_run_and_leaves_nothing_behind(start, kept, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(start(1))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert run(start(2)) == (2, COMPILED)
    assert len(list(kept.iterdir())) == 1
    assert [run(start(2)), run(start(2))] == [(2, COMPILED), (2, FOUND)]


def test_a_folder_that_cannot_be_made_stops_no_run(start, tmp_path):
    (tmp_path / "rumorjax").touch()
    assert [run(start(1)), run(start(1))] == [(1, COMPILED)] * 2


def test_the_kernels_used_longest_ago_make_room(start, kept, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2 * cache._LEAST_FILE_BYTES)
    found = [run(start(value))[1] for value in (1, 2, 1, 3, 1, 2)]
    assert found == [COMPILED, COMPILED, FOUND, COMPILED, FOUND, COMPILED]
    assert len(list(kept.iterdir())) == 2


@pytest.mark.parametrize("renamed", ["_reduce", "_rebuild"])
def test_kernels_go_without_the_cache_if_numba_renames_a_part(start, monkeypatch, renamed):
    monkeypatch.delattr(numba.core.compiler.CompileResult, renamed)
    assert [run(start(1)), run(start(1))] == [(1, COMPILED)] * 2


def test_a_kernel_whose_cache_has_another_name_is_left_as_it_is():
    kernel_cache.keep_on_disk(kernel := types.SimpleNamespace(py_func=run))
    assert vars(kernel) == {"py_func": run}
