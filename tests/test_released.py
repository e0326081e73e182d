"""What a release offered keeps working. Entries are only ever added here."""

import inspect
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import guiapp
from guiapp.cli import main

SIGNATURES = {
    "Cubic": ("lengthscales=None"),
    "GIBF": ("order=None, weights=None"),
    "Gaussian": ("lengthscales=None"),
    "Matern": ("lengthscales=None, nu=2.5, product=True"),
    "PowerExponential": ("lengthscales=None, power=None"),
    "Study": ("path"),
    "Tent": ("lengthscales=None"),
    "allocate": (
        "points, budget, kernel, *, bounds=None, window=None, weight=None, unit_variance=None, whole=False"
    ),
    "ar1": ("x0=1.0"),
    "design": ("n, bounds, method='maximin_lhd', *, kernel=None, trend='constant', existing=None, seed=0"),
    "fit": (
        "X, y, *, bounds=None, kernel='auto', trend='constant', variance=None, "
        "nugget=None, noise=None, gradients=None, gradient_noise=None, "
        "transform=None, seed=0"
    ),
    "imse": ("X, bounds, kernel, *, trend='constant'"),
    "nested_mean": ("simulate, budget, *, dimension=1, rule='auto', outer=None, jackknife=False, seed=0"),
    "plot": ("model, kind"),
    "problem": ("name"),
    "score": ("model, candidates, criterion, *, smoothing=1.0, reference=None"),
    "sensitivity": ("model"),
    "sequential_design": (
        "f, bounds, runs, *, criterion='auto', kernel='auto', candidates=None, "
        "nugget=None, smoothing=1.0, refit=1, seed=0"
    ),
    "show": ("page='explore', **settings"),
    "suggest": ("model, n=1, *, criterion='auto', pending=None, seed=0"),
    "Study.create": ("inputs, outputs='y'"),
    "Study.from_table": ("path, *, outputs=(), ignore=()"),
    "Study.save": ("self, path"),
    "Study.set_column": ("self, name, *, role=None, bounds=None, log=None, whole=None, of=None, along=None"),
    "Study.suggest": ("self, n=1, *, repeats=False, seed=0"),
    "Study.record": ("self, X, y"),
    "Study.run": ("self, f, runs, *, workers=1, executor=None, target=None, retry=False, seed=0"),
    "Study.predict": ("self, X, output=None"),
    "Study.fit": ("self, output=None"),
    "Model.predict": ("self, X"),
    "Model.leave_one_out": ("self"),
    "Model.sample": ("self, X, n=1, *, seed=0"),
    "Model.average": ("self, window=None, *, weight=None"),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_each_argument_keeps_its_place_and_its_default(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(attrgetter(name)(guiapp)).parameters
    improved = {"refit": None}  # it estimates when needed, and a number means what it did
    assert [(p.name, p.kind, p.default) for p in now.values() if p.name in released] == [
        (p.name, p.kind, improved.get(p.name, p.default)) for p in released.values()
    ]
    assert all(
        p.kind is p.KEYWORD_ONLY and p.default is not p.empty for k, p in now.items() if k not in released
    )


def test_a_studys_fit_takes_the_logarithm_and_a_bare_range_keeps_the_scale(tmp_path, capsys):
    study = guiapp.Study(path := shutil.copy(Path(__file__).parent / "study/formats/1.study", tmp_path))
    model = study.fit("lift")
    assert_allclose(model.bounds, [np.log([0.01, 100]), [2, 5]])
    assert_allclose(model.X[:, 0], np.log([0.1, 10, 1 / 3]))
    assert_allclose(model.predict([[np.log(2), 2.5]]).mean, study.predict([[2, 2.5]], "lift").mean)
    assert main(["suggest", path, "-n", "4", "--bounds", "blades=3:9"]) == 0
    assert {line.rsplit(",")[-1] for line in capsys.readouterr().out.splitlines()[1:]} <= set("3456789")
