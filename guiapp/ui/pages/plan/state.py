"""Plan's settings and results."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import param

from guiapp.core.checks import Array, InputError
from guiapp.core.designs import efficiency
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.designs.request import DesignPrior, Draft, Request
from guiapp.core.gp.trend import DEGREES
from guiapp.core.kernels import STATIONARY, resolve_stationary
from guiapp.core.space.parsing import parse_named
from guiapp.core.space.space import Space
from guiapp.core.wording import joined
from guiapp.graphics import axes
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import SHORT_TEXT, Frame, Frames, LogNumber, State, choice

MAX_INPUTS = 12
STRETCHES = (1.0, 0.5, 2.0, 0.25, 4.0)  # the true length scale over the assumed one
STAGES = len(METHODS) + len(STRETCHES)
PIXELS = {1: 401, 2: 81}
FRAME_SECONDS = 0.15
REMEMBERED = 200  # finished designs, so that a change of method or of a range costs nothing


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanFrame(Frame):
    method: str
    space: Space
    U: Array  # the design so far, in the unit cube
    is_draft: bool
    mse: Array | None  # on a grid, if up to two inputs vary
    table: dict[str, Array]  # efficiencies by method; empty until all are known, as each depends on the best
    # By stretch, the IMSE efficiency when predicting with the true length scale, and with the assumed one.
    robustness: dict[float, tuple[float, float]]

    @property
    def is_final(self) -> bool:
        return not self.is_draft

    @property
    def plotted(self) -> list[int]:
        return _varying(self.space)


class PlanState(State):
    SIDEBAR = ("inputs", "where", "outputs", "runs", "method", "kernel", "power", "lengthscale", "trend")
    TYPED = ("inputs", "where", "outputs")

    inputs = param.String(
        "temperature = 280 : 320\npressure = 1 : 5",
        regex=SHORT_TEXT,
        label="Inputs",
        doc="One on each line, such as a = 1:5, b = 1e-4:1:log, c = 1:6:whole, d = steel,alu,Ti or "
        "e = normal:800:50. Hold one fixed with f = 2:2. They apply when you leave the box.",
    )
    where = param.String(
        "",
        regex=SHORT_TEXT,
        label="Rules (optional)",
        doc="Linear rules that every run keeps, one on each line, such as a + 2*b <= 3 or a + b + c = 1.",
    )
    outputs = param.String(
        "",
        regex=SHORT_TEXT,
        label="Outputs (optional)",
        doc="The output names that Send to Study uses, such as mass, stress. They do not change the design.",
    )
    runs = param.Integer(12, bounds=(2, 200), label="Runs", doc="The size of the design.")
    method = choice(
        {name: method.label for name, method in METHODS.items()}, "Method", "How the runs are placed."
    )
    kernel = common.kernel(names=STATIONARY)
    power = common.power()
    lengthscale = LogNumber(
        0.4,
        bounds=(0.1, 3),
        label="Length scale",
        doc="The length scale assumed for every input, as a share of its range. With more inputs, choose "
        "a longer one.",
    )
    trend = choice(
        {name: name.capitalize() for name in DEGREES},
        "Trend",
        "The polynomial around which the output is assumed to vary.",
        default="constant",
    )
    seed = common.seed("the random starts of every method")

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._designs: dict[tuple, Array] = {}

    def shown(self, name: str) -> bool:
        return name != "power" or common.has_power(self.kernel)

    def frames(self) -> Frames:
        return _Job(self.copy(), self._designs).frames()


def coinciding(runs: int) -> float:
    """The share of a range within which two values count as the same.

    It is less than the spacing of a Latin hypercube with this many runs.
    """
    return min(0.04, 0.5 / runs)


def _repeats(space: Space, U: Array, method: str) -> list[str]:
    """A list with one warning if a model-based design uses few values of a continuous input; else empty."""
    n = len(U)
    counts = 1 + (np.diff(np.sort(U, axis=0), axis=0) > coinciding(n)).sum(0)
    few = [j for j, each in enumerate(space.inputs) if not each.discrete and counts[j] <= n / 2]
    if not few or not METHODS[method].modelled:
        return []
    j = min(few, key=counts.__getitem__)
    return [
        f"These {n} runs try only about {counts[j]} values of {space.names[j]}. That is best if every input "
        f"matters as assumed; if some may not, choose {METHODS['maxpro'].label}."
    ]


def _varying(space: Space) -> list[int]:
    """The inputs that are not held fixed."""
    return [j for j, each in enumerate(space.narrowed) if each.count > 1]


def _mse(prior: DesignPrior, U: Array) -> Array | None:
    """The design's mean squared error on the plot's grid, or None if too many inputs vary for one.

    It is NaN where a rule is broken, unless the rules allow almost none of the grid, such as only a line.
    """
    space, varying = prior.space, _varying(prior.space)
    if len(varying) not in PIXELS:
        return None
    grid = np.meshgrid(*(axes.pixels(space.narrowed[j], PIXELS[len(varying)]) for j in varying))
    points = np.tile(space.from_unit(U[:1]), (grid[0].size, 1))
    points[:, varying] = np.column_stack([each.ravel() for each in grid])
    mse, allowed = prior.given(space.scaled(U)).variance(prior.scaled(points)), space.allows(points)
    shown = allowed if allowed.mean() > 0.03 else True
    return np.where(shown, mse, np.nan).reshape(grid[0].shape)


class _Job:
    """Computes the chosen design, then the other methods' designs, then the best for other length scales."""

    def __init__(self, settings: PlanState, designs: dict[tuple, Array]) -> None:
        self.s, self._designs = settings, designs
        self._due = 0.0  # the time of the next frame
        self._stage = 0  # how many searches are done

    def _search(
        self, method: str, prior: DesignPrior, show: Callable[[Draft], Frame]
    ) -> Generator[Frame, None, Array]:
        """Find a method's design, or take it from the cache, and return it.

        Whenever a frame is due, it yields `show(draft)`, where the draft has the progress of the whole job.
        """
        s, space = self.s, prior.space
        shape = len(space) if space.is_box else space  # in the unit cube, all boxes have the same designs
        assumed = (repr(prior.kernel), s.trend) if METHODS[method].modelled else None
        key = method, s.runs, shape, s.seed, assumed
        request = Request(s.runs, np.empty((0, len(space))), prior, s.seed)
        known = self._designs.get(key)
        for draft in METHODS[method].drafts(request) if known is None else [Draft(known, 0.0)]:
            if time.monotonic() > self._due:
                yield show(Draft(draft.U, (self._stage + draft.progress) / STAGES))
                self._due = time.monotonic() + FRAME_SECONDS
        self._designs[key] = draft.U
        if len(self._designs) > REMEMBERED:
            del self._designs[next(iter(self._designs))]
        self._stage += 1
        return self._designs[key]

    def frames(self) -> Frames:
        s = self.s
        inputs = parse_named(s.inputs.splitlines())
        if len(inputs) > MAX_INPUTS:
            raise InputError(
                f"There are {len(inputs)} inputs, and Plan shows up to {MAX_INPUTS}. Use `kriglab design`."
            )
        space = Space(inputs, s.where.splitlines())
        space.require_room(s.runs, np.empty((0, len(space))))
        ranges = space.box[space.first_columns]
        kernel = resolve_stationary(common.kernel_with(s.kernel, s.lengthscale, ranges, s.power))
        prior = DesignPrior.checked(kernel, s.trend, space, s.runs)
        bounds = space.bounds.tolist() if space.is_plain else f"guiapp.{space!r}"
        code = (
            f"import guiapp\n\nbounds = {bounds}\nkernel = guiapp.{kernel!r}\n"
            f'X = guiapp.design({s.runs}, bounds, "{s.method}", kernel=kernel, '
            f'trend="{s.trend}", seed={s.seed})\n'
            f'print(guiapp.imse(X, bounds, kernel, trend="{s.trend}"))'
        )
        U = yield from self._search(s.method, prior, partial(self._frame, prior, code))
        losses = {s.method: efficiency.losses(prior, U)}
        frame = self._frame(prior, code, Draft(U, 0.0), losses[s.method])

        def waiting(draft: Draft) -> PlanFrame:
            return replace(frame, progress=draft.progress)

        for method in sorted(METHODS.keys() - {s.method}, key=lambda m: (m == "mmse", m != "imse", m)):
            rival = yield from self._search(method, prior, waiting)
            losses[method] = efficiency.losses(prior, rival)
        frame = replace(frame, table=efficiency.efficiencies(losses))
        for stretch in STRETCHES:
            true = efficiency.stretched(prior, stretch)
            best = yield from self._search("imse", true, waiting)
            share = min(1.0, efficiency.imse(true, best) / efficiency.imse(true, U))
            pair = (share, share / efficiency.misjudged(prior, true, U))
            frame = replace(frame, robustness=frame.robustness | {stretch: pair})
        yield replace(frame, sentence=self._verdict(frame, losses[s.method][0]), progress=1.0)

    def _frame(self, prior: DesignPrior, code: str, draft: Draft, losses: Array | None = None) -> PlanFrame:
        s, U, space = self.s, draft.U, prior.space
        if losses is None:
            figures = {"IMSE": f"about {number(efficiency.rough_imse(prior, U))}"}
            sentence = "The optimiser is still moving the runs."
            if_stopped = "The optimiser was stopped, so these runs are a draft. Resume finishes the design."
        else:
            figures = {"IMSE": number(losses[0], 4), "Largest MSE": number(losses[1])}
            sentence = "The design is final and can be downloaded; the other methods follow, for comparison."
            if_stopped = "The design is final and can be downloaded. Resume finishes the comparison."
        held = [j for j in range(len(space)) if j not in _varying(space)]
        point = space.from_unit(U[:1])[0]
        fixed = [f"{space.names[j]} = {axes.shown(space.narrowed[j], point[j])}" for j in held]
        return PlanFrame(
            figures={"Runs": str(s.runs), **figures},
            hint=f"Every run has {joined(fixed)}." if fixed else "",
            sentence=sentence,
            if_stopped=if_stopped,
            notes=[] if losses is None else _repeats(space, U, s.method),
            code=code,
            header=space.names,
            rows=space.write(space.from_unit(U)).tolist(),
            progress=draft.progress,
            method=s.method,
            space=space,
            U=U,
            is_draft=losses is None,
            mse=_mse(prior, U),
            table={},
            robustness={},
        )

    def _verdict(self, frame: PlanFrame, imse: float) -> str:
        shares = frame.table[frame.method]
        worst = min(refitted for refitted, _ in frame.robustness.values())
        return (
            f"With these {self.s.runs} runs the prediction error should be {math.sqrt(imse):.1%} of the "
            f"assumed standard deviation. The design is {shares[0]:.0%} efficient by IMSE. If the true "
            f"length scale is up to {max(STRETCHES):g} times longer or shorter, and is estimated from the "
            f"runs, it is still at least {worst:.0%} efficient."
        )
