"""Ten designed seeds beside top degree, VoteRank and random, on real networks.

python -m benchmarks.design [--networks Email-Enron.txt,ca-GrQc.txt] [--stifling 0.1,1]

The networks come from the folder that RUMORJAX_DATA names. The forgetting rate is 1, and the
spreading rate is a multiple of the cavity threshold of each network's degrees: far below it a
rumor goes nowhere, and far above it goes everywhere, whatever the seeds.
"""

import argparse
import math
import os
import statistics
import sys
import time
from pathlib import Path

NETWORKS = (
    "Email-Enron.txt",
    "PGP.net",
    "p2p-Gnutella08.txt.gz",
    "ca-GrQc.txt",
    "polblogs.gml",
    "ia-email-univ.mtx",
    "asoiaf-all-edges.csv",
    "sp_data_school_day_1.gexf",
    "quakers-network.graphml",
    "out.dolphins",
)
BUDGET = 10
# The targets: the standard errors by which a design may trail, its mean gain, and Enron's time.
MOST_ERRORS, LEAST_GAIN, MOST_SECONDS = 3, 0.1, 120


def compare(path, stifling, multiple):
    """Prints one row. Returns the gain over the best baseline, in errors too, and the time."""
    import rumorjax as rj

    net = rj.networks.read(path)
    threshold = rj.threshold(rj.networks.uncorrelated(net), stifling=stifling, method=rj.Cavity())
    spreading = float(f"{multiple * float(threshold):.2g}")
    wall, cpu = time.perf_counter(), time.process_time()
    design = rj.design.seeds(rj.Rumor(spreading, stifling), net, BUDGET)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    best = max(design.baselines.values(), key=lambda outcome: outcome.reach)
    gain = design.reach / best.reach - 1
    cells = (f"{o.reach:.1f} ± {o.reach_error:.2f}" for o in (design, *design.baselines.values()))
    print(
        f"{path.name:26}{spreading:7g}{stifling:5g}{''.join(f'{cell:>16}' for cell in cells)}"
        f"{gain:+8.1%}{wall:8.0f}{cpu:7.0f}",
        flush=True,
    )
    errors = (design.reach - best.reach) / math.hypot(design.reach_error, best.reach_error)
    return gain, errors, wall


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", default=",".join(NETWORKS), help="files, split by commas")
    parser.add_argument("--stifling", default="0.1,1", help="rates, split by commas")
    parser.add_argument("--multiple", type=float, default=1.5, help="of the cavity threshold")
    options = parser.parse_args(arguments)
    if not (folder := os.environ.get("RUMORJAX_DATA")):
        print("skipped: RUMORJAX_DATA does not name a folder of real networks")
        return
    choices = "".join(f"{name:>16}" for name in ("design", "top degree", "VoteRank", "random"))
    print(f"{'network':26}{'λ':>7}{'α':>5}{choices}{'gain':>8}{'seconds':>8}{'CPU s':>7}")
    rows = {
        (name, stifling): compare(Path(folder) / name, stifling, options.multiple)
        for name in options.networks.split(",")
        for stifling in map(float, options.stifling.split(","))
    }
    gains, errors, _ = zip(*rows.values(), strict=True)
    gain, lead = statistics.mean(gains), min(errors)
    targets = {
        f"smallest lead {lead:+.1f} errors (target: above -{MOST_ERRORS})": lead > -MOST_ERRORS,
        f"mean gain {gain:.1%} (target: {LEAST_GAIN:.0%})": gain >= LEAST_GAIN,
    }
    if times := [row[2] for (name, _), row in rows.items() if name == NETWORKS[0]]:
        text = f"{NETWORKS[0]} in {max(times):.0f} s (target: {MOST_SECONDS} s)"
        targets[text] = max(times) <= MOST_SECONDS
    for text, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {text}")


if __name__ == "__main__":
    main(sys.argv[1:])
