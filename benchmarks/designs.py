"""Time the one-shot designs, and set the 16-run IMSE design beside the one of Sacks et al."""

import statistics
import time
from pathlib import Path

import numpy as np

import guiapp


def timed(n, d, method, **options):
    began = time.perf_counter()
    return guiapp.design(n, [[-0.5, 0.5]] * d, method, **options), time.perf_counter() - began


kernel, box = guiapp.PowerExponential(0.5**0.5, power=2), [[-0.5, 0.5]] * 6
published = np.loadtxt(Path(__file__).parents[1] / "assets/circuit.csv", delimiter=",", skiprows=1)[:16, :6]
designs, seconds = zip(*(timed(16, 6, "imse", kernel=kernel, seed=seed) for seed in range(10)), strict=True)
values = [guiapp.imse(X, box, kernel) for X in designs]
wins = sum(value < guiapp.imse(published, box, kernel) for value in values)
print(f"16 runs in 6 inputs, imse: median {statistics.median(seconds):.1f} s, at most {max(seconds):.1f} s")
print(f"  {wins} of 10 seeds beat the published design; the worst has IMSE {max(values):.6f}")
for method in ("imse", "mmse", "entropy", "maximin_lhd", "minimax_lhd", "maxpro"):
    print(f"100 runs in 10 inputs, {method}: {timed(100, 10, method)[1]:.1f} s")
