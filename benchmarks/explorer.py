"""How long the explorer takes to redraw after a slider moves: python benchmarks/explorer.py

It covers the solves, the drawing and the PNG, and not the way to the browser.
"""

import statistics
import time

import numpy as np

import rumorjax as rj

MOVES = {
    "spreading": np.linspace(0.05, 1, 15),
    "stifling": np.linspace(0.05, 1, 15),
    "forgetting": np.linspace(0.3, 1.7, 15),
}


def milliseconds(slider, values):
    """The wall time and the CPU time of each move. The slider ends where it began."""
    before, times = slider.value, []
    for value in values:
        start = np.array([time.perf_counter(), time.process_time()])
        slider.value = value + 1e-3
        times.append(1000 * ([time.perf_counter(), time.process_time()] - start))
    slider.value = before
    return np.transpose(times)


def main():
    panel = rj.explore()
    print(f"{'network':<22}{'strength':>9}  {'slider':<12}{'median ms':>10}{'most':>7}{'CPU':>7}")
    for index in (0, 1):
        panel.controls["network"].index = index
        for strength in (0, 0.4):
            panel.controls["strength"].value = strength
            for name, values in MOVES.items():
                wall, cpu = milliseconds(panel.controls[name], values)
                print(
                    f"{panel.controls['network'].label:<22}{strength:>9}  {name:<12}"
                    f"{statistics.median(wall):>10.0f}{max(wall):>7.0f}{statistics.median(cpu):>7.0f}"
                )


if __name__ == "__main__":
    main()
