"""Simulate a plan on a function drawn from the prior: Koehler, Puhalskii and Simon, Theorem 3."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from guiapp.core import paths
from guiapp.core.checks import Array
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.space import geometry
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.allocate.design import with_other_budgets
from guiapp.ui.pages.allocate.settings import Settings

REPEATS = 400


class TrialErrors(NamedTuple):
    """For one budget: the first repeat's estimate of the average, and four root mean squared errors."""

    estimate: float
    claimed: float  # in theory, under the assumed noise
    actual: float  # in theory, under the actual noise
    simulated: float  # over the repeats
    best: float  # of the best plan for the actual noise


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialFrame(Frame):
    settings: Settings
    pixels: Array
    truth: Array  # the true function at the pixels
    prediction: Prediction
    model: Model
    times: Array  # of the model's runs
    average: float  # the true average over the window
    outcomes: dict[float, TrialErrors]


def frames(s: Settings) -> Frames:
    grid, task, real = s.grid, s.task(), s.task(actual=True)
    pixels = geometry.grid(201, 1) if s.inputs == 1 else grid
    points = np.r_[grid, pixels] if s.inputs == 1 else grid
    psi, prior_risk = s.prior.averages(points, s.box)
    joint = np.block([[s.prior.matrix(points, points), psi[:, None]], [psi, prior_risk]])
    rng = np.random.default_rng(s.seed)
    draws = rng.standard_normal((REPEATS, len(joint))) @ paths.root(joint)
    averages, shocks = draws[:, -1], rng.standard_normal((REPEATS, len(grid)))

    def run(budget: float) -> tuple[TrialErrors, Array, Array]:
        """Simulate the best plan for a budget.

        Returns the outcome, the plan's times, and the first repeat's outputs at the points that get time.
        """
        plan = task.optimum(budget)
        used, weights = task.used(plan.times), task.weights(plan.times)
        assumed, actual = (each.unit_variance[used] / plan.times[used] for each in (task, real))
        outputs = draws[:, used] + np.sqrt(actual) * shocks[:, used]
        best = plan if s.actual == "assumed" else real.optimum(budget)
        estimates = outputs @ weights
        actual_risk = plan.risk + weights**2 @ (actual - assumed)
        risks = np.array([plan.risk, actual_risk, np.mean((estimates - averages) ** 2), best.risk])
        return TrialErrors(estimates[0], *np.sqrt(np.maximum(risks, 1e-30))), plan.times, outputs[0]

    here, times, y = run(s.budget)
    used, noise = task.used(times), task.noise(times)
    model = fit(grid[used], y, bounds=s.bounds, kernel=s.chosen_kernel, trend="none", variance=1, noise=noise)
    truth = float(averages[0])
    frame = TrialFrame(
        figures={"Estimate": f"{here.estimate:.3f} ± {Z95 * here.claimed:.3f}", "Truth": f"{truth:.3f}"},
        sentence=_sentence(s, here, truth),
        code=f"""import guiapp, numpy as np

runs = np.loadtxt("allocate.csv", delimiter=",", skiprows=1, ndmin=2)  # the download
X, (v, time, y) = runs[:, :-3], runs[:, -3:].T
kernel = guiapp.{s.chosen_kernel!r}
model = guiapp.fit(X, y, bounds={s.bounds.tolist()}, kernel=kernel, trend="none", variance=1, noise=v / time)
print(model.average({s.box.tolist()}).estimate)  # also .standard_error""",
        header=[*("x1", "x2")[: s.inputs], "unit_variance", "time", "output"],
        rows=np.column_stack([grid[used], task.unit_variance[used], times[used], y]).tolist(),
        settings=s,
        pixels=pixels,
        truth=draws[0, -1 - len(pixels) : -1],
        prediction=model.predict(pixels),
        model=model,
        times=times[used],
        average=truth,
        outcomes={s.budget: here},
    )

    def with_budget(frame: TrialFrame, budget: float) -> TrialFrame:
        return replace(frame, outcomes=frame.outcomes | {budget: run(budget)[0]})

    yield from with_other_budgets(s, frame, with_budget)


def _sentence(s: Settings, here: TrialErrors, truth: float) -> str:
    miss = abs(here.estimate - truth)
    first = (
        f"This run misses the window's average by {number(miss, 2)}, or {number(miss / here.claimed, 2)} "
        f"standard errors; over {REPEATS} functions from the prior the typical miss is "
        f"{number(here.simulated, 2)}"
    )
    if s.actual == "assumed":
        return f"{first}, where the theory says {number(here.claimed, 2)}."
    return (
        f"{first}, though the assumed v(x) promises {number(here.claimed, 2)}, and knowing the actual v(x) "
        f"would have lowered it by {1 - min(here.best / here.actual, 1):.0%}."
    )
