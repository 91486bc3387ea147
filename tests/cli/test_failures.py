"""How commands end when something goes wrong, in the input, the machine or rumorjax itself."""

import errno
import os
import subprocess
import sys

import jax
import pytest
from click.testing import CliRunner

from rumorjax.cli import _network, _runtime, _values, main
from rumorjax.cli._encoding import _in_ascii

LAW = "homogeneous:degree=7"


@pytest.fixture
def failing(monkeypatch):
    """Makes commands meet an exception, from deep inside."""

    def arrange(error):
        def deep_inside(*arguments):
            raise error

        monkeypatch.setattr(_network, "_built", deep_inside)

    return arrange


@pytest.mark.parametrize(
    "kind", [ValueError, TypeError, KeyError, ImportError, NotImplementedError, RuntimeError]
)
def test_an_internal_error_does_not_look_like_the_users_mistake(run, failing, kind):
    failing(kind("a bug"))
    shown = run("info", LAW, status=70).stderr
    assert shown.startswith(f"Internal error: {kind.__name__}")
    assert "--traceback" in shown
    assert "deep_inside" not in shown


@pytest.mark.parametrize(
    ("words", "variables"),
    [
        (["--traceback", "info", LAW], {}),
        (["info", LAW, "--traceback"], {}),
        (["info", LAW], {"RUMORJAX_TRACEBACK": "1"}),
    ],
)
def test_the_switch_shows_where_an_error_arose(run, failing, words, variables):
    failing(ValueError("a bug"))
    assert "in deep_inside" in run(*words, env=variables, status=70).stderr


def test_a_mistake_is_one_message_with_a_traceback_only_on_request(run):
    shown = run("info", "poisson:mean=-1", status=2).stderr
    assert shown == "Error: `mean` must be finite and above 0, but got -1.0.\n"
    assert "Traceback" in run("info", "poisson:mean=-1", "--traceback", status=2).stderr


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 bytes."),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
    ],
    ids=repr,
)
def test_a_lack_of_memory_is_called_that(run, failing, error):
    failing(error)
    assert "not enough memory" in run("info", LAW, status=1).stderr


def test_more_times_than_any_memory_holds_are_refused_before_the_work(network):
    with pytest.raises(ValueError, match="more memory than there is"):
        _values.times("0:1:1e6", network("power-law:gamma=3,k_min=1,k_max=1e6"), _values.Limits())


@pytest.mark.slow
def test_a_full_disk_stops_no_cache_and_names_the_output(tmp_path):
    # No file may pass 1 kB, which is a full disk as far as a writer can tell.
    program = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    program += "from rumorjax.cli import main; main()"
    outcome = subprocess.run(
        [sys.executable, "-Bc", program, "sweep", LAW, "--lam=0:1:101", "--quiet", "--out=r.csv"],
        cwd=tmp_path,
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    note, error = outcome.stderr.splitlines()
    assert note.startswith("note: The cache")
    assert (outcome.returncode, error) == (2, "Error: r.csv: File too large")


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "shift_jis"])
@pytest.mark.parametrize("command", main.commands)
def test_help_can_be_written_in_any_encoding(command, encoding):
    outcome = CliRunner(charset=encoding).invoke(main, [command, "--help"], catch_exceptions=False)
    assert outcome.exit_code == 0
    assert "\\u" not in outcome.stdout


def test_what_an_encoding_lacks_is_spelled_out_and_the_rest_is_kept():
    shown = CliRunner(charset="cp1252").invoke(main, ["info", "é-α-李"]).stderr
    assert "é-alpha-\\u674e" in shown
    assert "".join(map(_in_ascii, "λΔ⁶∂ő")) == "lambdaDelta^6do"


@pytest.mark.parametrize(
    ("asked", "started"), [("cuda", ["cuda,cpu"]), ("tpu,cuda", ["tpu,cuda,cpu"]), ("cuda,cpu", [])]
)
def test_the_cpu_is_started_after_the_platforms_that_were_asked_for(asked, started, monkeypatch):
    updates = []
    monkeypatch.setattr(jax.config, "update", lambda name, value: updates.append((name, value)))
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    _runtime._start_platforms(asked)
    assert updates == [("jax_platforms", platforms) for platforms in started]


def test_the_added_cpu_does_not_stand_in_for_a_missing_gpu(monkeypatch):
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    with pytest.raises(ValueError, match="no device for JAX_PLATFORMS=cuda"):
        _runtime._start_platforms("cuda")
