"""Fits to cascades: recovery, coverage, time, and forecasts of real series.

python -m benchmarks.fitting [recovery] [coverage] [process] [time] [real] [--fits 200]

The real series come from the folder that RUMORJAX_DATA names.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

import rumorjax as rj
from tests.reference.scipy_model import Model

TRUTH = {"spreading": 0.4, "stifling": 0.2, "forgetting": 1.0, "seeds": 1e-3, "population": 1e5}
TS = np.linspace(0, 10, 41)
RATES = ("spreading", "stifling", "forgetting")
# The graph whose measured correlations a fit is timed on.
MEASURED = "ia-email-univ.mtx"
PROCESS_FITS = 30
# What is observed, the dispersion, and what is fixed.
SETTINGS = [
    ("informed", 0.02, ("forgetting", "seeds", "population")),
    ("informed", 0.0, ("population",)),
    ("new", 0.05, ()),
    ("spreaders", 0.05, ("population",)),
]


def true_series(net, truth=TRUTH, ts=TS):
    """By SciPy on all degree classes, so that the fit's own solver has no part in the data."""
    matrix = getattr(net.correlations, "matrix", None)
    model = Model.of_classes(net.degrees, net.probabilities, matrix=matrix)
    curves = model.curves([truth[name] for name in RATES], truth["seeds"], ts)
    informed, spreaders = (truth["population"] * curve @ model.shares for curve in curves)
    return {"informed": informed, "new": np.diff(informed, prepend=0), "spreaders": spreaders}


def noisy(series, kind, dispersion, rng):
    mean = series["spreaders" if kind == "spreaders" else "new"]
    luck = rng.gamma(1 / dispersion, dispersion, len(mean)) if dispersion else 1
    counts = rng.poisson(mean * luck)
    return counts.cumsum() if kind == "informed" else counts


def recovery(_):
    print("Recovery without noise: the largest relative error of all five parameters")
    heavy = rj.networks.power_law(2.5, 2, k_max=100)
    for net, truth in [
        (rj.networks.poisson(7), TRUTH),
        (heavy, TRUTH | {"spreading": 0.25, "stifling": 0.1, "forgetting": 0.6}),
    ]:
        for kind, counts in true_series(net, truth).items():
            fit = rj.fit.cascade(net, TS, **{kind: counts})
            error = max(abs(fit.estimates[name] / truth[name] - 1) for name in truth)
            print(f"  {net.name:40} {kind:10} {error:8.4%}  converged: {fit.converged}", flush=True)


