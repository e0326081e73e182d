"""A study's next runs: for all outputs at once, short to type, and away from failures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.batch import CHOICES, MAX_BATCH, Chooser, heeds_models, pick_batch
from guiapp.core.designs.one_shot import design
from guiapp.study.fits import Fits, OutputFit
from guiapp.study.records import Records

NEIGHBOURS = 6  # finished runs that vote on whether a candidate would work
CAUTION = 4  # the power of that chance in a score: the variance is largest just where runs keep failing
MAX_REPEATED = 2000  # runs among which repeats are chosen


def _caution(records: Records, points: Array) -> Array:
    """From the chance of success: a vote of the nearest finished runs, in which closeness counts steeply."""
    finished = np.isin(records.status, ("done", "failed"))
    worked, space = records.status[finished] == "done", records.space
    if worked.all() or not worked.any():
        return np.ones(len(points))
    runs, here = (space.coordinates(each) for each in (records.points[finished], points))
    distances, nearest = KDTree(runs).query(here, range(1, min(NEIGHBOURS, len(worked)) + 1))
    votes = ((distances[:, :1] + 1e-12) / (distances + 1e-12)) ** 4
    return ((votes * worked[nearest]).sum(1) / votes.sum(1)) ** CAUTION


def usable(records: Records, fits: Sequence[OutputFit]) -> list[OutputFit]:
    """Not those that were made before an input changed its scale or its levels."""
    return [fit for fit in fits if fit.model.space.encodes_like(records.space)]


def new_runs(
    records: Records, fits: Sequence[OutputFit], n: int, seed: int, criterion: str = "auto"
) -> Iterator[Any]:
    """Rows of `X` in turn. Without a model they fill the space. Runs that a model lacks count as pending."""
    space, made = records.space, records.points
    chooser = replace(Chooser.checked(criterion, space), rounded=True)
    if not np.ptp(space.bounds, axis=1).any():
        raise InputError("Every input's range is a single value. Widen one of them.")
    if not records.runs:
        yield from space.write(
            np.array([space.rounded(x) for x in space.read(design(n, space, seed=seed), "X")])
        )
        return
    emulators, fits = [], usable(records, fits)
    for fit in fits if heeds_models(criterion, [fit.model for fit in fits]) else ():
        unseen = ~np.isin(list(records.runs), fit.training.numbers) & (records.status != "excluded")
        emulators.append(fit.model.emulator.with_pending(space.encode(made[unseen])))
    rng = np.random.default_rng([seed, len(records.runs)])
    for pick in pick_batch(chooser, space, emulators, made, n, rng, partial(_caution, records)):
        yield space.write(pick.point[None])[0]


def repeats(records: Records, fits: Sequence[OutputFit], n: int, criterion: str = "auto") -> Iterator[Any]:
    """The rows of `X` whose replication is worth most. One may come more than once."""
    space, sites = records.space, np.unique(records.points[records.status == "done"], axis=0)
    if not len(sites := sites[space.keeps_rules(sites)]):
        raise InputError("Every finished run breaks a rule, so none can be repeated. Ask for new runs.")
    chooser = replace(
        Chooser.checked(criterion, space), candidates=sites[:: 1 + len(sites) // MAX_REPEATED], repeats=True
    )
    pending = space.encode(records.points[records.status == "pending"])
    emulators = [fit.model.emulator.with_pending(pending) for fit in fits]
    for pick in pick_batch(chooser, space, emulators, records.points, n, np.random.default_rng(0)):
        yield space.write(pick.point[None])[0]


def propose(
    records: Records, fits: Fits, n: int, seed: int, again: bool = False, criterion: str = "auto"
) -> Iterator[Any]:
    """New runs or, with `again`, repeats."""
    size = checks.whole(n, "n", 1, MAX_BATCH)
    checks.choice(criterion, "criterion", CHOICES)  # before the fits, which may take long
    ready = fits.ready(records)
    if not again:
        return new_runs(records, ready, size, checks.whole(seed, "seed", 0), criterion)
    if not (noisy := [each for each in ready if each.noisy]):
        raise InputError("The runs show no noise, so a repeat would tell nothing new. Ask for new runs.")
    return repeats(records, noisy, size, criterion)
