"""What every command does around its work: starting JAX, and reporting notes and mistakes."""

import atexit
import contextlib
import functools
import gc
import os
import warnings
from typing import Any

import click

from .._support.errors import InputError
from ._encoding import allow_any_text
from ._failures import report
from ._solver_cache import CacheFailures, solver_cache
from ._streams import note

_HAS_CACHE = "rumorjax.has_cache"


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
    # A command that loads several networks starts JAX for each.
    if not context.meta.get(_HAS_CACHE):
        context.meta[_HAS_CACHE] = True
        context.with_resource(solver_cache())
    context.with_resource(jax.enable_x64(True))
    if platforms := os.environ.get("JAX_PLATFORMS"):
        _start_platforms(platforms)


def _start_platforms(platforms: str) -> None:
    """Starts these, and after them the CPU, on which JAX puts the arguments of a callback."""
    import jax

    lacks_cpu = "cpu" not in platforms.split(",")
    if lacks_cpu:
        jax.config.update("jax_platforms", f"{platforms},cpu")
    refusal = f"JAX finds no device for JAX_PLATFORMS={platforms}."
    try:
        chosen = jax.default_backend()
    except RuntimeError as error:
        raise InputError(f"{refusal} {error}") from error
    # JAX passes over a GPU that is not there, in silence.
    if lacks_cpu and chosen == "cpu":
        raise InputError(refusal)


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Commands(click.Group):
    """Shows warnings as notes, and a failure as one message and an exit status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        allow_any_text()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        cache_failures = CacheFailures()

        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            if not cache_failures.handles(str(message)):
                note(message)

        try:
            with warnings.catch_warnings():
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            raise click.exceptions.Exit(report(ctx, error)) from None
