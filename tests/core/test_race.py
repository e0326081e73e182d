import numpy as np
from numpy.testing import assert_array_equal

from guiapp.core.designs.race import Entry, Racer
from guiapp.core.problems import PROBLEMS


def errors(racer):
    return [lap.rmspe for lap in racer.laps]


def test_slices_do_not_change_a_replicate():
    entry = Entry(PROBLEMS["branin"], "mice", 14, 0)
    whole, sliced = Racer(entry).advance(np.inf), Racer(entry)
    while sliced.progress < 1:
        sliced.advance(0)
    assert [lap.runs for lap in whole.laps] == list(range(2, 15))
    assert errors(whole) == errors(sliced)
    assert all(lap.largest > lap.rmspe for lap in whole.laps)


def test_methods_share_the_starting_runs_of_their_seed():
    first = [
        [Racer(Entry(PROBLEMS["piston"], m, 9, seed)).advance(0).laps[0].rmspe for m in ("alm", "sobol")]
        for seed in (0, 1)
    ]
    assert first[0][0] == first[0][1] != first[1][0] == first[1][1]


def test_the_kernel_is_held_between_refits():
    racer, scales = Racer(Entry(PROBLEMS["branin"], "alc", 16, 0, refit=3)), []
    while racer.progress < 1:
        scales.append(racer.advance(0)._loop.models[0].kernel.lengthscales[0])
    assert_array_equal(np.flatnonzero(np.diff(scales)) + 3, [10, 13, 16])
