"""A few runs of one input, and what each step shows of their model."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import param

from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import Matern
from guiapp.core.models.fitting import fit
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.problems.analytic import FORRESTER
from guiapp.graphics.numbers import number
from guiapp.ui.frame import links
from guiapp.ui.frame.state import Frame, Frames, LogNumber, WithWork


class TourStep(NamedTuple):
    question: str
    lead: str


STEPS = (
    TourStep(
        "What happens between the runs?",
        "A simulator turns an input into an output, but each run is slow, so these few dots are all you "
        "have. Kriging predicts the rest: the line is its best guess, and the band is its uncertainty. "
        "Drag a dot sideways, and watch the band follow.",
    ),
    TourStep(
        "Where does the band come from?",
        "Kriging thinks of all the smooth curves that pass through the runs. Here are eight. The "
        "prediction is the average of them all, and at any one input 95% of them are inside the band. Click "
        "in a gap to make a run there, and see the curves close in.",
    ),
    TourStep(
        "Is it right?",
        "The dashed line is what the simulator really does; in real work you never see it. The prediction "
        "can be well off in a gap, but an honest band still holds nearly all of the truth. Drag the runs "
        "to bring the error down.",
    ),
    TourStep(
        "How far does a run reach?",
        "Kriging must assume how quickly the output can change. That is the length scale. Press Shorter, "
        "and the band swells between the runs. Press Longer a few times, and the band shrinks until "
        "it misses the truth. In real work the length scale is estimated from the runs.",
    ),
    TourStep(
        "Where next?",
        "The band also tells you where to spend the next run: where it is widest, at the star. Press Run "
        "at the star a few times, and watch the error fall. A rule for choosing the next run is called a "
        "criterion.",
    ),
)
PATHS, TRUTH, REACH, NEXT = range(2, 6)  # the steps that add each idea
STARTING_RUNS = (0.04, 0.3, 0.52, 0.96)
VARIANCE = 81.0  # of the prior. It is fixed, so that the outputs do not affect the band.
MAX_RUNS, PIXELS, DRAWN, UNDO_DEPTH = 30, 201, 8, 200


@dataclass(frozen=True, eq=False, kw_only=True)
class StartFrame(Frame):
    step: int
    runs: Array
    outputs: Array
    x: Array
    prediction: Prediction
    paths: Array  # (k, pixels) sample paths; empty except at the step PATHS
    truth: Array | None
    widest: int  # the index of the pixel where the band is widest


class StartState(WithWork):
    step = param.Integer(1, bounds=(1, len(STEPS)), label="Step", doc="Each adds one idea.")
    lengthscale = LogNumber(0.18, bounds=(0.03, 2), label="Length scale", doc="How far a run reaches.")

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.runs = links.snapped(np.c_[list(STARTING_RUNS)], FORRESTER.bounds)
        self._untouched = self.runs
        self._before = deque[Array](maxlen=UNDO_DEPTH)

    def shown(self, name: str) -> bool:
        return False  # the page has buttons instead of controls

    @param.depends("step", watch=True)
    def _restore_lengthscale(self) -> None:
        self.lengthscale = self.param.lengthscale.default

    def stretch(self, factor: float) -> None:
        self.lengthscale = float(np.clip(factor * self.lengthscale, *self.param.lengthscale.bounds))

    def work(self) -> str:
        return "" if self.runs is self._untouched else links.packed(self.runs, FORRESTER.bounds)

    def take_up(self, work: str) -> None:
        runs = links.unpacked(work, FORRESTER.bounds, range(1, MAX_RUNS + 1)) if work else self._untouched
        self._record(runs)

    def _record(self, runs: Array, undoable: bool = True) -> None:
        if undoable and not np.array_equal(runs, self.runs):
            self._before.append(self.runs)
        self.runs = runs
        self.refresh()

    def undo(self) -> None:
        self._record(self._before.pop() if self._before else self.runs, undoable=False)

    def click(self, x: float, on_a_run: bool) -> None:
        """Remove the run at x, or add one there."""
        runs = self.runs[self.runs[:, 0] != x] if on_a_run else np.r_[self.runs, [[x]]]
        if len(runs) > MAX_RUNS:
            raise InputError(f"This page takes up to {MAX_RUNS} runs. Press Reset, or go on to Explore.")
        if not len(runs):
            raise InputError("Kriging needs a run. Add another before you remove this one.")
        self._record(links.snapped(runs, FORRESTER.bounds))

    def move(self, run: int, x: float, begins: bool) -> None:
        """A whole drag is one step for Undo."""
        if begins:
            self._before.append(self.runs)
        runs = np.where(np.arange(len(self.runs))[:, None] == run, x, self.runs)
        self._record(links.snapped(runs, FORRESTER.bounds), undoable=False)

    def frames(self) -> Frames:
        return _frames(self.step, self.lengthscale, self.runs)


def _frames(step: int, lengthscale: float, runs: Array) -> Frames:
    outputs, kernel, x = FORRESTER(runs), Matern([lengthscale]), np.linspace(0, 1, PIXELS)
    model = fit(runs, outputs, bounds=FORRESTER.bounds, kernel=kernel, variance=VARIANCE)
    prediction, truth = model.predict(x), FORRESTER(x)
    misses, half = np.abs(prediction.mean - truth), Z95 * prediction.sd
    widest = int(prediction.sd.argmax())
    figures = {"Runs": str(len(runs))}
    sentence = (
        f"The band closes at each run. It is widest at {number(x[widest], 2)}, where the output could be "
        f"{number(half[widest], 2)} more or less than the prediction."
    )
    if step >= TRUTH:
        figures["Typical error"] = number(float(np.sqrt(np.mean(misses**2))), 2)
        sentence += f" It holds {np.mean(misses <= half + 1e-3):.0%} of the true function."
    if step == REACH:
        figures["Length scale"] = number(lengthscale, 2)
    yield StartFrame(
        figures=figures,
        sentence=sentence,
        code=f"""import guiapp

f, runs = guiapp.problem("forrester"), {runs[:, 0].round(6).tolist()}
model = guiapp.fit(runs, f(runs), bounds=f.bounds, kernel=guiapp.{kernel!r}, variance={VARIANCE})
prediction = model.predict([{x[widest]:g}])  # where the band is widest
print(prediction.interval()[1][0] - prediction.mean[0])""",
        header=["input", "output"],
        rows=np.c_[runs, outputs].tolist(),
        step=step,
        runs=runs[:, 0],
        outputs=outputs,
        x=x,
        prediction=prediction,
        paths=model.sample(x, DRAWN) if step == PATHS else np.empty((0, PIXELS)),
        truth=truth if step >= TRUTH else None,
        widest=widest,
    )
