"""A study's next runs: for all outputs at once, on whole numbers where needed, and away from failures."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import candidates as pools
from guiapp.core.criteria.scoring import CRITERIA, Query
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import AUTO_CANDIDATES, MAX_BATCH
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.study.fits import Fits, OutputFit
from guiapp.study.records import Records

DIGITS = 1e-6  # of each range: a suggestion has no finer digits, so that it is short to type
NEIGHBOURS = 6


def _snapped(records: Records, W: Array) -> Array:
    """Warped points as runs."""
    X = records.unwarp(W)
    for x, column, (low, high) in zip(X.T, records.inputs, records.bounds, strict=True):
        if column.whole:
            x[:] = np.clip(x.round(), np.ceil(low), np.floor(high))
        elif high > low:
            places = -int(np.floor(np.log10(DIGITS * (min(low, high - low) if column.log else high - low))))
            x[:] = np.clip(
                [float(f"{each:.{places}f}") if places > 0 else round(each) for each in x], low, high
            )
    return np.clip(X, *records.bounds.T) + 0.0  # no negative zero


def _chance(records: Records, W: Array) -> Array:
    """Of success at warped points: a vote of the nearest finished runs, in which closeness counts steeply."""
    finished = records.status != "pending"
    worked = records.status[finished] == "done"
    if worked.all() or not worked.any():
        return np.ones(len(W))
    tree = KDTree(geometry.to_unit(records.warp(records.X[finished]), records.box))
    distances, nearest = tree.query(
        geometry.to_unit(W, records.box), range(1, min(NEIGHBOURS, len(worked)) + 1)
    )
    votes = ((distances[:, :1] + 1e-12) / (distances + 1e-12)) ** 4
    return (votes * worked[nearest]).sum(1) / votes.sum(1)


def _gains(models: Sequence[Model], W: Array) -> Array:
    """ALC, with every output given the same say."""
    scores = np.array([CRITERIA["alc"].score(Query(model, W)) for model in models])
    return (scores / np.maximum(scores.max(1, keepdims=True), 1e-300)).sum(0)


def with_pending(models: Sequence[Model], W: Array) -> Sequence[Model]:
    return [model.with_pending(W) for model in models] if len(W) else models


def new_runs(records: Records, fits: Sequence[OutputFit], n: int, seed: int) -> Iterator[Array]:
    """(d,) runs in turn. Without a model they fill the space. All runs on record count as made."""
    box, rng = records.box, np.random.default_rng([seed, len(records.runs)])
    if not (wide := np.ptp(box, axis=1) > 0).any():
        raise InputError("Every input's range is a single value. Widen one of them.")
    tried = records.warp(records.X)
    unseen = (tried[~np.isin(list(records.runs), each.training.numbers)] for each in fits)
    models: Sequence[Model] = [with_pending([each.model], W)[0] for each, W in zip(fits, unseen, strict=True)]
    latest = tried[:0]
    start = np.tile(box[:, 0], (0 if records.runs else n, 1))
    if len(start):
        start[:, wide] = design(n, box[wide], seed=seed)
    for k in range(n):
        models, X = with_pending(models, latest), _snapped(records, start[k : k + 1])
        if not len(X) or (len(tried) and not len(pools.untried(records.warp(X), tried, box))):
            X = np.unique(_snapped(records, pools.to_the_faces(AUTO_CANDIDATES, box, rng)), axis=0)
            X = X[pools.gaps(records.warp(X), tried, box, "chebyshev") > DIGITS]
        if not len(X):
            raise InputError(
                f"Only {k} runs within the ranges are still untried. Ask for fewer, or widen them."
            )
        W = records.warp(X)
        worth = _gains(models, W) if models else pools.gaps(W, tried, box) if len(tried) else np.ones(1)
        best = np.argmax((worth + 1e-300) * _chance(records, W) ** 4)
        latest, tried = W[[best]], np.r_[tried, W[[best]]]
        yield X[best]


def propose(records: Records, fits: Fits, n: int, seed: int, again: bool = False) -> Iterator[Array]:
    """New runs or, with `again`, repeats."""
    size, ready = checks.whole(n, "n", 1, MAX_BATCH), fits.ready(records)
    if not again:
        return new_runs(records, ready, size, checks.whole(seed, "seed", 0))
    if not (noisy := [each.model for each in ready if each.noisy]):
        raise InputError("The runs show no noise, so a repeat would tell nothing new. Ask for new runs.")
    return repeats(records, noisy, size)


def repeats(records: Records, models: Sequence[Model], n: int) -> Iterator[Array]:
    """The (d,) runs whose replication lowers the average variance most. One may come more than once."""
    X = np.unique(records.X[records.status == "done"], axis=0)
    X = X[:: 1 + len(X) // 2000]
    W, latest = records.warp(X), records.warp(records.X[records.status == "pending"])
    for _ in range(n):
        models = with_pending(models, latest)
        best = np.argmax(_gains(models, W))
        latest = W[[best]]
        yield X[best]
