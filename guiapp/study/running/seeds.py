"""A seed of its own for each run of a random simulator, and the repeat that shows whether it is one."""

import numpy as np

from guiapp.study.records import Records, count_distinct

MAX_SEED = 2**31 - 2  # every common generator takes the numbers from 1 to this
PROBE_AFTER = 3  # finished runs


def seeded(records: Records, number: int, root: int) -> Records:
    """Return the records with a seed for this run. One that it has, or that its table gave it, stays."""
    rng = np.random.default_rng([root, number])
    seed, used = records.seeds[number], set(records.seeds.values())
    while seed is None:
        if (drawn := int(rng.integers(MAX_SEED)) + 1) not in used:
            seed = drawn
    return records.with_run(number, seed=seed)


def least_repeated(records: Records) -> int | None:
    """If every allowed point has been run, return the row of the one with the fewest runs.

    It is `None` while there are new points, and if finished repeats agree, as those of an exact simulator do.
    """
    done, good = records.status == "done", records.status != "failed"
    if count_distinct(records.points) < records.space.count or not good.any():
        return None
    sites = count_distinct(records.points[done])
    if done.sum() > sites and count_distinct(np.c_[records.points, records.Y][done]) == sites:
        return None
    _, first, counts = np.unique(records.points[good], axis=0, return_index=True, return_counts=True)
    return int(np.flatnonzero(good)[first[counts.argmin()]])


def probe(records: Records) -> int | None:
    """Return the row of the run to repeat, or `None` if there is a repeat already or it is too early.

    It is the run whose outputs the fewest others share, as a count of zero may well come again by chance.
    """
    done = np.flatnonzero(records.status == "done")
    if len(done) < PROBE_AFTER or count_distinct(records.points) < len(records.points):
        return None
    done = done[records.space.allows(records.points[done])]
    if not len(done):
        return None
    Y = np.nan_to_num(records.Y[done])
    _, index, counts = np.unique(Y, axis=0, return_inverse=True, return_counts=True)
    return int(done[np.lexsort([-np.abs(Y[:, 0]), counts[index.ravel()]])[0]])