def coverage(options):
    print(f"Coverage of 95% intervals over {options.fits} fits, and of the band of a forecast")
    net, rng = rj.networks.poisson(7), np.random.default_rng(0)
    # Each fit sees the times up to 10, and forecasts those up to 12.
    ts = np.linspace(0, 12, 49)
    series, seen, every, by_name = true_series(net, ts=ts), len(TS), [], {}
    for kind, dispersion, fixed in SETTINGS:
        hits, in_band, converged = [], [], 0
        for _ in range(options.fits // len(SETTINGS)):
            counts = noisy(series, kind, dispersion, rng)
            given = {name: TRUTH[name] for name in fixed}
            fit = rj.fit.cascade(net, TS, **{kind: counts[:seen]}, **given)
            hits.append([low <= TRUTH[name] <= high for name, (low, high) in fit.intervals.items()])
            band, later = fit.forecast(ts[seen:]), counts[seen:]
            in_band.append((band[f"{kind}_low"] <= later) & (later <= band[f"{kind}_high"]))
            converged += fit.converged
        for name, column in zip(fit.intervals, np.transpose(hits), strict=True):
            by_name.setdefault(name, []).extend(column)
        every.extend(np.ravel(hits))
        shares = zip(fit.intervals, np.mean(hits, axis=0), strict=True)
        print(
            f"  {kind}, dispersion {dispersion}: "
            + ", ".join(f"{name} {share:.0%}" for name, share in shares)
            + f"; band {np.mean(in_band):.1%}; {converged} of {len(hits)} converged",
            flush=True,
        )
    for name, column in {**by_name, "all": every}.items():
        print(f"  {name:11} {np.mean(column):.1%} of {len(column)}")


def process(_):
    """Each fit sees one run that took off, and knows the forgetting rate and the population."""
    if not (folder := os.environ.get("RUMORJAX_DATA")):
        print("Counts from the exact process: skipped, since RUMORJAX_DATA does not name a folder")
        return
    print(f"Coverage of 95% intervals on runs of the exact process from one seed on {MEASURED}")
    net, rumor = rj.networks.read(Path(folder) / MEASURED), rj.Rumor(*map(TRUTH.get, RATES))
    runs = rj.sample(rumor, net, ts=TS, method=rj.MonteCarlo(runs=100, key=0))
    cascades = (net.size * runs["informed"][runs["took_off"]][:PROCESS_FITS]).round().values
    fits = [
        rj.fit.cascade(net, TS, informed=x, forgetting=1, population=net.size) for x in cascades
    ]
    for name in ("spreading", "stifling"):
        held = sum(fit.intervals[name][0] <= TRUTH[name] <= fit.intervals[name][1] for fit in fits)
        print(f"  {name:11} {held} of {len(fits)}")


def time_one(case):
    """Two fits of all five parameters in this process. The first one compiles."""
    net, truth, method = rj.networks.poisson(7), TRUTH, rj.MeanField()
    if case == "Cavity":
        method = rj.Cavity()
    elif case == MEASURED:
        net = rj.networks.read(Path(os.environ["RUMORJAX_DATA"]) / MEASURED)
        truth = TRUTH | {"spreading": 0.15, "stifling": 0.1}
    series, rng, seconds = true_series(net, truth), np.random.default_rng(0), []
    for _ in range(2):
        counts, start = noisy(series, "informed", 0.02, rng), (time.time(), time.process_time())
        rj.fit.cascade(net, TS, informed=counts, method=method)
        seconds += [time.time() - start[0], time.process_time() - start[1]]
    print(json.dumps(seconds))


def timing(_):
    print("Time of a fit of five parameters to 41 counts, with intervals, from an empty cache")
    environment = {**os.environ, "JAX_ENABLE_COMPILATION_CACHE": "false"}
    for case in ["MeanField", "Cavity"] + [MEASURED] * bool(os.environ.get("RUMORJAX_DATA")):
        command = [sys.executable, "-m", "benchmarks.fitting", "--time-one", case]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        line = "  {:17}  first {:.1f} s ({:.1f} s of CPU), next {:.1f} s ({:.1f} s of CPU)"
        print(line.format(case, *json.loads(done.stdout)), flush=True)


def logistic(ts, counts, kind, later):
    """K / (1 + exp(-r (t - t0))) by the same likelihood, at all the times `later`.

    Its increments stand for new counts, and its slope, with a free height, for spreaders.
    """

    def means(p, ts):
        z = np.exp(p[1]) * (ts - p[2] * span) / span
        if kind == "spreaders":
            return np.exp(p[0]) * special.expit(z) * special.expit(-z)
        return np.exp(p[0]) * np.diff(special.expit(z), prepend=0)

    def loss(p):
        size = np.exp(-np.clip(p[3], -15, 5)) * lengths
        return -stats.nbinom.logpmf(counts, size, size / (size + means(p, ts) + 1e-6)).sum()

    span = ts[-1]
    lengths = np.append(1, np.diff(ts) / np.median(np.diff(ts)))
    starts = [(np.log(2 * counts.sum()), r, t0, -1) for r in (1, 2, 3) for t0 in (0.5, 1, 1.5)]
    settings = {"method": "Nelder-Mead", "options": {"maxfev": 4000}}
    best = min(
        (optimize.minimize(loss, start, **settings) for start in starts), key=lambda r: r.fun
    )
    return means(best.x, later), -best.fun


def real_series(folder):
    """Each with its network, its last fitted time, and what is known. None was tuned to a score."""
    heavy, mixed = rj.networks.power_law(2.5, 2, k_max=1000), rj.networks.homogeneous(10)
    higgs = rj.fit.read_series(folder / "higgs_hourly.csv", new="new_users")
    # The activity jumps after hour 75, as the seminar at CERN draws near.
    announced = {"changes": {"spreading": [75]}}
    yield "Higgs", heavy, higgs.ts, "new", higgs.new, 96, {}
    yield "Higgs, λ changes at 75", heavy, higgs.ts, "new", higgs.new, 96, announced
    flu = rj.fit.read_series(folder / "influenza_england_1978_school.csv", spreaders="in_bed")
    yield "Influenza", mixed, flu.ts, "spreaders", flu.spreaders, 7, {"population": 763}


def real(_):
    if not (folder := os.environ.get("RUMORJAX_DATA")):
        print("Real series: skipped, since RUMORJAX_DATA does not name a folder")
        return
    print("Real series, scored on the counts that were held out")
    print(f"  {'':24}{'model':10}{'log L':>9}{'MAE':>9}{'RMSLE':>7}{'total':>8}{'in band':>9}")
    for name, net, ts, kind, counts, last, known in real_series(Path(folder)):
        early, later = ts <= last, counts[ts > last]
        rows = {}
        for model, fixed in ("rumor", {}), ("SIR", {"stifling": 0}):
            fit = rj.fit.cascade(net, ts[early], **{kind: counts[early]}, **known, **fixed)
            band = fit.forecast(ts[~early])
            inside = (band[f"{kind}_low"] <= later) & (later <= band[f"{kind}_high"])
            found = ", ".join(f"{key} {value:.3g}" for key, value in fit.estimates.items())
            remark = (
                f"{float(inside.mean()):9.0%}  {found}{'' if fit.converged else ', UNCONVERGED'}"
            )
            rows[model] = band[kind].values, fit.log_likelihood, remark
        if "changes" not in known:
            curve, score = logistic(ts[early], counts[early], kind, ts)
            rows["logistic"] = curve[~early], score, ""
        for model, (forecast, score, remark) in rows.items():
            absolute = np.mean(np.abs(forecast - later))
            relative = np.sqrt(np.mean((np.log1p(forecast) - np.log1p(later)) ** 2))
            total = forecast.sum() / later.sum()
            scores = f"{score:9.1f}{absolute:9.1f}{relative:7.2f}{total:8.2f}"
            print(f"  {name:24}{model:10}{scores}{remark}", flush=True)


PARTS = {
    "recovery": recovery,
    "coverage": coverage,
    "process": process,
    "time": timing,
    "real": real,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(PARTS)}; all by default.")
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--time-one", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    warnings.filterwarnings("ignore", "The (counts|fit|model|intervals)|An end", RuntimeWarning)
    if options.time_one:
        time_one(options.time_one)
        return
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
