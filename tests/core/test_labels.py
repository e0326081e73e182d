"""Data frames and series are matched by label, never guessed by position."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, sample

from guiapp import Gaussian, InputError, Space, Study, design, fit, problem, score, sequential_design, suggest

X = pd.DataFrame(sample(10, cube(3), 0), columns=["speed", "load", "gap"], index=list("qwertyuiop"))
Y = (X @ [1, 2, 3]) ** 2
G = pd.DataFrame(np.outer(2 * X @ [1, 2, 3], [1, 2, 3]), columns=X.columns, index=X.index)
Z, SHUFFLE = sample(5, cube(3), 1), np.random.default_rng(0).permutation(10)
MISSPELT = X.set_axis(["gap", "speed", "laod"], axis=1)


def predicted(y=Y, **more):
    return fit(X, y, kernel=Gaussian(1), variance=9, **more).predict(Z).interval()


def test_rows_are_aligned_by_the_index():
    noise = pd.Series(np.linspace(0.1, 1, 10), X.index)
    matrix = pd.DataFrame(np.diag(noise) + 0.05, X.index, X.index)
    assert_allclose(predicted(Y.sort_values()), predicted(Y.to_numpy()))
    assert_allclose(predicted(Y.to_frame().iloc[SHUFFLE]), predicted(Y.to_numpy()))
    assert_allclose(predicted(noise=noise.iloc[SHUFFLE]), predicted(noise=noise.to_numpy()))
    assert_allclose(predicted(noise=matrix.iloc[SHUFFLE, ::-1]), predicted(noise=matrix.to_numpy()))
    assert_array_equal(
        next(sequential_design(lambda x: 0, cube(3), 11, existing=(X, Y.sort_values()))).y[:10], Y
    )


@pytest.mark.parametrize("form", ["{}", "dy/d{}", "∂lift/∂{}", "d_{}", "slope in {}", "grad[{}]"])
def test_gradients_are_aligned_by_their_inputs(form):
    noise = pd.Series([0.1, 1, 10], X.columns)
    found = predicted(
        gradients=G.iloc[SHUFFLE, ::-1].rename(columns=form.format), gradient_noise=noise.iloc[::-1]
    )
    assert_allclose(found, predicted(gradients=G.to_numpy(), gradient_noise=noise.to_numpy()))


def test_gradients_whose_labels_are_alike_or_unknown():
    frame, slopes = X.set_axis(["D", "d", "T (K)"], axis=1), G.set_axis(["dy/dD", "dy/dd", "dy/dT"], axis=1)
    assert_allclose(
        fit(frame, Y, kernel=Gaussian(1), variance=9, gradients=slopes).predict(Z).interval(),
        predicted(gradients=G),
    )
    with pytest.raises(InputError, match=r"no label 'T \(K\)'"):
        fit(frame, Y, gradients=slopes.iloc[:, ::-1])


def test_columns_and_ranges_are_aligned_by_name():
    ranges = pd.DataFrame([[0, 3], [0, 2], [0, 1]], index=["gap", "load", "speed"])
    assert_array_equal(fit(X, Y, bounds=ranges).bounds[:, 1], [1, 2, 3])
    model = fit(X, Y, bounds={"gap": (0, 3), "speed": (0, 1), "load": (0, 2)})
    assert_array_equal(model.X, X[["gap", "speed", "load"]])
    assert_allclose(model.predict(X.rename(columns=str.upper).assign(note="x")).mean, Y, atol=1e-3)


def test_problems_and_kernels_read_frames_by_name_too():
    frame = pd.DataFrame({"x2": [2.275], "x1": [np.pi]})
    assert_allclose(problem("branin")(frame), 0.397887, atol=1e-6)
    assert_allclose(Gaussian([1, 2, 3])(X, X.iloc[:, ::-1]).diagonal(), 1)


def test_what_has_no_labels_in_common_goes_by_position():
    assert_array_equal(fit(X, Y.reset_index(drop=True)).y, Y)
    assert_array_equal(fit(X.reset_index(drop=True), Y.set_axis(range(3, 13))).y, Y)
    assert_allclose(fit(X, Y).predict(pd.DataFrame(X.to_numpy())).mean, Y, atol=1e-3)
    assert_allclose(
        fit(X.set_axis(range(3), axis=1), Y).predict(X.set_axis([1, 2, 3], axis=1)).mean, Y, atol=1e-3
    )


def test_a_study_aligns_too():
    study = Study.create(dict.fromkeys(X, (0, 1)), ["u", "v"])
    study.record(X.iloc[:, ::-1], pd.DataFrame({"v": -Y, "u": Y}).sort_values("u"))
    assert_array_equal(np.c_[study.X, study.Y], np.c_[X, Y, -Y])
    with pytest.raises(InputError, match="y has no label 'u'"):
        study.record(X, pd.DataFrame({"v": -Y, "w": Y}))
    with pytest.raises(InputError, match="no label 'load'"):
        study.record(MISSPELT, np.c_[Y, Y])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(X, Y).predict(MISSPELT), "X has no label 'load'.*has gap, speed, laod"),
        (lambda: score(fit(X, Y), MISSPELT, "alm"), "candidates has no label 'load'"),
        (lambda: suggest(fit(X, Y), pending=MISSPELT), "pending has no label 'load'"),
        (
            lambda: design(2, Space(dict.fromkeys(X, (0, 1))), existing=MISSPELT),
            "existing has no label 'load'",
        ),
        (lambda: fit(X, Y).predict(pd.concat([X, X["gap"]], axis=1)), "'gap' more than once"),
        (lambda: fit(X, Y, gradients=MISSPELT), "gradients has no label 'load'"),
        (lambda: fit(X.reset_index(drop=True), Y.reset_index(drop=True).sort_values()), r"label 0. Add .loc"),
        (lambda: fit(X.set_axis(SHUFFLE), Y.reset_index(drop=True)), "to_numpy"),
        (lambda: fit(X, Y.rename({"e": "x"})), "rows of y do not match those of X.*'e'"),
        (lambda: fit(X.set_axis([*"aabbccddee"]), Y.set_axis([*"abcdeabcde"])), "rows of y do not match"),
        (lambda: fit(X.assign(gap=["n/a", *X["gap"][1:]]), Y), r"X\[0, 2\] is 'n/a'"),
        (lambda: fit(X.assign(gap=X.index), Y), "'gap' has another word in every run"),
        (lambda: fit([[1, "a"], [2, "b"]], [1, 2]), "pass a Space"),
        (lambda: fit(X.assign(gap=[None, *"ababababa"]), Y), r"X\[0, 2\] is empty"),
    ],
)
def test_a_label_that_does_not_fit_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("kind", [object, "string", "category"])
@pytest.mark.sweep
def test_text_is_a_category_and_decades_are_seen(kind):
    frame = X.assign(load=10 ** (4 * X["load"]), gap=pd.Series([*"ababababab"], X.index, dtype=kind))
    model = fit(frame, Y)
    assert [each.text.split(":")[2:] or each.levels for each in model.space.inputs] == [
        (),
        ["log"],
        ("a", "b"),
    ]
    assert "'load' span decades" in model.warnings[-1]
    assert set(suggest(model, 6)[:, 2]) <= {"a", "b"}
    assert [each.log for each in fit(frame[["speed", "load"]], Y).space.inputs] == [False, True]
    assert fit(frame[["speed", "load"]].to_numpy(), Y).space.is_plain


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (["304L", "316L"] * 5, "304L,316L"),
        (["12V", "24V"] * 5, "12V,24V"),
        (["304", "316", "321", "304", "304L"] * 2, "304,316,321,304L"),
        ([f" {k}.5" for k in range(10)], "0.5:9.5"),
        ([f"1e{k}" for k in range(10)], "1:1000000000:log"),
        ([True, False] * 5, "0,1"),
    ],
)
def test_a_column_is_read_as_in_a_table(cells, text):
    frame = X.assign(gap=cells)
    model = fit(frame, Y, kernel="matern52")
    assert model.space.inputs[2].text == text
    assert_allclose(model.predict(frame).mean, Y, atol=1e-3)


@pytest.mark.parametrize("form", ["{}.5 mm", "1,{}00", "${}"])
def test_many_numbers_with_a_unit_are_no_category(form):
    with pytest.raises(InputError, match="'gap' holds numbers as text"):
        fit(X.assign(gap=[form.format(k % 8) for k in range(10)]), Y)


OTHER, NAMED = X.set_axis(["u", "v", "w"], axis=1), dict.fromkeys(X, (0, 1))


@pytest.mark.parametrize(
    "call",
    [
        lambda: fit(X, Y).predict(OTHER),
        lambda: fit(X, Y).sample(OTHER),
        lambda: fit(X, Y).average(pd.DataFrame([[0.4, 0.5]] * 3, OTHER.columns)),
        lambda: fit(OTHER, Y, bounds=NAMED),
        lambda: fit(X, Y, bounds=pd.DataFrame([[0, 1]] * 3, OTHER.columns)),
        lambda: fit(X, Y, gradients=OTHER),
        lambda: score(fit(X, Y), OTHER, "alm"),
        lambda: suggest(fit(X, Y), pending=OTHER),
        lambda: design(2, NAMED, existing=OTHER),
        lambda: Gaussian(1)(X, OTHER),
        lambda: Study.create(NAMED).record(OTHER, Y),
        lambda: Study.create({"a": (0, 1)}, list(X)).record(Y.to_numpy(), OTHER),
    ],
)
def test_a_frame_with_other_names_is_refused(call):
    with pytest.raises(InputError, match=r"no label 'speed'.*has u, v, w"):
        call()


def test_a_side_without_names_of_its_own_goes_by_position():
    assert_allclose(fit(X.to_numpy(), Y).predict(OTHER).mean, Y, atol=1e-3)
    assert_allclose(fit(pd.DataFrame(X.to_numpy()), Y).predict(OTHER).mean, Y, atol=1e-3)
    assert_array_equal(fit(X[["gap"]], Y, bounds=pd.Series({"min": 0, "max": 1})).bounds, [[0, 1]])
    study = Study.create(NAMED)
    study.record(X, Y.to_frame("drag"))
    assert_array_equal(study.Y[:, 0], Y)
