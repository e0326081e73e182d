"""What a match tells: the samples, each measurement beside its prediction, and reality."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.goals.match.experiments import Measured, require_on_axis
from guiapp.core.goals.match.reality import Calibration, Reality
from guiapp.core.goals.task import Answer, Setting
from guiapp.core.models.curves import Curves
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.labels import find
from guiapp.core.space.parsing import spans_decades
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

BEYOND = "The prediction lies beyond the measurements, where a discrepancy may be unlike theirs."
MISFIT = "No setting fits the measurements, and they are too few to show a discrepancy. Do not trust this."
LINE = 150  # points at which reality is drawn


class RealityLine(NamedTuple):
    """One output's measurements, and reality: along the one thing that they vary, or else at each of them."""

    output: str
    along: str  # an input or an axis; empty for the measurements in their order
    x: Array
    reality: Reality
    measured: Measured
    places: Array  # the x of the measurements
    simulated: Array  # at those

    @classmethod
    def of(cls, found: Calibration, k: int) -> "RealityLine":
        experiments, emulator = found.posterior.experiments, found.posterior.emulators[k]
        measured = experiments.measured[k]
        settings = experiments.settings[measured.rows]
        there = found.reality(k, settings, measured.at)
        varied = np.flatnonzero(np.ptp(settings, axis=0)).tolist()
        space, moved = experiments.space, [experiments.known[j] for j in varied]
        if measured.at is not None and isinstance(emulator, Curves) and not varied:
            along, places, is_log = measured.axis, measured.at, spans_decades(emulator.positions)
        elif measured.at is None and len(varied) == 1 and not space.inputs[moved[0]].discrete:
            along, places, is_log = space.names[moved[0]], settings[:, varied[0]], space.inputs[moved[0]].log
        else:
            places = (measured.rows + 1).astype(float)
            return cls(measured.output, "", places, there, measured, places, there.simulated)
        x = (np.geomspace if is_log else np.linspace)(places.min(), places.max(), LINE)
        line = settings[[0] * LINE]
        line[:, varied] = x[:, None]
        reality = found.reality(k, line, x if measured.axis else None)
        return cls(measured.output, along, x, reality, measured, places, there.simulated)


class Residual(NamedTuple):
    """One measurement, and the posterior's prediction of it."""

    output: str
    experiment: int  # from 1
    measured: float
    measured_sd: float
    predicted: float
    predicted_sd: float  # from the spread of the samples
    emulator_sd: float

    @property
    def sd(self) -> float:
        return float(np.hypot(self.measured_sd, self.emulator_sd))

    @property
    def miss(self) -> float:
        return (self.predicted - self.measured) / self.sd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MatchAnswer(Answer):
    samples: dict[str, Array]
    best: Setting
    plausible: bool
    discrepancy: dict[str, float]
    calibration: Calibration = field(repr=False)
    prior: Space = field(repr=False)
    points: Array = field(repr=False)  # the samples, as points of the prior
    comparisons: list[Residual] = field(repr=False)
    profile: RealityLine | None = field(repr=False)  # of the output that is most worth drawing

    def _is_beyond(self, k: int, settings: Array, at: Array | None) -> bool:
        """Whether a place lies outside output k's measurements, or has a level that none of them has."""
        posterior, experiments = self.calibration.posterior, self.calibration.posterior.experiments
        own = experiments.settings[experiments.measured[k].rows]
        is_category = np.isin(experiments.known, list(experiments.space.categories))
        is_fixed = is_category | (np.ptp(own, axis=0) == 0)
        is_new = any(np.setdiff1d(settings[:, j], own[:, j]).size for j in np.flatnonzero(is_fixed))
        return is_new or bool((np.abs(posterior.places(k, settings, at) - 0.5) > 0.55).any())

    @one_blas_thread
    def predict(self, X: Any = None, output: str | None = None) -> Prediction:
        """Predict reality: the simulator at the samples, plus any discrepancy. `Match` describes X."""
        posterior = self.calibration.posterior
        experiments, outputs = posterior.experiments, [each.output for each in posterior.experiments.measured]
        if (k := 0 if output is None and len(outputs) == 1 else find(str(output), outputs)) is None:
            raise InputError(f"output is {output!r:.60}. Name one that was measured: {', '.join(outputs)}.")
        measured, emulator = experiments.measured[k], posterior.emulators[k]
        settings, at = experiments.read(X, measured.axis)
        shape = [len(settings)]
        if isinstance(emulator, Curves):
            if at is None:
                shape.append(len(emulator.positions))
                at, settings = np.tile(emulator.positions, shape[0]), settings.repeat(shape[1], 0)
            require_on_axis(at, emulator.positions, measured.axis, "X")
        p = self.calibration.reality(k, settings, at).whole
        warnings = [BEYOND] if self._is_beyond(k, settings, at) else []
        if not (self.plausible or self.discrepancy):
            warnings.append(MISFIT)
        mean, sd = (frozen(each.reshape(shape)) for each in (p.mean, p.sd))
        return Prediction(mean, sd, sd, tuple(warnings))
