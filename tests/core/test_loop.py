"""The one rule for refitting."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import cube, sample

from guiapp import Matern, Space, fit
from guiapp.core.designs.loop import Loop
from guiapp.core.gp.runs import Runs
from guiapp.core.models.fit_problem import ModelSpec

X = sample(40, cube(2), 0)
Y = X[:, 0] + np.sin(2 * X[:, 1])


def loop(spec, **options):
    return Loop(Space.boxed(cube(2)), np.random.default_rng(0), spec, **options)


def test_a_full_fit_waits_for_a_fifth_more_runs_or_the_last_one(monkeypatch):
    monkeypatch.setattr("guiapp.core.designs.loop.SURPRISE", np.inf)
    named = loop(ModelSpec(Matern()), total=33)
    models = {n: named.tell(Runs(X[:n], Y[:n]))[0] for n in range(20, 34)}
    assert {model.fitted_in_full for model in models.values()} == {20, 24, 29, 33}
    assert_array_equal(models[28].kernel.lengthscales, models[24].kernel.lengthscales)
    assert_array_equal(
        models[33].kernel.lengthscales, fit(X[:33], Y[:33], kernel="matern52").kernel.lengthscales
    )


@pytest.mark.parametrize("spec", [ModelSpec(), ModelSpec(Matern())], ids=["default", "named"])
def test_a_surprise_or_a_withdrawn_run_brings_a_full_fit_at_once(spec):
    def after(rows, miss):
        each = loop(spec)
        p = each.tell(Runs(X[:30], Y[:30]))[0].predict(X[[30]])
        (model,) = each.tell(Runs(X[rows], np.r_[Y[:30], p.mean + miss * p.run_sd][rows]))
        assert model.predict(model.X).mean == pytest.approx(model.y, abs=1e-4)
        return model.fitted_in_full

    assert [after(np.arange(31), 2), after(np.arange(31), 4), after(np.arange(2, 31), 0)] == [30, 31, 29]
