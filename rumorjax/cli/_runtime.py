"""What every command does around its work: starting JAX, and reporting notes and mistakes."""

import atexit
import contextlib
import functools
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from .._support.errors import InputError
from ._encoding import allow_any_text
from ._failures import report


def note(text: object) -> None:
    from .._support.display import show

    click.echo(f"note: {show(str(text))}", err=True)


def start_jax() -> None:
    """Float64 for the rest of the command, a JAX device for each core, and a compilation cache."""
    # Importing and tracing make many objects and little garbage. Searching them, then and at
    # exit, would take a fifth of a short command's time.
    context = click.get_current_context()
    context.call_on_close(functools.partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if context.params.get("workers") or context.params.get("scheduler"):
        # JAX would take most of each GPU's memory, which Dask's workers need.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    try:
        import jax
    except ValueError as error:
        raise InputError(f"JAX cannot use a JAX_ variable of the environment: {error}") from error

    chosen = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and "JAX_NUM_CPU_DEVICES" not in os.environ:
        # It is too late only if a program calls the command line after using JAX itself.
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", cores())
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        # Without a home that can be written, there is no cache.
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rumorjax")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    context.with_resource(jax.enable_x64(True))
    if platforms := os.environ.get("JAX_PLATFORMS"):
        try:
            jax.devices()
        # For a GPU that is not there, JAX fails an assertion of its own.
        except (RuntimeError, AssertionError) as error:
            raise InputError(
                f"JAX finds no device for JAX_PLATFORMS={platforms}. {error}"
            ) from error


def _cache_folder() -> str | None:
    settings = sys.modules["jax"].config.values
    return (
        settings["jax_compilation_cache_dir"] if settings["jax_enable_compilation_cache"] else None
    )


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Notes:
    """Shows warnings as notes. JAX warns of each program that it cannot cache; once will do."""

    def __init__(self) -> None:
        self._cache_failed = False

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if "persistent compilation cache" not in str(message):
            note(message)
        elif not self._cache_failed:
            self._cache_failed = True
            folder = _cache_folder()
            note(
                f"The cache {folder} is full, damaged or cannot be written, so some code is "
                "compiled anew. It is safe to delete."
            )


class Commands(click.Group):
    """Shows warnings as notes, and a failure as one message and an exit status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        allow_any_text()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _Notes()
                result = super().invoke(ctx)
            # A full disk shows here, while it can still be reported.
            sys.stdout.flush()
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            raise click.exceptions.Exit(report(ctx, error)) from None
        return result
