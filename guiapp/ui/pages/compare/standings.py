"""Summarise a race: each method's errors and times over its replicates."""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.race import Lap
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.validation import MEASURES, held_out
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.compare.settings import Contestant, Settings
from guiapp.ui.pages.compare.track import Track

TASKS = ("fitting", "candidates", "selection")


@dataclass(frozen=True, eq=False)
class MethodResults:
    """One method's results, up to the number of runs that all its started replicates have reached."""

    method: str
    laps: dict[str, Array]  # each field of a `Lap`, of shape (seeds, sizes)

    def mean(self, field: str) -> Array:
        return self.laps[field].mean(0)

    def seconds(self, cost: float) -> Array:
        """The mean total time at each number of runs, if one run takes `cost` seconds.

        A baseline's design is built afresh at each size, so its timings can fall by chance. The running
        maximum keeps the time from decreasing.
        """
        return cost * self.mean("runs") + np.maximum.accumulate(
            np.sum([self.mean(task) for task in TASKS], 0)
        )

    def needs(self, target: float, measure: str = "rmspe") -> int | None:
        """The number of runs from which the mean error stays within `target`, or None if it ends above it.

        Between two measured sizes, the logarithm of the error is interpolated linearly.
        """
        runs, errors = self.mean("runs"), self.mean(measure)
        above = np.flatnonzero(errors > target)
        if not len(above) or above[-1] == len(runs) - 1:
            return None if len(above) else int(runs[0])
        last = above[-1]
        before, after = np.log(np.maximum(errors[last : last + 2], 1e-300))
        return int(
            np.ceil(runs[last] + (runs[last + 1] - runs[last]) * (before - np.log(target)) / (before - after))
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RaceFrame(Frame):
    settings: Settings
    standings: dict[str, MethodResults]
    resumable: bool


def summarise(s: Settings, field: dict[str, Contestant], track: Track, stopped: bool) -> RaceFrame:
    standings, rows, failures = {}, [], []
    extra = [s.judged_by] if s.judged_by != "rmspe" else []
    fields = ["runs", "rmspe", "largest", *TASKS, *extra]
    for label, (method, entries) in field.items():
        failures += [
            f"{label}, seed {e.seed}, failed ({track.failures[e]})." for e in entries if e in track.failures
        ]
        laps = {
            e.seed: track.racers[e].laps for e in entries if e not in track.failures and track.racers[e].laps
        }
        rows += [[label, seed, *attrgetter(*fields)(lap)] for seed, each in laps.items() for lap in each]
        if laps:
            table = np.array([each[: min(map(len, laps.values()))] for each in laps.values()])
            standings[label] = MethodResults(
                method, dict(zip(Lap._fields, np.moveaxis(table, 2, 0), strict=True))
            )
    shares = [track.progress(entry) for contestant in field.values() for entry in contestant.entries]
    done = sum(share == 1 for share in shares)
    finished = done == len(shares)
    more = f" So did {len(failures) - 1} more." if len(failures) > 1 else ""
    return RaceFrame(
        figures={"Replicates done": f"{done} of {len(shares)}"},
        sentence=_sentence(s, standings, finished),
        notes=[f"{failure}{more} The means leave failures out." for failure in failures[:1]],
        code=_code(s),
        header=[
            "method",
            "seed",
            "runs",
            "rmspe",
            "largest_error",
            *(f"{task}_seconds" for task in TASKS),
            *extra,
        ],
        rows=rows,
        progress=1.0 if stopped or finished else float(np.mean(shares)),
        settings=s,
        standings=standings,
        resumable=stopped and not finished,
    )


def _sentence(s: Settings, standings: dict[str, MethodResults], finished: bool) -> str:
    if not standings:
        return "No replicate has a result."
    runs = min(standing.mean("runs")[-1] for standing in standings.values())
    errors = {k: float(np.interp(runs, v.mean("runs"), v.mean(s.judged_by))) for k, v in standings.items()}
    first, *others = sorted(errors, key=errors.__getitem__)
    text = "At" if finished else "So far, at"
    text += f" {runs:.0f} runs, {first} has a mean {MEASURES[s.judged_by].name} of {number(errors[first], 2)}"
    if others:
        low, high = (max(errors[k], MEASURES[s.judged_by].floor) for k in (first, others[-1]))
        ratio = high / low
        worst = f"{number(ratio, 2)} times that" if ratio >= 1.05 else "about the same"
        text += f", the lowest, and {others[-1]} has {worst}"
    needs = {
        label: need
        for label, standing in standings.items()
        if (need := standing.needs(s.target, s.judged_by))
    }
    if not needs:
        return f"{text}; no method is within the target of {number(s.target)}."
    quickest = min(needs, key=needs.__getitem__)
    return f"{text}. {quickest} stays within {number(s.target)} with the fewest runs, {needs[quickest]}."


def _code(s: Settings) -> str:
    method, (entry, *_) = next(iter(s.contestants().values()))
    if method in CRITERIA:
        level = f", level={held_out(PROBLEMS[s.function]).level(s.level)!r}" if method == "contour" else ""
        model = f"""*_, last = guiapp.sequential_design(
    f, bounds, {s.runs}, criterion="{method}", kernel="{s.kernel}"{level},
    candidates={s.candidates}, smoothing={entry.smoothing!r}, refit={s.refit}, seed=seed)
model = last.model"""
    else:
        model = f"""*_, start = guiapp.sequential_design(f, bounds, 2, seed=seed)
X = np.r_[start.X, guiapp.design({s.runs - 2}, bounds, "{method}", existing=start.X, seed=seed)]
model = guiapp.fit(X, f(X), bounds=bounds, kernel="{s.kernel}")"""
    return f"""import guiapp, numpy as np
from scipy.stats import qmc

f = guiapp.problem("{s.function}")
bounds, seed = f.bounds, {s.seed}  # the first replicate of the first method
{model}
{common.RMSPE_CODE}"""
