"""MI on Branin with guessed and with estimated length scales: Beck and Guillas, Figure 7."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.designs.sequential import sequential_design
from guiapp.core.kernels import Matern
from guiapp.core.problems.analytic import BRANIN
from guiapp.core.problems.validation import errors
from guiapp.core.space import geometry
from guiapp.graphics.numbers import number, number_list
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.compare.settings import GUESSES, SCALES, Settings

SIDE = 21  # points along each side of the grid of candidates
UNITS = geometry.widths(BRANIN.bounds) / math.sqrt(2)  # multiplies the paper's length scales to give ours


class Replicate(NamedTuple):
    X: Array
    errors: Array  # after 2, 3, ... runs
    scales: Array  # the final length scales, in the paper's units


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimationFrame(Frame):
    outcomes: dict[str, Replicate]


def _kernel(name: str) -> Matern:
    return Matern(GUESSES[name] * UNITS) if name in GUESSES else Matern()


@lru_cache(64)
def _outcome(name: str, runs: int, seed: int) -> Replicate:
    grid = geometry.from_unit(geometry.grid(SIDE, 2), BRANIN.bounds)
    steps = sequential_design(
        BRANIN, BRANIN.bounds, runs, criterion="mi", kernel=_kernel(name), candidates=grid, refit=1, seed=seed
    )
    found = []
    for step in steps:
        found.append(errors(step.model, BRANIN).rmspe)
    return Replicate(step.X, np.array(found[1:]), vars(step.model.kernel)["lengthscales"] / UNITS)


def frames(s: Settings) -> Frames:
    if not s.scales:
        raise InputError("Choose some length scales. Add another before you remove the last one.")
    outcomes: dict[str, Replicate] = {}
    for name in s.scales:
        outcomes = outcomes | {name: _outcome(name, s.runs, s.seed)}
        finals = {SCALES[k].lower(): each.errors[-1] for k, each in outcomes.items()}
        results = ", ".join(f"{number(error, 2)} for {label}" for label, error in finals.items())
        sentence = f"After {s.runs} runs chosen by MI, the RMSPE is {results}."
        if "estimated" in outcomes:
            sentence += f" The estimate ends at ({number_list(outcomes['estimated'].scales, 2)})."
        yield EstimationFrame(
            figures={"Runs": str(s.runs), "Lowest RMSPE": number(min(finals.values()), 2)},
            sentence=sentence,
            code=f"""import guiapp, numpy as np
from scipy.stats import qmc

f = guiapp.problem("branin")
bounds = f.bounds
grid = qmc.scale(np.dstack(np.meshgrid(*[np.linspace(0, 1, {SIDE})] * 2)).reshape(-1, 2), *bounds.T)
*_, last = guiapp.sequential_design(
    f, bounds, {s.runs}, criterion="mi", kernel=guiapp.{_kernel(name)!r}, candidates=grid,
    refit=1, seed={s.seed})
model = last.model
{common.RMSPE_CODE}""",
            header=["length_scales", "runs", "rmspe"],
            rows=[
                [SCALES[k], n, error]
                for k, each in outcomes.items()
                for n, error in enumerate(each.errors.tolist(), 2)
            ],
            progress=len(outcomes) / len(s.scales),
            outcomes=outcomes,
        )
