"""The model of one output of a study, and how far it can be trusted."""

import hashlib
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from guiapp.core import workers
from guiapp.core.analysis.sensitivity import sensitivity, shares
from guiapp.core.checks import Array, InputError
from guiapp.core.designs.loop import Loop
from guiapp.core.gp.runs import MAX_ROWS, Runs, checked_curves, checked_runs
from guiapp.core.interruption import checkpoint, holding
from guiapp.core.models.fit_problem import ModelSpec
from guiapp.core.models.fitting import rule_notes
from guiapp.core.models.jobs import cost
from guiapp.core.models.model import Model
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread
from guiapp.core.trust.net_of_noise import OfMean, of_mean
from guiapp.core.trust.validation import Validation, Validator
from guiapp.core.wording import listed
from guiapp.study import cache
from guiapp.study.curves import shortening
from guiapp.study.records import Records
from guiapp.study.verdict import verdict

MIN_RUNS = 3  # distinct runs with a result
LARGE = 3000  # runs. Larger fits take gigabytes, so they take turns.
MAX_KEPT_ENTRIES = 4 * LARGE**2  # in the Cholesky factors of the cached models, besides the latest
MAX_NAMED = 8  # suspects in a verdict
_large_fit = threading.Lock()


def require_answers(records: Records) -> None:
    """Refuse a study whose table left a question open, for its roles may be wrong."""
    if questions := records.source.questions:
        raise InputError(
            f"The study's table left a question open. {questions[0].text} Answer it on the Study page."
        )


@dataclass(frozen=True, eq=False)
class TrainingData:
    """What `fit` gets for one output."""

    output: str
    space: Space
    points: Array
    numbers: tuple[int, ...]  # of the runs
    arguments: dict[str, Any]  # y, and any noise, gradients or positions
    notes: tuple[str, ...]
    units: tuple[str, ...]  # of each input, and of the output

    @classmethod
    def of(cls, records: Records, output: str) -> "TrainingData":
        require_answers(records)
        y = records.numbers_of(output)
        done, notes = ~np.isnan(y) & (records.status == "done"), list[str]()
        X, arguments = records.points[done], {"y": y[done]}
        if output in records.curves:
            at = records.positions(output)
            arguments = {"y": records.table_of(output)[done], "at": at}
            if done.any():
                notes += shortening(records.curves[output], records.cells_of(output, done), at)
        if lacking := int(((records.status == "done") & ~done).sum()):
            notes.append(f"{lacking:,} runs have other outputs but not {output!r}, and stay out of its fit.")
        # The output's gradients by their inputs, and its noise variance under `None`.
        own = {c.along: j for j, c in enumerate(records.columns) if c.of == output and c.role != "ignored"}
        if None in own:
            noise = records.values([own.pop(None)])[done, 0]
            unknown = np.isnan(noise)
            if count := unknown.sum():
                notes.append(f"{count:,} runs have no noise variance, and get the median of the others.")
            if not unknown.all():
                arguments["noise"] = np.where(unknown, np.median(noise[~unknown]), noise)
        inputs = tuple(records.named("input"))
        if own:
            slopes = records.values([own[name] for name in inputs if name in own])[done]
            unused = "The gradients are not used, for"
            if records.space.categories:
                notes.append(f"{unused} a category has no derivative.")
            elif len(own) < len(inputs) or np.isnan(slopes).any():
                notes.append(f"{unused} they are not there for every input and run.")
            elif slopes.size + len(X) > MAX_ROWS:
                notes.append(f"{unused} with them there are over {MAX_ROWS:,} numbers.")
            else:
                arguments["gradients"] = slopes
        numbers = tuple(compress(records.runs, done.tolist()))
        units = tuple(map(records.unit_of, (*inputs, output)))
        return cls(output, records.space, X, numbers, arguments, tuple(notes), units)

    @property
    def enough(self) -> bool:
        return len(np.unique(self.points[self.space.is_real(self.points)], axis=0)) >= MIN_RUNS

    @property
    def unit(self) -> str:
        return self.units[-1]

    @cached_property
    def runs(self) -> Runs:
        if not self.enough:
            raise InputError(
                f"{self.output!r} has results at fewer than {MIN_RUNS} different "
                f"inputs{' of the real level' * bool(self.space.fidelity)}, too few for a "
                "model. Record more runs, or choose another column as the output."
            )
        check = checked_curves if "at" in self.arguments else checked_runs
        return check(self.space, self.space.write(self.points), **self.arguments)

    @cached_property
    def key(self) -> bytes:
        """A digest of all that the fit depends on."""
        digest = hashlib.sha256(repr((self.space.identity, list(self.arguments))).encode())
        for values in (self.points, *self.arguments.values()):
            digest.update(values.tobytes())
        return digest.digest()

    @property
    def fingerprint(self) -> tuple:
        return self.key, self.numbers, self.notes, self.units

    def turn(self) -> AbstractContextManager[None]:
        """Return a context to hold during a fit of these runs, so that only one large fit runs at a time."""
        return holding(_large_fit) if len(self.numbers) > LARGE else nullcontext()

    def fit_of(self, model: Model) -> "OutputFit":
        """Give a model of these runs their names and notes."""
        notes = (*self.notes, *rule_notes(self.space, self.points))
        return OutputFit(self, replace(model, notes=notes, name=self.output, units=self.units))


