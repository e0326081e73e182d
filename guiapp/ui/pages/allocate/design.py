"""Compute the best allocation of the budget, its risk and its error covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from guiapp.core.budgets.allocation.averaging import Allocation, AllocationProblem
from guiapp.core.checks import Array
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.trend import Trend
from guiapp.core.space import geometry
from guiapp.core.wording import counted
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.allocate.settings import BUDGETS, PROFILES, Settings

PIXELS = {1: 101, 2: 61}
LARGE_GRID = 150  # points; with more, the main result is shown before the other budgets


class Decomposition(NamedTuple):
    """An allocation, divided into atoms (single places that get time) and a density."""

    places: Array  # (k, d) atoms in the unit cube
    shares: Array  # (k,) of the budget
    density: Array  # of the remaining time, in the shape of the grid; 1 for a uniform allocation


def split(times: Array) -> Decomposition:
    """Divide an allocation into atoms and a density.

    `times` has the shape of the grid, with the first input last. An atom that lies between grid points is
    shared by its neighbours, so a connected group of at most two points along each input counts as one atom,
    at its centre of mass.
    """
    shares = times / times.sum()
    labels, _ = ndimage.label(shares > 0, np.ones((3,) * shares.ndim))
    islands = enumerate(ndimage.find_objects(labels), 1)
    atoms = [label for label, island in islands if max(side.stop - side.start for side in island) <= 2]
    cells = len(shares) - 1
    places = np.reshape(ndimage.center_of_mass(shares, labels, atoms), (-1, shares.ndim))[:, ::-1] / cells
    density = np.where(np.isin(labels, atoms), 0, shares) * shares.size
    return Decomposition(places, np.array([shares[labels == label].sum() for label in atoms]), density)


@dataclass(frozen=True, eq=False, kw_only=True)
class AllocateFrame(Frame):
    settings: Settings
    task: AllocationProblem
    plan: Allocation
    plans: dict[float, Allocation]  # by budget, as far as they have been computed
    uniform_risks: dict[float, float]
    covariance: Array  # a(x, y) on a grid; for two inputs, with y at the centre of the window
    worth: Array  # (n,) how fast more time at each point lowers the risk, as a share of the fastest


def frames(s: Settings) -> Frames:
    points, task = s.grid, s.task()
    even = np.full(len(points), 1 / len(points))
    plan, uniform = task.optimum(s.budget), task.assess(s.budget * even)
    pixels = geometry.grid(PIXELS[s.inputs], s.inputs)
    times = (plan if s.covariance == "optimal" else uniform).times
    observed = Observations(points[task.used(times)])
    process = ConditionalCovariance(s.prior, Trend((), s.box), observed, task.noise(times))
    covariance = process.between(pixels, pixels if s.inputs == 1 else s.box.mean(1)[None])
    worth = task.worth(plan.times)[1]
    frame = AllocateFrame(
        figures={
            "Risk": number(plan.risk, 4),
            "Uniform": number(uniform.risk, 4),
            "Optimality gap": number(plan.gap, 1) if _has_gap(plan) else "none",
        },
        sentence=_sentence(s, plan, uniform),
        code=_code(s),
        header=[*("x1", "x2")[: s.inputs], "unit_variance", "time"],
        rows=np.column_stack([points, task.unit_variance, plan.times]).tolist(),
        settings=s,
        task=task,
        plan=plan,
        plans={s.budget: plan},
        uniform_risks={s.budget: uniform.risk},
        covariance=covariance.reshape(PIXELS[s.inputs], -1),
        worth=worth / worth.max() if worth.any() else worth + 1,
    )

    def with_budget(frame: AllocateFrame, budget: float) -> AllocateFrame:
        plans = frame.plans | {budget: task.optimum(budget)}
        risks = frame.uniform_risks | {budget: task.assess(budget * even).risk}
        return replace(frame, plans=plans, uniform_risks=risks)

    yield from with_other_budgets(s, frame, with_budget)


def with_other_budgets(s: Settings, frame: Frame, with_budget: Callable[[Any, float], Frame]) -> Frames:
    """Extend the frame of the chosen budget by each of the other `BUDGETS`."""
    others = [budget for budget in BUDGETS if budget != s.budget]
    for done, budget in enumerate(others, 1):
        if s.size**s.inputs > LARGE_GRID:
            yield replace(frame, progress=done / (1 + len(others)))
        frame = with_budget(frame, budget)
    yield frame


def _has_gap(plan: Allocation) -> bool:
    """Whether its optimality gap could change the digits of the risk that are shown."""
    return plan.gap > 1e-5 * plan.risk


def _sentence(s: Settings, plan: Allocation, uniform: Allocation) -> str:
    parts = split(plan.times.reshape((s.size,) * s.inputs))
    count, used = len(parts.shares), int((plan.times > 0).sum())
    atoms = counted(count, "atom")
    if not parts.density.any():
        shape = f"puts the whole budget on {atoms}"
    else:
        shape = f"spreads over {used} of the {len(plan.times)} points"
        if count:
            shape += f", with {number(100 * parts.shares.sum(), 2)}% of the budget on {atoms}"
    margin = f" by more than {number(100 * plan.gap / plan.risk, 1)}%" if _has_gap(plan) else ""
    loss = max(uniform.risk / plan.risk - 1, 0)
    return (
        f"The best allocation {shape} and estimates the window's average with a standard error of "
        f"{number(math.sqrt(plan.risk))}; uniform allocation has {number(100 * loss, 2)}% more risk, and "
        f"no allocation on this grid can lower the risk{margin}."
    )


def _code(s: Settings) -> str:
    line = f"np.linspace(0, 1, {s.size})"
    grid = f"{line}[:, None]" if s.inputs == 1 else f"np.dstack(np.meshgrid(*[{line}] * 2)).reshape(-1, 2)"
    return f"""import guiapp, numpy as np

points = {grid}
x = points[:, 0]
v = 1 + {s.ratio - 1!r} * ({PROFILES[s.profile].code})
kernel = guiapp.{s.chosen_kernel!r}
plan = guiapp.allocate(points, {s.budget!r}, kernel, bounds={[[0, 1]] * s.inputs},
                       window={s.box.tolist()}, unit_variance=v)
print(plan.risk)  # also plan.times and plan.gap"""
