"""`guiapp.sklearn.Regressor` keeps scikit-learn's conventions, and predicts what `guiapp.fit` does."""

import doctest
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import guiapp
from guiapp.sklearn import Regressor

BRANIN = guiapp.problem("branin")
X = guiapp.design(40, BRANIN.bounds, "sobol")
y, Z = BRANIN(X), guiapp.design(7, BRANIN.bounds, "lhd")


@parametrize_with_checks([Regressor("matern52")])
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks([Regressor()])
def test_scikit_learns_checks_pass_with_the_default_fit(estimator, check):
    check(estimator)


def test_every_option_reaches_the_fit_and_survives_pickling():
    options = {"kernel": "matern32", "trend": "linear", "variance": 2.0, "nugget": 1e-3, "noise": 0.1}
    options |= {"bounds": BRANIN.bounds, "seed": 3}
    regressor = pickle.loads(pickle.dumps(Regressor(**options, output_transform="log").fit(X, y)))
    expected = guiapp.fit(X, y, **options, transform="log").predict(Z)
    np.testing.assert_allclose(regressor.predict(Z, return_std=True), [expected.mean, expected.sd])


@pytest.mark.slow
def test_a_pipeline_gives_the_same_scores_in_several_jobs():
    pipeline = make_pipeline(StandardScaler(), Regressor())
    alone, together = (cross_val_score(pipeline, X, y, cv=3, n_jobs=jobs) for jobs in (1, 2))
    assert alone.min() > 0.95
    np.testing.assert_allclose(together, alone)
    mean, sd = pipeline.fit(X, y).predict(Z, return_std=True)
    assert np.all(np.abs(mean - BRANIN(Z)) < 4 * sd)


def test_a_grid_search_finds_the_kernel_that_suits_a_smooth_function():
    search = GridSearchCV(Regressor(), {"kernel": ["matern12", guiapp.Gaussian()]}, cv=4).fit(X, y)
    assert isinstance(search.best_params_["kernel"], guiapp.Gaussian)


@pytest.mark.parametrize("bounds", [None, {"fuel": "gas,oil", "b": (0, 15), "a": (-5, 10)}])
def test_a_frames_columns_keep_their_meaning(bounds):
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "fuel": ["gas", "oil"] * 20})
    regressor = Regressor(bounds=bounds).fit(frame, frame.a + 10 * frame.b + 100 * (frame.fuel == "oil"))
    point = pd.DataFrame({"a": [1.0], "b": [5.0], "fuel": ["oil"]})
    assert regressor.predict(point) == pytest.approx(151, abs=0.1)
    with pytest.warns(UserWarning, match="feature names"):
        assert regressor.predict([[1.0, 5.0, "oil"]]) == pytest.approx(151, abs=0.1)
    with pytest.raises(ValueError, match="same order"):
        regressor.predict(point[["b", "a", "fuel"]])
    with pytest.raises(guiapp.InputError, match="'coal', which is no level"):
        regressor.predict(point.assign(fuel="coal"))


def test_the_example_runs():
    example = doctest.DocTestParser().get_doctest(Regressor.__doc__, {"np": np}, "Regressor", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 4)


def test_without_scikit_learn_only_this_import_fails_and_says_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; from guiapp import *; import guiapp; print('fine');"
    done = subprocess.run([sys.executable, "-c", f"{code} guiapp.sklearn"], capture_output=True, text=True)
    assert done.stdout == "fine\n"
    assert 'pip install "scikit-learn>=1.6"' in done.stderr.splitlines()[-1]


def test_a_frame_gets_log_scales_and_is_read_by_its_names():
    frame = pd.DataFrame({"rate": np.geomspace(1e-3, 10, 12), "gap": np.arange(12) * 5 % 12.0})
    y = np.log(frame["rate"]) + frame["gap"]
    regressor = Regressor("matern52").fit(frame, y)
    assert [each.log for each in regressor.model_.space.inputs] == [True, False]
    named = Regressor("matern52", bounds={"rate": "1e-3:10:log", "gap": (0, 11)}).fit(frame.to_numpy(), y)
    with pytest.warns(UserWarning, match="feature names"):
        assert named.predict(frame[["gap", "rate"]]) == pytest.approx(y, abs=1e-2)
    with pytest.warns(UserWarning, match="feature names"), pytest.raises(ValueError, match="no label 'rate'"):
        named.predict(frame.set_axis(["u", "v"], axis=1))


def test_several_outputs_from_a_sparse_matrix():
    from scipy.sparse import csr_matrix

    X = np.c_[np.linspace(0, 1, 12), np.arange(12) % 2]
    regressor = Regressor("matern52").fit(csr_matrix(X), np.c_[X.sum(1), -X[:, 0]])
    mean, sd = regressor.predict(csr_matrix([[0.5, 1]]), return_std=True)
    assert mean[0] == pytest.approx([1.5, -0.5], abs=0.01)
    assert sd.shape == (1, 2)
