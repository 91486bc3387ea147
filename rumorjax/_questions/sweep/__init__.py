"""Many rates at once."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..._model.model import Model, check_model
from ..._model.rates import DEFAULT_FORGETTING, DEFAULT_STIFLING, given_rates
from ..._model.rumor import PAPER
from ..._support import checks
from ..._support.errors import InputTypeError
from ..._support.limits import Limits
from ...methods._base import AbstractMethod
from ...networks._network import Network
from ..advice import warn_of_default_method
from ..solve import choose_method
from .job import Job, make_job
from .run import run

if TYPE_CHECKING:
    import xarray


def sweep(
    net: Network | Mapping[Any, Network],
    *,
    spreading: Any = None,
    stifling: Any = DEFAULT_STIFLING,
    forgetting: Any = DEFAULT_FORGETTING,
    model: Model | None = None,
    seeds: Any = None,
    method: AbstractMethod | None = None,
    timing: bool = False,
    gradients: bool = False,
    dtype: Any = "float64",
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    limits: Limits | None = None,
    by: str | None = None,
    **rates: Any,
) -> "xarray.Dataset":
    """The final size on a grid. Each argument given as a sequence is a dimension of that name.

    So is each number of a rate with `by` factors, under a name such as `spreading.camp[left]`.
    The points are shared among all of JAX's devices. A point that fails is NaN, with its `status`
    and a warning.

    Args:
        net: The network, or a dict of networks whose keys, numbers or strings, become the
            dimension `network`. What differs between them, such as `network_size`, becomes a
            coordinate along it.
        spreading: λ.
        stifling: α.
        forgetting: δ.
        model: A `Model`, in place of the paper's. Then each of its rates must be given by name.
        seeds: As for `final_size`, or a sequence of fractions or counts. The coordinate `seeds`
            is always the initial fraction of spreaders. Where networks of different sizes make
            other fractions of the same counts, the dimension is `seed_count`. In a mapping by
            state, one state may have a sequence. `seeds` is then the fraction in that state, and
            the attribute `seeds_of` names it.
        method: `MeanField()` by default.
        timing: Adds `peak_spreaders`, `peak_time`, and `half_time`, when half the final size is
            informed.
        gradients: Adds the derivatives of the final size, `d_spreading` and likewise for each
            rate. `MonteCarlo` adds their standard errors, as `d_spreading_error`.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        progress: Shows a progress bar on standard error at once, and not only if it takes long.
        checkpoint: A file that keeps finished points, so that the same call resumes.
        client: A `dask.distributed.Client` whose workers do the computing.
        limits: Bounds the number of points.
        by: An attribute of the nodes. Adds `final_size_by_group`, the share of each `group`.
        **rates: The other rates of the `model`.

    Returns:
        An `xarray.Dataset` with `final_size` and `status` at each point, and what `timing` and
        `gradients` add. The rates and `seeds` are its coordinates, so that
        `result.final_size.sel(stifling=0.5)` picks a curve. Its attributes name the network and
        the method. A stochastic method adds `final_size_error`, the standard error, and
        `takeoff_probability` and `takeoff_size` with theirs.
    """
    papers = {"spreading": spreading, "stifling": stifling, "forgetting": forgetting}
    if spreading is None:
        del papers["spreading"]
    if model is None:
        if rates:
            name = next(iter(rates))
            raise InputTypeError(f"`sweep` has no argument {name!r}. Other rates need a `model`.")
        if spreading is None:
            raise InputTypeError("`sweep` needs `spreading`, or a `model` and its rates.")
    else:
        check_model(model)
    rates |= given_rates(papers)
    if model is not None and "by" in model.rates and by is not None:
        rates["by"], by = by, None
    nets = list(net.values()) if isinstance(net, Mapping) else net
    if checks.is_traced(nets, rates, seeds):
        raise InputTypeError(
            "`sweep` returns a dataset and cannot be traced. Use `vmap` on `final_size`."
        )
    is_default, method = method is None, choose_method(method)

    def job_on(net: Network) -> Job:
        return make_job(
            net,
            rates,
            seeds,
            method,
            dtype,
            timing=timing,
            gradients=gradients,
            model=model or PAPER,
            by=by,
        )

    if isinstance(net, list | tuple):
        raise InputTypeError("Several networks need labels. Give a dict, as in {2.5: a, 3: b}.")
    jobs = (
        {label: job_on(x) for label, x in net.items()} if isinstance(net, Mapping) else job_on(net)
    )
    if is_default:
        warn_of_default_method(*(net.values() if isinstance(net, Mapping) else [net]))
    swept = run(jobs, progress=progress, checkpoint=checkpoint, client=client, limits=limits)
    return swept.dataset()