def _turn(trainings: Sequence[TrainingData]) -> AbstractContextManager[None]:
    return max(trainings, key=lambda each: len(each.numbers)).turn() if trainings else nullcontext()


def told(trainings: Sequence[TrainingData], last: Sequence[Model | None] = ()) -> list["OutputFit"]:
    """Fit the outputs side by side. With their `last` models, the loop's rule for refitting applies."""
    if not trainings:
        return []
    with _turn(trainings):
        loop = Loop(trainings[0].space, np.random.default_rng(0), models=last)
        models = loop.tell(*(each.runs for each in trainings))
    return [each.fit_of(model) for each, model in zip(trainings, models, strict=True)]


def _fitted(trainings: Sequence[TrainingData]) -> list["OutputFit"]:
    """Return the outputs' full fits. They and their validations come from the cache, or go into it."""
    checkpoint()
    found = {each: cache.recalled(each.key) for each in trainings}
    for fit in told([each for each in trainings if found[each] is None]):
        cache.keep(fit.training.key, fit.model.emulator)
        found[fit.training] = fit.model.emulator
    fits = [
        each.fit_of(Model(each.space, each.runs.X, emulator, each.runs.encoded(each.space), ModelSpec()))
        for each, emulator in found.items()
    ]
    for fit in fits:
        validator, key = fit.model.validator, fit.training.key + b"validation"
        validator.result, validator.keep = cache.recalled(key), partial(cache.keep, key)
    return fits


@one_blas_thread
def validate(fits: Sequence["OutputFit"], beside: Sequence[workers.Job] = ()) -> None:
    with _turn([fit.training for fit in fits]):
        Validator.finished([fit.model.validator for fit in fits], beside)


def validated_shares(fits: Sequence["OutputFit"]) -> list[Array]:
    """Validate the fits, and return the `shares` of each. Doing both at once leaves no core idle."""
    found = {fit: cache.recalled(fit.training.key + b"shares") for fit in fits}

    def job(fit: OutputFit) -> workers.Job:
        def keep(result: Array) -> None:
            found[fit] = result
            cache.keep(fit.training.key + b"shares", result)

        size = cost(fit.model.runs, fit.model.spec)[1]
        return workers.Job(partial(shares, replace(fit.model)), 0.5, size, keep)

    validate(fits, [job(fit) for fit in fits if found[fit] is None])
    return [found[fit] for fit in fits]


