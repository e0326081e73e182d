import numpy as np
from numpy.testing import assert_array_equal

from guiapp.core.problems import validation
from guiapp.core.problems.base import Problem
from guiapp.ui.server import validation_cache


def test_slow_test_runs_show_progress_survive_a_stop_and_are_made_once(tmp_path, monkeypatch):
    monkeypatch.setenv("KRIGLAB_CACHE", str(tmp_path))
    sizes = []

    def slow(shift=0):
        return Problem(
            ("x",), np.array([[0.0, 1]]), "Slow", "y", lambda X: sizes.append(len(X)) or X[:, 0] + shift, True
        )

    first = slow()
    assert next(validation_cache.prepared(first)).progress == 0.025
    assert len(list(validation_cache.prepared(first))) == 38
    assert sum(sizes) == 1000
    for shift, frames in ((0, 0), (1, 39)):  # as after a restart, and after a change of the function
        again = slow(shift)
        assert len(list(validation_cache.prepared(again))) == frames
        X, y = validation.held_out(again)
        assert_array_equal(y, X[:, 0] + shift)
    for path in tmp_path.iterdir():
        path.write_bytes(b"junk")
    assert len(list(validation_cache.prepared(slow()))) == 39
