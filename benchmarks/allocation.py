"""Time `allocate` on the 31 × 31 grid of Koehler et al., Example 2, and on kernels that spread the budget."""

import statistics
import timeit
from functools import partial

import numpy as np

import guiapp

POINTS = np.dstack(np.meshgrid(*[np.linspace(0, 1, 31)] * 2)).reshape(-1, 2)
KERNELS = {
    "Example 2": guiapp.PowerExponential(1.0, power=2),
    "Matérn 1/2, length scale 0.2": guiapp.Matern(0.2, nu=0.5),
    "Matérn 3/2, length scale 0.2": guiapp.Matern(0.2, nu=1.5),
    "Matérn 5/2, length scale 0.2": guiapp.Matern(0.2),
    "Gaussian, length scale 0.1": guiapp.Gaussian(0.1),
}

for label, kernel in KERNELS.items():
    solve = partial(guiapp.allocate, POINTS, 100, kernel, bounds=[[0, 1], [0, 1]])
    plan, seconds = solve(), statistics.median(timeit.repeat(solve, number=1, repeat=15))
    used = (plan.times > 0).sum()
    print(f"{label}: {1e3 * seconds:.0f} ms, {used} points used, gap/risk {plan.gap / plan.risk:.0e}")