@dataclass(frozen=True, eq=False)
class OutputFit:
    training: TrainingData
    model: Model

    @cached_property
    def left_out(self) -> Validation:
        """Leave-one-out predictions. They are quick, but optimistic, since the parameters saw every run."""
        return self.model.validator.judging(self.model.leave_one_out())

    @cached_property
    def effects(self) -> Any:
        return sensitivity(self.model)

    @property
    def suspects(self) -> list[int]:
        """The numbers of the runs that the other runs contradict."""
        return [self.training.numbers[row] for row in self.model.validate().suspects]

    @property
    def error(self) -> float:
        """The RMSE divided by the output's range; from validation if that is done, else leave-one-out.

        For a random simulator it is that of the mean. It is infinite for an output that is the same in all
        runs, as such runs say nothing of the error.
        """
        if not self.model.varies:
            return math.inf
        model, validated = self.model, self.model.validator.result
        known = validated or self.left_out
        miss = known.rmse
        if model.is_random and model.noise:
            miss = of_mean(model.emulator, model.space, known.predicted).rmse
        return math.hypot(miss, model.between_lines if validated else 0) / float(np.ptp(model.y))

    @cached_property
    def _validated(self) -> OfMean:
        """Without noise, each run is its own mean."""
        model, validated = self.model, self.model.validate()
        if model.noise:
            return of_mean(model.emulator, model.space, validated.predicted)
        return OfMean(validated.rmse, validated.spread)

    @property
    def miss(self) -> float:
        """The RMSE in validation, net of any noise."""
        return self._validated.rmse

    @property
    def explained(self) -> float:
        """The share of the output's variance that the model explains in validation, net of any noise."""
        return 1 - (math.hypot(self.miss, self.model.between_lines) / (self._validated.sd or math.inf)) ** 2

    @property
    def verdict(self) -> str:
        if not self.model.varies:
            return f"{self.training.output} is the same in all runs, so there is nothing to emulate yet."
        return " ".join([*verdict(self.model, self.explained, self.miss), *self.accusation()])

    def accusation(self) -> Iterator[str]:
        """Yield a sentence that names the suspect runs, if there are any."""
        if suspects := self.suspects:
            many, named = len(suspects) > 1, listed(suspects, MAX_NAMED)
            yield (
                f"The other runs contradict {'runs' if many else 'run'} {named}, which the model "
                f"still uses: check {'them' if many else 'it'} for a failure code or a typing error."
            )


class Fits:
    """The latest fit of each output of a study. An output is fitted again only once its data have changed."""

    def __init__(self) -> None:
        self.latest: dict[str, OutputFit] = {}
        self._lock = threading.Lock()

    def of(self, records: Records, output: str | None) -> OutputFit:
        names = records.named("output")
        if output is None and len(names) > 1:
            raise InputError(f"The study has several outputs. Name one of: {', '.join(names)}.")
        return self.all_of(records, [records.output(output or names[0])])[0]

    def all_of(self, records: Records, outputs: Sequence[str]) -> list[OutputFit]:
        trainings = [TrainingData.of(records, name) for name in outputs]
        with holding(self._lock):
            known = {name: fit.training.fingerprint for name, fit in self.latest.items()}
            if stale := [each for each in trainings if known.get(each.output) != each.fingerprint]:
                crowded = sum(len(fit.model.y) ** 2 for fit in self.latest.values()) > MAX_KEPT_ENTRIES
                for name in set(known) - set(outputs) if crowded else ():
                    del self.latest[name]
                self.latest |= {fit.training.output: fit for fit in _fitted(stale)}
            return [self.latest[name] for name in outputs]

    def ready(self, records: Records, outputs: Sequence[str] = ()) -> list[OutputFit]:
        """Return the fits of `outputs` (by default all), skipping any with too few results."""
        names = outputs or records.named("output")
        return self.all_of(records, [name for name in names if TrainingData.of(records, name).enough])
